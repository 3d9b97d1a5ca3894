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


def test_each_class_name_has_one_meaning():
    packages = [path for path in SOURCES if "benchmarks" not in path.parts]
    trees = (ast.parse(path.read_text("utf-8")) for path in packages)
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name in set(names) if names.count(name) > 1 and not name.startswith("_")] == []
