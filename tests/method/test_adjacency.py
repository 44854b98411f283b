import numpy as np
import pytest
from scipy.sparse import csr_array

from nelp_spark.method import adjacency


@pytest.mark.parametrize(("most_bytes", "reads"), [(1 << 20, 1), (100_000, 3)])
def test_shuffled_edges_give_scipys_lists_whether_held_or_read_again(
    monkeypatch, most_bytes, reads
):
    monkeypatch.setattr(adjacency, "MOST_BYTES_HELD", most_bytes)
    users, rng, calls = 4_500, np.random.default_rng(0), []
    src, dst = np.divmod(rng.choice(users**2, 12_000, replace=False), users)
    counts = rng.integers(1, 300, len(src))

    def read():
        calls.append(1)
        return ([src[at::4], dst[at::4], counts[at::4]] for at in range(4))

    found = adjacency.index_edges(read, users, np.zeros)
    expected = csr_array((counts, (src, dst)), shape=(users, users)).sorted_indices()
    for ours, theirs in zip(found, (expected.indptr, expected.indices, expected.data), strict=True):
        assert np.array_equal(ours, theirs)
    assert len(calls) == reads
