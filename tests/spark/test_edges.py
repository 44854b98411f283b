from functools import partial
from pathlib import Path

import pyarrow as pa
import pytest
from pyspark import SparkFiles

from nelp_spark.engines.protocol import as_frame, to_arrow
from nelp_spark.engines.spark.engine import SparkEngine
from nelp_spark.method.batches import USER, Rule
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.system.workspace import Limits


@pytest.mark.end_to_end
@pytest.mark.parametrize("block_links", [100, 1], ids=["in memory", "mapped"])
def test_edges_on_a_file_system_that_only_the_session_knows_go_as_one_file_that_is_removed(
    spark, tmp_path, block_links
):
    def followers(graph, batch):
        return {"user": batch["user"], "count": graph.inward("links").degrees(batch["user"])}

    spark.conf.set(f"fs.viewfs.mounttable.edges{block_links}.link./here", tmp_path.as_uri())
    engine = SparkEngine.on(spark)
    folder = engine.location(f"viewfs://edges{block_links}/here/scratch")
    engine = engine.working_in(folder, Limits(block_links=block_links))
    rows = spark.createDataFrame([(0, 2), (1, 2), (2, 0)], "src int, dst int").repartition(3)
    before = set(spark.sparkContext.listFiles)
    graph = Graph(3, {"links": Edges(engine.store(as_frame(rows)).shared())})
    assert len(set(spark.sparkContext.listFiles) - before) == 1
    rule = Rule(partial(followers, graph), USER, USER | {"count": pa.int64()})
    found = engine.apply(rule, engine.every_user(3))
    folder.delete()
    counts = to_arrow(found).to_pandas().sort_values("user")["count"]
    assert list(counts) == [1, 0, 2]

    def left_on_executors():
        local = Path(SparkFiles.getRootDirectory()).parents[1]
        folders = [*local.glob("blockmgr-*"), *local.glob("spark-*/*")]
        found = [path for at in folders if at.is_dir() for path in at.glob(f"{engine.job}*")]
        return [p for p in found if p.is_dir() or p.stat().st_size]

    def mapped():
        return [path for path in left_on_executors() if "blockmgr-" in str(path)]

    assert left_on_executors() and bool(mapped()) == (block_links == 1)
    engine.clean_up()
    assert not left_on_executors()
