"""A run's signed network for other tools: its positive links, and its flagged pairs as negative."""

from typing import TYPE_CHECKING

import narwhals as nw
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.protocol import Frame, to_arrow
from nelp_spark.engines.queries import count_rows, ends_of
from nelp_spark.errors import InputError, NelpError
from nelp_spark.method.batches import PAIRS
from nelp_spark.results.groups.signed_graph import flagged_pairs, positive_links
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.system.memory import free_bytes
from nelp_spark.system.text import as_csv

if TYPE_CHECKING:
    from networkx import DiGraph
    from scipy.sparse import csr_array

# The most memory that an edge takes on the way, in arrays and as Python's objects.
BYTES_IN_ARRAYS = 200
BYTES_AS_OBJECTS = 800


def signed_network(run: StoredRun) -> tuple[Frame, Frame]:
    """Return the vertices and the edges of a run's signed network.

    The vertices are the `id` of each user with a link or a scored pair. The edges are `src`, `dst`,
    `sign` and `score` of the positive links and the flagged pairs.
    """
    links = positive_links(run.network)
    flagged = flagged_pairs(run.predictions, "score")
    positive = links.with_columns(sign=nw.lit(1, nw.Int32), score=nw.lit(None, nw.Float64))
    negative = flagged.select(*PAIRS, nw.lit(-1, nw.Int32).alias("sign"), "score")
    return ends_of(links, run.predictions.select(*PAIRS)).unique(), nw.concat([positive, negative])


def to_scipy(run: StoredRun, id_type: pa.DataType | None) -> tuple["csr_array", np.ndarray]:
    """Return a sparse matrix of the run's links, and the sorted ids of its rows and columns.

    A cell is 1 for a positive link and -1 for a pair that is flagged as negative.
    """
    from scipy.sparse import csr_array

    ids, edges = _collected(run, id_type, BYTES_IN_ARRAYS)
    places = tuple(pc.index_in(edges[end], ids).to_numpy() for end in PAIRS)
    matrix = csr_array((edges["sign"].to_numpy().astype(np.int64), places), (len(ids), len(ids)))
    return matrix, np.array(ids)


def to_networkx(run: StoredRun, id_type: pa.DataType | None) -> "DiGraph":
    """Return a directed graph whose edges have a `sign`, and the negative ones a `score` too."""
    try:
        from networkx import DiGraph
    except ImportError:
        raise NelpError("This needs NetworkX. Install it with: pip install networkx") from None
    ids, edges = _collected(run, id_type, BYTES_AS_OBJECTS)
    graph = DiGraph()
    graph.add_nodes_from(ids.to_pylist())
    # NetworkX cannot write a graph to a file if one of its attributes is None.
    graph.add_edges_from(
        (src, dst, {"sign": sign} if sign > 0 else {"sign": sign, "score": score})
        for src, dst, sign, score in zip(*edges.to_pydict().values(), strict=True)
    )
    return graph


def gephi_table(run: StoredRun) -> str:
    """Return the positive links and the flagged pairs as the text of a CSV file for Gephi."""
    _, edges = _collected(run, None, BYTES_AS_OBJECTS)
    table = edges.to_pandas().rename(columns={"src": "Source", "dst": "Target"})
    table.insert(2, "Type", "Directed")
    return as_csv(table).replace("\\", "\\\\")  # Gephi takes a backslash as an escape.


def _collected(
    run: StoredRun, id_type: pa.DataType | None, bytes_per_edge: int
) -> tuple[pa.Array, pa.Table]:
    """Load the run's signed network into memory, and return its user ids and its edges, sorted.

    The edges have `src`, `dst`, `sign` and `score`. It raises an InputError if they would not fit.
    """
    users, edges = signed_network(run)
    count = count_rows(edges)
    free = free_bytes()
    if count * bytes_per_edge > free:
        raise InputError(
            f"The {count:,} edges of this run would take about {count * bytes_per_edge / 1e9:.1f} "
            f"GB of memory, and {free / 1e9:.1f} GB are free. to_graphframe() works at any size."
        )
    ids = to_arrow(users)["id"].combine_chunks()
    table = to_arrow(edges)
    if id_type is not None:
        ids = ids.cast(id_type)
        for place, end in enumerate(PAIRS):
            table = table.set_column(place, end, table[end].cast(id_type))
    return ids.sort(), table.sort_by([(end, "ascending") for end in PAIRS])
