import numpy as np

from gcqc_core.db.database import Database
from gcqc_core.db.hash_filter import HashSet


def test_a_set_holds_just_what_was_loaded_and_added_across_chunks_and_merges():
    known = HashSet(np.uint64)
    known.add(np.array([6_000_001], np.uint64))
    with Database.open(None).read() as snapshot:
        known.load(snapshot, "SELECT (3 * (1200000 - range))::UBIGINT FROM range(1200000)")
    added = np.random.default_rng(0).permutation(120_000).astype(np.uint64) * 3 + 1
    for part in np.array_split(added, 7):
        known.add(part)
    asked = np.arange(0, 7_000_000, 7, dtype=np.uint64)
    expected = {*range(3, 3_600_001, 3), *added.tolist(), 6_000_001}
    assert known.has(asked).tolist() == [each in expected for each in asked.tolist()]
    assert [each in known for each in (0, 3, 4, 5, 6_000_001)] == [False, True, True, False, True]
