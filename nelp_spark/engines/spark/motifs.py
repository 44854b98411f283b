"""The two motifs, and GraphFrames' search for them."""

from typing import NamedTuple

from graphframes import GraphFrame
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.engines.spark.runtime.libraries import is_connect, load_graphframes
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace


class Motif(NamedTuple):
    """Two edges `ab` and `ac` from one user, and a third, `bc`."""

    pattern: str
    closed: str
    """A condition. For a named corner, `find` would look every wedge up as a vertex."""
    implied: str = "true"
    """What the pattern's own names say of `bc`."""


TRIANGLE = Motif("(a)-[ab]->(b); (a)-[ac]->(); (b)-[bc]->()", "ac.dst = bc.dst", "ab.dst = bc.src")
# Here the closing side runs from the lower number, so that the table of those is half as large.
TRIAD = Motif(
    "(a)-[ab]->(); (a)-[ac]->(); ()-[bc]->()",
    "bc.src = least(ab.dst, ac.dst) AND bc.dst = greatest(ab.dst, ac.dst)",
)


def find(
    work: SparkWorkspace, motif: Motif, edges: DataFrame, rows: int, users: Checkpoint
) -> DataFrame:
    """Return each match of a motif, with its edges as the structs `ab`, `ac` and `bc`."""
    if is_connect(work.spark):  # Few such servers can load GraphFrames' plugin.
        return find_by_joins(work, motif, edges, rows)
    load_graphframes(work.spark)
    vertices = work.spark.range(users.rows).select(F.col("id").cast("int"))
    graph = GraphFrame(work.lookup(vertices, users.rows), work.lookup(edges, rows))
    return graph.find(motif.pattern).where(motif.closed)


def find_by_joins(work: SparkWorkspace, motif: Motif, edges: DataFrame, rows: int) -> DataFrame:
    """Return the same matches from the joins that the motif stands for."""
    ab, ac, bc = (edges.select(F.struct(*edges.columns).alias(n)) for n in ("ab", "ac", "bc"))
    wedges = ab.join(work.lookup(ac, rows), F.expr("ab.src = ac.src"), "inner")
    return wedges.join(work.lookup(bc, rows), F.expr(motif.implied) & F.expr(motif.closed), "inner")
