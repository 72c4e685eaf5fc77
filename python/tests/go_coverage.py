"""Fails unless Go's tests reach enough of core/. It reads coverage profiles."""

import sys
from collections import Counter
from pathlib import Path

WHOLE, EACH = 0.85, 0.60


def main(profiles):
    blocks = {}
    for profile in profiles:
        for line in Path(profile).read_text().splitlines()[1:]:
            place, count, runs = line.split()
            blocks[place, int(count)] = blocks.get((place, int(count))) or runs != "0"
    statements, reached = Counter(), Counter()
    for (place, count), ran in blocks.items():
        if "/core/" in place:
            package = place.rpartition("/")[0]
            statements[package] += count
            reached[package] += count * ran
    share = reached.total() / statements.total()
    print(f"Go's tests reach {share:.1%} of core/, counting only each package's own")
    short = [name for name, count in statements.items() if reached[name] < EACH * count]
    if share < WHOLE or short:
        sys.exit(f"they must reach {WHOLE:.0%} of all, and {EACH:.0%} of each package: {short}")


if __name__ == "__main__":
    main(sys.argv[1:])
