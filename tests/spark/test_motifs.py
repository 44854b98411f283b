import pytest

from nelp_spark.engines.spark.motifs import TRIAD, TRIANGLE, find, find_by_joins
from nelp_spark.engines.spark.runtime.workspace import Checkpoint

# The triangles 0-1-2 and 0-2-3, and the open wedge 1-0-3.
EDGES = [(0, 1), (0, 2), (0, 3), (1, 2), (3, 2)]


@pytest.mark.parametrize(
    ("motif", "corners"),
    [(TRIANGLE, [(0, 1, 2), (0, 3, 2)]), (TRIAD, [(0, 1, 2), (0, 2, 1)])],
    ids=["triangle", "triad"],
)
def test_the_joins_find_what_graphframes_finds(spark, work, motif, corners):
    edges = spark.sql(f"SELECT * FROM VALUES {str(EDGES)[1:-1]} AS edges(src, dst)")
    by_joins = sorted(find_by_joins(work, motif, edges, 5).collect())
    found = find(work, motif, edges, 5, Checkpoint(edges, 4, {})).select("ab", "ac", "bc")
    assert by_joins == sorted(found.collect())
    assert [(ab.src, ab.dst, ac.dst) for ab, ac, _ in by_joins] == corners
