"""The rules of docs/architecture.md that import-linter cannot check."""

import ast

import pytest

from tests.support.docs import ROOT

PACKAGES = ("emu8080", "firmware", "hilp")
INITS = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("__init__.py"))


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_has_few_loose_modules(package):
    assert len(list((ROOT / package).glob("*.py"))) <= 8


def test_an_init_file_only_hands_names_on():
    logic = (ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.For, ast.While, ast.Try)
    assert [
        f"{path}:{node.lineno}"
        for path in INITS
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, logic)
    ] == []
