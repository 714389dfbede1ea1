"""A run's events or packets as a data frame."""

from typing import Any

from fqemu.model.packets.events import Progress
from fqemu.querying.data_frames import data_frame_of
from fqemu.querying.tables import table_of
from fqemu.store.reader import open_log
from fqemu.store.runs import RunId
from fqemu.support.arguments import public
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike


@public
def dataframe(
    what: str,
    run: RunId = "latest",
    *,
    flow: str | None = None,
    db: PathLike | None = None,
    progress: Progress | None = None,
) -> Any:
    """The view "events" or "packets" as a pandas DataFrame, far faster than by `query`."""
    if what not in ("events", "packets"):
        raise FqemuError(f"no data frame of '{what}'; choose events or packets, or use `query`")
    with open_log(db, run) as log:
        return data_frame_of(table_of(log, what, flow, progress))
