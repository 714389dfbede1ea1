"""A run's figures again, from its log alone or its capture alone."""

import operator
import os
from dataclasses import replace
from pathlib import Path

from fqemu.capturing.playback import Playback
from fqemu.engine.compiled.what_if import rebuffer
from fqemu.metrics.meter import measure
from fqemu.metrics.summary import Summary, with_warnings_first
from fqemu.metrics.tcp_figures import with_saved_figures
from fqemu.model.corrections import corrected_since, has_tcp_or_fq_codel
from fqemu.model.packets.events import Progress, reported
from fqemu.running.what_if import has_same_buffers, ignored_changes, what_if
from fqemu.support.arguments import public
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike
from fqemu.support.version import __version__

_RELEASE_OF_FORMAT_3 = "1.2.0"  # the first that had TCP and FQ-CoDel


@public
def replay(
    source: int | PathLike = "latest",
    *,
    db: PathLike | None = None,
    buffer: int | str | None = None,
    discipline: str | None = None,
    progress: Progress | None = None,
) -> Summary:
    """The figures of a run (an id, or "latest") from its events, or of a capture from its frames.

    With `buffer` or `discipline`: what the run's decisions would have given with those. Those
    figures are of no recorded run, so their `run` is None.
    """
    if not isinstance(source, str | os.PathLike) or (isinstance(source, str) and _is_run(source)):
        size = buffer if isinstance(buffer, str | None) else operator.index(buffer)
        return _replay_run(source, db, size, discipline, progress)
    if buffer is not None or discipline is not None:
        raise FqemuError(f"{source}: a capture lacks the fake packets; give the run's number")
    return _replay_capture(Path(source), progress)


def _is_run(source: str) -> bool:
    return source == "latest" or source.isdigit()


def _replay_run(
    run: int | str,
    db: PathLike | None,
    buffer: int | str | None,
    discipline: str | None,
    progress: Progress | None,
) -> Summary:
    from fqemu.store.reader import open_log  # SQLAlchemy is slow to import

    with open_log(db, run) as log:
        batches = reported(log.batches(overlap=True), log.setup.slots, progress)
        if buffer is None and discipline is None:
            summary = measure(log.setup, batches).summary(log.run.id, log.run.capture)
        else:
            setup = what_if(log.setup, buffer, discipline, f"run {log.run.id}")
            same = has_same_buffers(log.setup, setup)
            summary = measure(setup, batches if same else rebuffer(batches, setup)).summary()
            summary = with_warnings_first(summary, ignored_changes(setup, buffer, discipline))
        return with_warnings_first(summary, log.warnings)


def _replay_capture(path: Path, progress: Progress | None) -> Summary:
    playback = Playback(path, progress)
    summary = measure(playback.setup, playback.batches()).summary(capture=str(path))
    manifest = playback.manifest
    summary = with_saved_figures(summary, manifest.tcp)
    overall, *hops = manifest.hops or [None] * (1 + manifest.data_flows)
    summary = replace(
        summary,
        cost=None,
        queues=[],
        hops=overall,
        fingerprint=None,
        drop_rate_limit=manifest.drop_rate_limit or summary.drop_rate_limit,
        ci95=replace(summary.ci95, cost=None),
        exact=manifest.exact,
        memory=manifest.memory,
        memory_unit=manifest.memory_unit,
        nodes=manifest.nodes,
        link_queues=manifest.link_queues,
        totals=replace(summary.totals, offered=sum(manifest.offered)),
        flows=[
            replace(flow, hops=mean, totals=replace(flow.totals, offered=offered))
            for flow, offered, mean in zip(summary.flows, manifest.offered, hops, strict=True)
        ],
        warnings=manifest.warnings,
        warning_codes=manifest.warning_codes,
    )
    has_changed = has_tcp_or_fq_codel(vars(summary))
    version = _RELEASE_OF_FORMAT_3 if manifest.format == 3 else __version__
    return with_warnings_first(summary, corrected_since(version, "This capture", has_changed))
