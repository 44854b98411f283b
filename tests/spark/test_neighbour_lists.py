"""The lists that a Spark job builds for a large table equal those that one process builds."""

from functools import partial

import numpy as np
import pyarrow as pa
import pytest

from nelp_spark.engines.protocol import to_arrow
from nelp_spark.engines.spark.engine import SparkEngine
from nelp_spark.method.batches import USER, Rule
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.method.shared_table import TableInMemory
from nelp_spark.system.workspace import Limits

USERS = 1_003


def edges_with_values():
    """Most ranges of users have no edge that starts there, and one count needs two bytes."""
    rng = np.random.default_rng(0)
    src, dst = np.divmod(rng.choice(200 * USERS, 3_000, replace=False), USERS)
    return pa.table(
        {
            "src": src.astype(np.int32),
            "dst": dst.astype(np.int32),
            "count": np.append(rng.integers(0, 9, len(src) - 1), 300),
            "weight": rng.random(len(src), np.float32),
            "known": rng.random(len(src)) < 0.5,
        }
    )


def graph_on(table):
    def nothing(batch):
        return {name: column[:0] for name, column in batch.items()}

    graph = Graph(USERS, {"links": Edges(table, ("count", "weight", "known"))})
    columns = {field.name: field.type for field in table.schema}
    return graph.adding(sides=graph.derived(Rule(nothing, columns, columns), "links"))


@pytest.mark.end_to_end
def test_the_lists_of_a_large_table_are_built_ahead_and_equal_those_of_one_process(spark, tmp_path):
    def described(graph, batch):
        arrays = [array for lists in graph.all_lists() for array in lists.arrays()]
        return {
            "kind": [str(array.dtype) for array in arrays],
            "content": [array.tobytes() for array in arrays],
        }

    def rule_on(table):
        columns = {"kind": pa.string(), "content": pa.binary()}
        return Rule(partial(described, graph_on(table)), USER, columns)

    edges = edges_with_values()
    engine = SparkEngine.on(spark)
    engine = engine.working_in(engine.location(str(tmp_path)), Limits(block_links=100))
    found = engine.apply(rule_on(engine.from_arrow(edges).shared()), engine.every_user(1))
    # No task can build the lists for itself once the edges are gone.
    for part in tmp_path.glob("upload-*/*"):
        part.unlink()
    expected = rule_on(TableInMemory(edges)).apply(pa.table({"user": [0]}))
    assert to_arrow(found).to_pydict() == expected.to_pydict()
    engine.clean_up()
