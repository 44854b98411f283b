"""A run's positive links and flagged pairs, as a graph that rules can walk."""

from collections.abc import Sequence
from dataclasses import dataclass

import narwhals as nw

from nelp_spark.engines.protocol import Engine, Frame, Rows
from nelp_spark.engines.queries import add_users, ends_of, graph_of, with_numbers
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.steps.network import Network


@dataclass(frozen=True)
class SignedGraph:
    users: Rows
    graph: Graph
    """With the edges `links` and `flagged`."""
    links: int


def flagged_pairs(predictions: Rows, *columns: str) -> Frame:
    """Return `src`, `dst` and any other `columns` of the pairs that a run flags."""
    rows = predictions.select(*PAIR, *columns, "is_negative")
    return rows.filter(nw.col("is_negative")).drop("is_negative")


def positive_links(network: Rows) -> Frame:
    """Return `src` and `dst` of the positive links in a run's table `network`."""
    return network.select(*PAIR, "sign").filter(nw.col("sign") > 0).drop("sign")


def with_flagged(engine: Engine, network: Network, predictions: Rows) -> SignedGraph:
    """Return the graph of a running job's positive links and the pairs that it has flagged."""
    flagged = engine.store(with_numbers(flagged_pairs(predictions), network.users, *PAIR))
    graph = graph_of(network.users).adding(
        links=network.graph.edges["links"], flagged=Edges(flagged.shared())
    )
    return SignedGraph(network.users, graph, network.site.links)


def signed_graphs(
    engine: Engine, runs: Sequence[tuple[Rows, Rows]], members: Sequence[Rows] = ()
) -> list[SignedGraph]:
    """Return a graph for each stored `network` and `predictions`, with one numbering for all.

    The users in the tables `members` are numbered too, even those who have no link.
    """
    pairs = [(positive_links(network), flagged_pairs(predictions)) for network, predictions in runs]
    listed = (table.select("user").select(id="user") for table in members)
    users = add_users(engine, None, *(ends_of(*both) for both in pairs), *listed)
    graphs = []
    for both in pairs:
        links, flagged = (engine.store(with_numbers(frame, users, *PAIR)) for frame in both)
        graph = graph_of(users).adding(links=Edges(links.shared()), flagged=Edges(flagged.shared()))
        graphs.append(SignedGraph(users, graph, len(links)))
    return graphs
