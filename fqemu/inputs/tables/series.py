"""Tables that hold several series in turn, such as pings to two hosts."""

import ipaddress
import re

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.table import Table
from fqemu.support.errors import first_few

_NAMES_A_SERIES = re.compile(
    r"(\w+ )?(host(name)?|target|server|peer|dst|dest(ination)?|ip|addr(ess)?|url"
    r"|interface|iface|device|link|direction|series)( name| ip| addr(ess)?)?"
)


def doubt_one_series(table: Table, reading: Reading) -> None:
    """For a log that is read as one value over time."""
    for column in range(table.width):
        if not _may_name_series(table, column):
            continue
        cells = [row.cell(column) for row in table.rows()]
        names = list(dict.fromkeys(filter(None, cells)))
        if 1 < len(names) < len(cells):
            reading.warn(
                f"has rows for {first_few([name[:40] for name in names], 3)} in "
                f"{table.name(column)}, and they are all read as one series, which mixes them; "
                f"keep the rows of one host or link"
            )
            return


def _may_name_series(table: Table, column: int) -> bool:
    if _NAMES_A_SERIES.fullmatch(table.heading(column).words):
        return True
    cells = table.sampled(column)
    return bool(cells) and all(map(_is_address, cells))


def _is_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True
