"""Prints docs/commands.md from the commands' own help. `make docs` runs it."""

from typer.testing import CliRunner

from fqemu.cli import COMMANDS, app

OPENING = """# Commands

This page is generated from `fqemu COMMAND --help` by `make docs`.

With `--json`, standard output is that JSON alone. The exit status is 0 on success, 1 on a failed
audit or sweep point, 2 on bad input, 130 after Ctrl-C and 143 after SIGTERM.
"""

print(OPENING, end="")
for name in COMMANDS:
    text = CliRunner().invoke(app, [name, "--help"], terminal_width=100).stdout
    print(f"\n## {name}\n\n```text\n{text}```")
