"""A GraphFrame on a Connect server, which may not have GraphFrames' plugin.

This is the only file that uses private names of GraphFrames.
"""

from typing import NoReturn

from graphframes import GraphFrame
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame

from nelp_spark.errors import NelpError


def graph_of(vertices: DataFrame, edges: DataFrame) -> GraphFrame:
    """Return a GraphFrame, even where the server lacks the GraphFrames plugin.

    Without the plugin, its vertices, edges and degrees work, and its algorithms raise an error.
    """
    graph = GraphFrame(vertices, edges)
    try:
        graph.find("()-[edge]->()").schema  # noqa: B018
    except PySparkException:
        explain_missing_plugin(graph)
    return graph


def explain_missing_plugin(graph: GraphFrame) -> None:
    """Make the graph's algorithms raise an error that names the missing plugin.

    If GraphFrames has no `_impl` to replace, they fail with the server's own error instead.
    """
    attributes = vars(graph)
    if "_impl" in attributes:
        attributes["_impl"] = _WithoutPlugin(graph.vertices, graph.edges)


class _WithoutPlugin:
    def __init__(self, vertices: DataFrame, edges: DataFrame) -> None:
        self._vertices = vertices
        self._edges = edges

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise NelpError(
            f"GraphFrame.{name} needs GraphFrames' plugin, which this Spark Connect server does "
            "not have. Join the graph's edges and vertices, which are plain DataFrames, or start "
            "the server with graphframes-connect."
        )
