"""A run's tables and captures as files."""

from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path

from fqemu.capturing.delivered import write_delivered
from fqemu.capturing.sent import write_sent
from fqemu.capturing.tcp_packets import own_tcp_flows
from fqemu.metrics.meter import Meter
from fqemu.model.packets.events import Batch, Progress, reported
from fqemu.querying.csv_files import write_csv_file
from fqemu.querying.data_frames import write_parquet
from fqemu.querying.tables import Table, table_of
from fqemu.running.record import CaptureFile, record_run
from fqemu.running.warnings import announce
from fqemu.scenario.ignored import warnings_of_ignored
from fqemu.store.reader import Log, open_log
from fqemu.store.runs import RunId
from fqemu.support.arguments import public
from fqemu.support.errors import FqemuError, suggest
from fqemu.support.files import PathLike, require_free, whole_file

_FILES = {
    "events": "events.csv",
    "packets": "packets.csv",
    "sent": "sent.pcapng",
    "delivered": "delivered.pcapng",
    "capture": "capture.pcapng",
    "dissector": "fqemu.lua",
}
_FOLDER = Path("exports")


@public
def export(
    run: RunId = "latest",
    what: str | Sequence[str] = (),
    *,
    output: PathLike | None = None,
    db: PathLike | None = None,
    flow: str | None = None,
    all_links: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Path]:
    """Write any of "events", "packets", "sent", "delivered", "capture" and "dissector".

    The default is the first two, and "delivered" if the run has a captured flow. `output` is a
    folder (default `exports/run-N`), or a file if there is one thing to write. A name that ends in
    .parquet gets the events or the packets as Parquet; both go to NAME-events and NAME-packets.
    Returns the files.
    """
    kinds = _kinds_asked(what, output)
    if all_links and "capture" not in kinds:
        announce(warnings_of_ignored({"--all-links": "it goes with --capture"}))
    if kinds == ["dissector"] and run == "latest":  # the dissector needs no run
        files = _places(kinds, output, _FOLDER, overwrite)
        _write_dissector(files["dissector"], overwrite)
        return files
    with open_log(db, run) as log:
        kinds = kinds or _default_kinds(log)
        files = _places(kinds, output, _FOLDER / f"run-{log.run.id}", overwrite)
        number = None if flow is None else log.flow_number(flow)
        delivering = _flows_with_packets(log, number) if "delivered" in kinds else []
        if flow is not None and "capture" in kinds:
            raise FqemuError("a run's capture holds every flow; leave out the flow")
        for kind, path in files.items():
            if kind == "dissector":
                _write_dissector(path, overwrite)
            elif kind == "capture":
                _write_capture(log, path, all_links, overwrite, progress)
            elif kind in ("sent", "delivered"):
                contents = (log.setup, _batches(log, progress), log.payload_store())
                with whole_file(path, overwrite) as draft, draft.open("wb") as file:
                    if kind == "sent":
                        write_sent(file, *contents, _flows_asked(log, number), _origin(log, number))
                    else:
                        write_delivered(file, *contents, delivering, _origin(log, number))
            else:
                _write_table(table_of(log, kind, flow, progress), path, overwrite)
        return files


def _kinds_asked(what: str | Sequence[str], output: PathLike | None) -> list[str]:
    kinds = [what] if isinstance(what, str) else list(map(str, what))
    if not kinds and _is_parquet(output):
        return ["packets" if "packets" in Path(output or "").stem else "events"]
    for kind in kinds:
        if kind not in _FILES:
            raise FqemuError(f"cannot export '{kind}'; {suggest(kind, _FILES)}")
    return kinds


def _default_kinds(log: Log) -> list[str]:
    kinds = ["events", "packets"]
    if log.setup.traffic.origins:
        kinds.append("delivered")
    return kinds


def _places(
    kinds: list[str], output: PathLike | None, default: Path, overwrite: bool
) -> dict[str, Path]:
    place = Path(output or default)
    if str(place) == "-":
        raise FqemuError("export writes files; `fqemu query --csv` writes to standard output")
    if _is_parquet(place) and not place.is_dir():
        if set(kinds) - {"events", "packets"}:
            raise FqemuError(f"{place}: Parquet holds events or packets, and no capture")
        if len(kinds) > 1:
            files = {kind: place.with_stem(f"{place.stem}-{kind}") for kind in kinds}
        else:
            files = dict.fromkeys(kinds, place)
    elif place.suffix and not place.is_dir():
        if len(kinds) > 1:
            raise FqemuError(f"{place}: is one file; give a folder, or pick one thing to export")
        files = {kinds[0]: place}
    else:
        files = {kind: place / _FILES[kind] for kind in kinds}
    for path in files.values():
        require_free(path, overwrite)
    return files


def _flows_asked(log: Log, only: int | None) -> list[int]:
    """A flow comes with its acknowledgements."""
    layout = log.setup.layout
    if only is None:
        return list(range(len(layout.flows)))
    return [only, layout.ack_flows[only]] if only in layout.ack_flows else [only]


def _flows_with_packets(log: Log, only: int | None) -> list[int]:
    """Those whose packets are captured ones, or TCP's. A capture's file gains no packets."""
    own = (flow for flow, data in own_tcp_flows(log.setup).items() if data not in log.origins)
    flows = {*log.origins, *own}.intersection(_flows_asked(log, only))
    if not flows:
        which = "no flow" if only is None else f"flow '{log.setup.layout.flows[only]}' never"
        raise FqemuError(
            f"run {log.run.id}: {which} took its packets from a capture or from TCP; try --capture"
        )
    return sorted(flows)


def _origin(log: Log, only: int | None) -> int:
    """The time of slot 0. Several captures share one clock, so that a file stays in order."""
    times = (time for flow, time in log.origins.items() if only in (flow, None))
    origin = min(times, default=0)
    latest = 2**63 - log.setup.slots * log.setup.slot_ns
    return origin if 0 <= origin < latest else 0


def _batches(log: Log, progress: Progress | None) -> Iterator[Batch]:
    return reported(log.batches(), log.setup.slots, progress)


def _write_dissector(path: Path, overwrite: bool) -> None:
    with whole_file(path, overwrite) as draft:
        draft.write_bytes((resources.files("fqemu.capturing") / "dissector.lua").read_bytes())


def _write_capture(
    log: Log, path: Path, all_links: bool, overwrite: bool, progress: Progress | None
) -> None:
    capture = CaptureFile(path, all_links, overwrite)
    record_run(Meter(log.setup), _batches(log, progress), log.payload_store(), capture)


def _write_table(table: Table, path: Path, overwrite: bool) -> None:
    write = write_parquet if _is_parquet(path) else write_csv_file
    with whole_file(path, overwrite) as draft:
        write(table, draft)


def _is_parquet(path: PathLike | None) -> bool:
    return Path(path or "").suffix.lower() in (".parquet", ".pq")
