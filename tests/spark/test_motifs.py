from nelp_spark.engines.spark.triads import find_by_joins, find_triads

# The triangles 0-1-2 and 0-2-3, and the open wedge 1-0-3.
EDGES = [(0, 1), (0, 2), (0, 3), (1, 2), (3, 2)]


def test_the_joins_find_what_graphframes_finds(spark, work):
    edges = spark.sql(f"SELECT * FROM VALUES {str(EDGES)[1:-1]} AS edges(src, dst)")
    by_joins = sorted(find_by_joins(work, edges, 5).collect())
    assert by_joins == sorted(find_triads(work, edges, 5, 4).select("ak", "ac", "ck").collect())
    assert [(ak.src, ac.dst, ak.dst) for ak, ac, _ in by_joins] == [(0, 1, 2), (0, 3, 2)]
