import numpy as np
import pytest

from ctc_datasets.simulator.truth import Ledger
from ctc_io.errors import InputError

# Cell 0 divides into 1 and 2, and cell 1 into 3 and 4.
MOTHERS = [-1, 0, 0, 1, 1]

# Name: the cells seen in each frame, and the rows (begin, end, parent) of the table.
SITUATIONS = {
    "division": ([[0], [0], [1, 2]], [(0, 1, 0), (2, 2, 1), (2, 2, 1)]),
    "two divisions at once": ([[0], [2, 3, 4]], [(0, 0, 0), (1, 1, 1), (1, 1, 1), (1, 1, 1)]),
    "short absence": ([[0], [], [0]], [(0, 0, 0), (2, 2, 1)]),
    "long absence": ([[0], [], [], [], [], [0]], [(0, 0, 0), (5, 5, 0)]),
    "daughter seen late": ([[0], [1], [1, 2]], [(0, 0, 0), (1, 2, 1), (2, 2, 1)]),
    "mother never seen": ([[], [1, 2]], [(1, 1, 0), (1, 1, 0)]),
}


@pytest.mark.parametrize(("frames", "rows"), SITUATIONS.values(), ids=SITUATIONS)
def test_tracks_follow_what_is_seen(frames, rows):
    ledger = Ledger(MOTHERS)
    for frame, ids in enumerate(frames):
        ledger.enter(frame, np.array(ids, int))
    table = ledger.table()
    assert list(zip(table.begin, table.end, table.parent, strict=True)) == rows


def test_labels_never_overflow():
    with pytest.raises(InputError, match="16-bit"):
        Ledger([-1] * 70_000).enter(0, np.arange(70_000))
