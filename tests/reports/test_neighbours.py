import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from nelp_spark.engines.choice import started
from nelp_spark.results.questions.explanation import mutual_neighbours

# Around the pair (1, 2): 3 is a friend of both, 4 a foe of both, and 5 and 9 take sides.
# The link from 6 to 2 was removed by line 6, and 7 knows only one of them.
EDGES = [
    *[(1, 2, -1, 0.5), (1, 3, 1, 1.0), (3, 1, 1, 1.0), (2, 3, 1, 1.0)],
    *[(4, 1, -1, 0.5), (4, 2, -1, 0.5), (1, 5, 1, 1.0), (5, 2, -1, 0.5), (2, 5, 1, 1.0)],
    *[(1, 9, -1, 0.5), (9, 2, 1, 1.0), (1, 6, 1, 1.0), (6, 2, -1, None), (7, 1, 1, 1.0)],
]


def links(*signs):
    """Read "+>" as an outward positive link, and "-<" as an inward negative one."""
    return [{"outward": way == ">", "sign": int(f"{sign}1")} for sign, way in signs]


@pytest.mark.parametrize("named", [lambda n: n << 40, "it's {}".format], ids=["numbers", "text"])
def test_mutual_neighbours_of_several_pairs_at_once(engine, named, tmp_path):
    rows = [{"src": named(a), "dst": named(b), "sign": s, "weight": w} for a, b, s, w in EDGES]
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "part.parquet")
    pairs = [(named(src), named(dst)) for src, dst in ((1, 2), (7, 8), (3, 7))]
    with started(engine) as running:
        network = running.open(running.location(str(tmp_path)))
        found = mutual_neighbours(running, network, pairs, 3)

    def neighbour(user, with_src, with_dst):
        return {"user": named(user), "with_src": links(*with_src), "with_dst": links(*with_dst)}

    first = [
        neighbour(5, ["+>"], ["+>", "-<"]),
        neighbour(9, ["->"], ["+<"]),
        neighbour(4, ["-<"], ["-<"]),
    ]
    assert [tuple(pair.values()) for pair in found] == [
        (4, 2, first),
        (0, 0, []),
        (1, 0, [neighbour(1, ["+>", "+<"], ["+>"])]),
    ]


@pytest.mark.slow
def test_spark_needs_no_more_jobs_for_more_pairs(spark, trained):
    context, jobs = spark.sparkContext, []
    pairs = pq.read_table(trained / "predictions.parquet", columns=["src", "dst"]).to_pylist()
    with started("spark") as engine:
        network = engine.open(engine.location(str(trained / "network.parquet")))
        for count in (1, 25):
            context.addJobTag(f"pairs-{count}")
            mutual_neighbours(engine, network, [tuple(p.values()) for p in pairs[:count]], 15)
            context.clearJobTags()
            context._jsc.sc().listenerBus().waitUntilEmpty()
            jobs.append(len(context._jsc.sc().statusTracker().getJobIdsForTag(f"pairs-{count}")))
    assert 1 <= jobs[1] <= jobs[0] + 1
