"""Checks the habits of the source that ruff has no rule for. Takes the folder to read."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path


def private_imports(node: ast.AST) -> Iterator[str]:
    """Ruff's SLF001 sees an underscored name only as an attribute."""
    if isinstance(node, ast.ImportFrom):
        for alias in node.names:
            if alias.name.startswith("_") and not alias.name.endswith("__"):
                yield f"imports {alias.name}, which is private to {node.module}"


def nested_conditionals(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.IfExp) and sum(isinstance(n, ast.IfExp) for n in ast.walk(node)) > 1:
        yield "has one conditional expression inside another; write an if statement"


def joined_assignments(node: ast.AST) -> Iterator[str]:
    """`a, b = x, y`, unless it is a swap."""
    match node:
        case ast.Assign(targets=[ast.Tuple(elts=names)], value=ast.Tuple(elts=values)):
            if set(map(ast.unparse, names)) != set(map(ast.unparse, values)):
                yield "has several assignments in one; give each its own line"


faults = [
    f"{path}:{node.lineno}: {fault}"
    for path in sorted(Path(sys.argv[1]).rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_bytes()))
    for check in (private_imports, nested_conditionals, joined_assignments)
    for fault in check(node)
]
sys.exit("\n".join(faults) or None)
