"""`fqemu scenarios`."""

from typing import Annotated

from typer import Argument

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Json
from fqemu.support.errors import FqemuError, suggest


def scenarios(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The one to print.")] = None,
    *,
    as_json: Json = False,
) -> None:
    """List the built-in scenarios, or print one to start from."""
    from fqemu.support.display import Section, View

    texts = fqemu.scenarios()
    rows = [(title, text.splitlines()[0].lstrip("# ")) for title, text in texts.items()]
    if name is not None and name not in texts:
        raise FqemuError(f"no built-in scenario '{name}'; {suggest(name, texts)}")
    if name and as_json:
        output.print_json(fqemu.load_scenario(name).to_dict())
    elif name:
        print(texts[name], end="")
    elif as_json:
        output.print_rows(("name", "description"), rows, as_csv=False)
    else:
        output.print_view(View("", [Section((), rows)]))
