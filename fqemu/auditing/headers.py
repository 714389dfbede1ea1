"""The labels of a log's packets, read from the packets' own bytes."""

from collections.abc import Iterable, Iterator

import numpy as np

from fqemu.inputs.captures.labeller import Labeller
from fqemu.model.packets.events import Batch
from fqemu.store.reader import Log
from fqemu.support.arrays import Ints


def labelled(log: Log, batches: Iterable[Batch]) -> Iterator[tuple[Batch, Ints]]:
    """Each batch with its labels, by event. They are 0 unless the run read headers."""
    if not log.setup.reads_headers:
        yield from ((batch, np.zeros(len(batch.events), np.int64)) for batch in batches)
        return
    payloads = log.payload_store()
    labeller = Labeller()
    labels: dict[tuple[int, int], int] = {}  # of the packets in flight, by flow and seq
    for batch in batches:
        for piece, admitted in payloads.load(batch):
            labels = {key: labels[key] for key in labels.keys() & payloads.packets.keys()}
            labels |= {key: labeller.label_of(original) for key, original in admitted.items()}
            keys = piece.events[["flow", "seq"]].tolist()
            yield piece, np.array([labels.get(key, 0) for key in keys], np.int64)
