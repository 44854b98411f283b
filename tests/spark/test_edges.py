from functools import partial

import pyarrow as pa
import pytest

from nelp_spark.engines.spark.engine import SparkEngine
from nelp_spark.method.batches import Rule
from nelp_spark.method.graph import Graph
from nelp_spark.system.workspace import Limits


@pytest.mark.end_to_end
@pytest.mark.parametrize("block_links", [100, 1], ids=["in memory", "mapped"])
def test_edges_on_a_file_system_that_python_cannot_read_reach_the_rules_and_outlive_it(
    spark, tmp_path, block_links
):
    def followers(graph, batch):
        return {"user": batch["user"], "count": graph.inward("links").degrees(batch["user"])}

    spark.conf.set(f"fs.viewfs.mounttable.edges{block_links}.link./here", tmp_path.as_uri())
    engine = SparkEngine.on(spark)
    folder = engine.location(f"viewfs://edges{block_links}/here/scratch")
    engine = engine.working_in(folder, Limits(block_links=block_links))
    links = engine.checkpoint(
        "links", spark.createDataFrame([(0, 2), (1, 2), (2, 0)], "src int, dst int")
    )
    graph = Graph(3, {"links": engine.edges(links)})
    folder.delete()
    rule = Rule(partial(followers, graph), {"user": pa.int32(), "count": pa.int64()})
    assert list(engine.collect(rule, engine.every_user(3)).sort_values("user")["count"]) == [
        1,
        0,
        2,
    ]
