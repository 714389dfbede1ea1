"""Fails on an import of an underscored name, which ruff's SLF001 sees only as an attribute."""

import ast
import sys
from pathlib import Path

faults = [
    f"{path}:{node.lineno}: imports {alias.name}, which is private to {node.module}"
    for path in sorted(Path(sys.argv[1]).rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_bytes()))
    if isinstance(node, ast.ImportFrom)
    for alias in node.names
    if alias.name.startswith("_") and not alias.name.endswith("__")
]
sys.exit("\n".join(faults) or None)
