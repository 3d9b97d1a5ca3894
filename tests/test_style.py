"""What ruff cannot hold of the rule of one idea a line."""

import ast

from tests.support import ROOT

SOURCES = [path for folder in ("cetabu_gpu", "cpu_fallback", "benchmarks") for path in (ROOT / folder).rglob("*.py")]


def is_a_row_of_assignments(node):
    """A swap is one idea, and so is a rotation."""
    if not (
        isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    ):
        return False
    return sorted(map(ast.unparse, node.targets[0].elts)) != sorted(map(ast.unparse, node.value.elts))


def test_no_line_makes_several_assignments():
    found = [
        f"{path}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if is_a_row_of_assignments(node)
    ]
    assert found == []


def test_no_line_hides_from_the_formatter():
    assert [path for path in SOURCES if "# fmt:" in path.read_text("utf-8")] == []
