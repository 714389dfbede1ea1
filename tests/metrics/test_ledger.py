import numpy as np
import pytest

from fqemu.metrics.counting.tally import COUNTED_MOVE, LINK, QUEUE
from fqemu.support.arrays import padded


@pytest.mark.parametrize("fields", [np.dtype("i8"), COUNTED_MOVE, LINK, QUEUE])
@pytest.mark.parametrize("length", [1, 5])
def test_padded_counts_keep_their_values_and_have_a_cache_line_free_on_each_side(fields, length):
    counts = np.ones(length, fields)
    copy = padded(counts)
    before = copy.ctypes.data - copy.base.ctypes.data
    after = copy.base.nbytes - before - copy.nbytes
    assert copy.tolist() == counts.tolist()
    assert min(before, after) >= 128
