import pandas as pd
import pyarrow as pa

from nelp_spark.method.batches import PAIRS
from nelp_spark.method.graph import Edges


def edges_of(engine, pairs):
    """Give pairs of users' numbers as a graph's edges."""
    table = pd.DataFrame(pairs, columns=list(PAIRS), dtype="int32")
    return Edges(engine.from_arrow(pa.table(dict(table), schema=pa.schema(PAIRS))).shared())
