"""Hands a run's batches to the meter, the log and the capture."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from fqemu.metrics.meter import Meter
from fqemu.metrics.summary import Summary
from fqemu.model.events import Batch
from fqemu.model.settings import Setup
from fqemu.model.warnings import warnings_of
from fqemu.support.files import whole_file
from fqemu.wire.payloads import PayloadStore

if TYPE_CHECKING:
    from fqemu.store.writer import Writer


def record_run(
    setup: Setup,
    batches: Iterable[Batch],
    hold: PayloadStore,
    writer: "Writer | None",
    capture: Path | None,
    all_links: bool,
    overwrite: bool,
) -> Summary:
    meter, recorder = Meter(setup), None
    with ExitStack() as stack:
        if capture:
            from fqemu.wire.recorder import Recorder  # scapy is slow to import

            draft = stack.enter_context(whole_file(capture, overwrite))
            recorder = Recorder(stack.enter_context(draft.open("wb")), setup, all_links)
        for batch in batches:
            meter.add(batch)
            for piece, admitted in hold.load(batch):
                if writer:
                    writer.write(piece, admitted)
                if recorder:
                    recorder.write(piece, hold.packets)
        summary = meter.summary(writer.run if writer else None, str(capture) if capture else None)
        if recorder:
            figures = {
                "offered": [flow.totals.offered for flow in summary.flows],
                "hops": [traffic.hops for traffic in (summary, *summary.flows)],
                "drop_rate_limit": summary.drop_rate_limit,
            }
            recorder.finish(figures, warnings_of(vars(summary)))
    return summary
