"""How a result looks: one description, drawn for the terminal or as HTML."""

import dataclasses
import html
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

MOST_ROWS = 12
PAGE_WIDTH = 100  # where there is no terminal to ask
_DIGITS = 4  # that count, in a number as it is shown
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


class Section(NamedTuple):
    """A table. Without columns, its rows are a label and a value."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""


class View(NamedTuple):
    title: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()


class Result(ABC):
    """What fqemu's functions return: a dataclass that also prints and converts."""

    @abstractmethod
    def _view(self) -> View: ...

    def _records(self) -> list[dict[str, Any]]:
        return [self.to_dict()]

    def to_dict(self) -> dict[str, Any]:
        """The same keys and values as the command's `--json`."""
        return dataclasses.asdict(self)  # type: ignore[call-overload,no-any-return]

    def to_pandas(self) -> Any:
        """A pandas DataFrame, with nested figures in columns such as `delay.mean`."""
        import pandas

        return pandas.json_normalize(self._records())

    def __str__(self) -> str:
        return drawn(
            self._view(), Console(width=PAGE_WIDTH, color_system=None, force_jupyter=False)
        )

    def _repr_html_(self) -> str:
        view = self._view()
        parts = [f"<p><b>{_escaped(view.title)}</b></p>", *map(html_table, view.sections)]
        parts += [f"<p>Warning: {_escaped(warning)}</p>" for warning in view.warnings]
        # The classes keep a notebook's MathJax off names with dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def view_of(result: Result) -> View:
    """A function, since each method of a result without an underscore would be public."""
    return result._view()  # noqa: SLF001


def records_of(result: Result) -> list[dict[str, Any]]:
    return result._records()  # noqa: SLF001


def cell(value: object) -> str:
    """A value as people read it, with nothing that a terminal would obey."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float) and 0.9995 < value < 1:  # a loss must not round away
        _, loss_exponent = f"{1 - value:.0e}".split("e")
        decimals = 1 - int(loss_exponent)
        return f"{value:.{decimals}f}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.{_DIGITS}g}"
    text = value.hex() if isinstance(value, bytes) else str(value)
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def rounded(value: float, digits: int) -> float:
    """To so many digits that count."""
    return float(f"{value:.{digits}g}")


def with_margin(value: float | None, margin: float | None) -> str:
    """`value ± margin`, with the digits that the margin can vouch for."""
    if value is None or not margin or margin < 1e-11 * abs(value):
        return cell(value)
    leading, exponent = f"{margin:.1e}".split("e")
    decimals = -int(exponent)
    if float(leading) < 3:  # one digit of such a margin would be too coarse
        decimals += 1
    decimals = min(max(decimals, 0), 12)
    if abs(value) > 1:  # a full link reads 20.00, and not 19.9999. A share keeps its loss
        decimals = min(decimals, max(_DIGITS - len(str(round(abs(value)))), 0))
        margin = max(margin, 10.0**-decimals)
    return f"{value:,.{decimals}f} ± {margin:,.{decimals}f}"


def abridged(
    columns: Sequence[str], rows: Sequence[Sequence[object]], which: str, rank: Callable[[Any], Any]
) -> Section:
    """A short table whole, or the rows of a long one that rank first; `which` describes those."""
    if len(rows) <= MOST_ROWS:
        return Section(columns, rows)
    note = f"The {MOST_ROWS} {which}, of {len(rows):,}; --json has them all."
    return Section(columns, sorted(rows, key=rank)[:MOST_ROWS], note)


def drawn(view: View, console: Console) -> str:
    """The view as the console would print it, less the spaces that pad each line."""
    with console.capture() as captured:
        _print(view, console)
    return re.sub(r" +$", "", captured.get(), flags=re.MULTILINE)


def _print(view: View, console: Console) -> None:
    if view.title:
        console.print(Text(cell(view.title), style="bold"), soft_wrap=True)
    for index, section in enumerate(view.sections):
        if view.title or index:
            console.print()
        if section.rows or section.columns:
            console.print(_terminal_table(section))
        if section.note:
            console.print(Text(cell(section.note), style="dim"))
    for warning in view.warnings:
        console.print(Text.assemble(("\nWarning: ", "bold yellow"), cell(warning)))


def _is_numeric(section: Section, column: int) -> bool:
    return bool(section.columns) and not any(isinstance(row[column], str) for row in section.rows)


def _terminal_table(section: Section) -> Table:
    headed = bool(section.columns)
    table = Table(
        box=box.SIMPLE_HEAD if headed else None, show_header=headed, show_edge=False, pad_edge=False
    )
    for index, name in enumerate(section.columns or ("", "")):
        table.add_column(
            Text(cell(name)),
            justify="right" if _is_numeric(section, index) else "left",
            style="cyan" if index == 0 else "",
            overflow="fold",
        )
    for row in section.rows:
        table.add_row(*(Text(cell(value)) for value in row))
    return table


def html_table(section: Section) -> str:
    columns = range(len(section.columns) or 2)
    sides = ["right" if _is_numeric(section, index) else "left" for index in columns]

    def line(tag: str, values: Sequence[object]) -> str:
        cells = (
            f'<{tag} style="text-align:{side}">{_escaped(value)}</{tag}>'
            for side, value in zip(sides, values, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = line("th", section.columns) if section.columns else ""
    note = f"<p>{_escaped(section.note)}</p>" if section.note else ""
    return f"<table>{head}{''.join(line('td', row) for row in section.rows)}</table>{note}"


def _escaped(value: object) -> str:
    return html.escape(cell(value))
