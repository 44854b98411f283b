"""A GraphFrame on a Connect server, which may not have GraphFrames' plugin."""

from typing import Any, NoReturn, cast

from graphframes import GraphFrame
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame

from nelp_spark.errors import NelpError


def graph_of(vertices: DataFrame, edges: DataFrame) -> GraphFrame:
    """Return a GraphFrame, even where the server lacks the GraphFrames plugin.

    It then has its tables and degrees, and its algorithms raise an error.
    """
    graph = GraphFrame(vertices, edges)
    try:
        graph.find("()-[edge]->()").schema  # noqa: B018
    except PySparkException:
        graph._impl = cast(Any, _WithoutPlugin(vertices, edges))
    return graph


class _WithoutPlugin:
    def __init__(self, vertices: DataFrame, edges: DataFrame) -> None:
        self._vertices, self._edges = vertices, edges

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise NelpError(
            f"GraphFrame.{name} needs GraphFrames' plugin, which this Spark Connect server does "
            "not have. Join the graph's edges and vertices, which are plain DataFrames, or start "
            "the server with graphframes-connect."
        )
