"""Takes the markup of the programs that print matrices out of a text. Lines keep their numbers."""

import re
from collections.abc import Callable

from .found import Mismatch

_WIDEST_PRINT = 2000  # characters of a line on a screen
_RULE = re.compile(r"[-=_─━\s|+:┼│]+")
_NESTED = re.compile(r"\s*(array\()?\[\s*\[")
_LITERAL = re.compile(r"\s*(?:\w+\s*=\s*)?\[([^\[\]]*)\];?\s*")
_LONE_DOT = re.compile(r"(?<= )\.(?= |$)")
_SCALE = re.compile(r"(1\.0+e[+-]\d{1,3}) \*")
_CHUNK = re.compile(r"columns? \d+( (through|and) \d+)?:?", re.I)
_TEX_RULE = re.compile(
    r"\\(?:begin|end|caption|label|c?m?i?d?rule|[hc]line|toprule|bottomrule|centering)\b"
    r"(?:\([lr]*\)|\[[^\]]{0,80}\]|\{(?:[^{}]|\{[^{}]{0,80}\}){0,400}\})*"
)
_TEX_SPAN = re.compile(r"\\multicolumn\{(\d{1,3})\}\{[^{}]{0,40}\}\{([^{}]{0,200})\}")
_TEX_MARKUP = re.compile(r"\\(?:text\w\w|math\w\w|emph|sym|num|phantom\{-\})|\\[,;!]|(?<!\\)[$^{}]")


def _brackets(text: str) -> str:
    """NumPy's and JSON's nested rows, and MATLAB's literal."""
    if _NESTED.match(text):
        flat = re.sub(r"array\(|[\[)]", "", " ".join(text.split()))
        return flat.replace("],", "]").replace("]", "\n")
    literal = _LITERAL.fullmatch(text) if "[" in text[:200] else None
    return text if literal is None else literal[1].replace(";", "\n")


def _knitr(lines: list[str]) -> list[str]:
    if all(line.startswith(("## ", "#> ")) for line in lines if line.strip("#> ")):
        return [line[3:] for line in lines]
    return lines


def _comments(lines: list[str]) -> list[str]:
    """NumPy's savetxt puts a hash before its header. Excel's first line may name the separator."""
    return [
        "" if len(line) == 5 and line.startswith("sep=") else line.removeprefix("# ")
        for line in lines
    ]


def _sparse(lines: list[str]) -> list[str]:
    """R prints a dot for each zero of a sparse matrix."""
    if any("sparse Matrix of class" in line[:80] for line in lines[:12]):
        return ["" if "sparse Matrix" in line else _LONE_DOT.sub("0", line) for line in lines]
    return lines


def _latex(lines: list[str]) -> list[str]:
    lines = [line.replace("\\tabularnewline", "\\\\") for line in lines]

    def plain(line: str) -> str:
        line = _TEX_RULE.sub("", line.partition("\\\\")[0])
        line = _TEX_SPAN.sub(lambda span: span[2] + "&" * (int(span[1]) - 1), line)
        line = re.sub(r"\\([%_#$])", r"\1", _TEX_MARKUP.sub("", line))
        return line.replace("\\&", "\N{FULLWIDTH AMPERSAND}")

    if any("&" in line and line.rstrip().endswith(("\\\\", "hline")) for line in lines[:200]):
        return list(map(plain, lines))
    return lines


def _rules(lines: list[str]) -> list[str]:
    """Lines that are drawn, and the backslash with which pandas says that more columns follow."""

    def drawn(line: str) -> bool:
        return (
            bool(_RULE.fullmatch(line))
            and any(3 * mark in line for mark in "-=_─━")
            or _is_alignment(line)
        )

    return ["" if drawn(line) else line.removesuffix(" \\") for line in lines]


def _is_alignment(line: str) -> bool:
    return "|" in line[:9] and ":" in line[:99] and "-" in line[:99] and bool(_RULE.fullmatch(line))


def _matlab_columns(lines: list[str]) -> list[str]:
    """MATLAB and Octave print a wide matrix a few columns at a time."""
    heads = [k for k, line in enumerate(lines) if len(line) < 60 and _CHUNK.fullmatch(line.strip())]
    if len(heads) < 2:
        return lines
    ends = [*heads[1:], len(lines)]
    chunks = [
        [line for line in lines[head + 1 : end] if line.strip() and not line.startswith(">>")]
        for head, end in zip(heads, ends, strict=True)
    ]
    if len(set(map(len, chunks))) > 1:
        return lines
    return [*lines[: heads[0]], "", *map(" ".join, zip(*chunks, strict=True))]


def _cut_short(lines: list[str]) -> list[str]:
    """pandas, NumPy and R leave out the middle of a large matrix."""
    for k, line in enumerate(lines):
        at = line.find(" ...", 0, _WIDEST_PRINT)
        below = lines[k + 1][at : at + 4] if at >= 0 and k + 1 < len(lines) else ""
        dots = at >= 0 and k > 0 and not line.strip(". ,") and line.count("...") > 1
        if below == " ..." or dots or 'getOption("max.print")' in line[:80]:
            raise Mismatch(
                f"line {k + 1} shows that rows or columns were left out when the matrix was "
                "printed: save it whole, as with to_csv or write.csv"
            )
    return lines


_DIALECTS: tuple[Callable[[list[str]], list[str]], ...] = (
    _knitr,
    _comments,
    _sparse,
    _latex,
    _rules,
    _matlab_columns,
    _cut_short,
)


def plain_lines(text: str, notes: list[str]) -> tuple[list[str], float]:
    """Return the lines without markup, and the factor that MATLAB prints above its values, or 1."""
    lines = _brackets(text).split("\n")
    for dialect in _DIALECTS:
        lines = dialect(lines)
    for k, line in enumerate(lines[:12]):
        if scale := _SCALE.fullmatch(line.strip()):
            notes.append(f"every value was multiplied by {scale[1]}, as printed above them")
            return [*lines[:k], "", *lines[k + 1 :]], float(scale[1])
    return lines, 1.0
