"""The package's imports point one way."""

import ast
import graphlib
from pathlib import Path

import nearmat as nm

ROOT = Path(nm.__file__).parent


def imports():
    """Each module, with the package's own modules that it imports anywhere in its text."""
    files = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in ROOT.rglob("*.py")}
    graph = {}
    for name, path in files.items():
        graph[name] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = [*name.split(".")[: -node.level], *filter(None, [node.module])]
                candidates = [base, *([*base, alias.name] for alias in node.names)]
                graph[name] |= {".".join(parts) for parts in candidates} & files.keys()
    return graph


def test_there_is_no_cycle_and_nothing_below_uses_the_problems():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
    assert any(graph.values())
    for name, used in graph.items():
        if name.startswith(("_input.", "_bridge.", "_report.")):
            assert not [other for other in used if other.startswith("_problems")], name
