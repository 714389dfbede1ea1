"""Prints docs/reference/commands.md from the commands' own help. `make docs` runs it."""

import re
from collections import Counter

from typer.testing import CliRunner

from fqemu.cli import COMMANDS, app

OPENING = """# Commands

This page is generated from `fqemu COMMAND --help` by `make docs`.

With `--json`, standard output is that JSON alone. The exit status is 0 on success, 1 on a failed
audit or sweep point, 2 on bad input, 130 after Ctrl-C and 143 after SIGTERM.
"""
OPTION = re.compile(r"^  (-.*?)  +(\S.*)\n", re.MULTILINE)
FEWEST_SHARING = 3  # commands


def flag_of(option):
    return re.search(r"--[\w-]+", option[0])[0]


def listed(options):
    width = max(len(name) for name, _ in options)
    return "".join(f"  {name:{width}}  {meaning}\n" for name, meaning in options)


def main():
    helps = {
        name: CliRunner().invoke(app, [name, "--help"], terminal_width=1000).stdout
        for name in COMMANDS
    }
    counts = Counter(option for text in helps.values() for option in OPTION.findall(text))
    shared = [option for option, count in counts.items() if count >= FEWEST_SHARING]
    print(f"{OPENING}\n## Shared options\n\n```text\n{listed(shared)}```")
    for name, text in helps.items():
        options = OPTION.findall(text)
        head, _, _ = text.partition("\nOptions:\n")
        own = [option for option in options if option not in shared]
        if own:
            head += f"\nOptions:\n{listed(own)}"
        flags = [flag_of(option) for option in options if option in shared]
        flags.remove("--help")
        print(f"\n## {name}\n\n```text\n{head}```\n\nShared: `{' '.join(flags)}`")


main()
