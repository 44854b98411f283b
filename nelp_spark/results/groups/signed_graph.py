"""A run's positive links and flagged pairs, as a graph that rules can walk."""

from collections.abc import Sequence
from dataclasses import dataclass

from nelp_spark.engines.protocol import Engine, Frame
from nelp_spark.method.graph import Graph
from nelp_spark.method.network import Network, Rows


@dataclass(frozen=True)
class SignedGraph:
    users: Rows
    graph: Graph
    """With the edges `links` and `flagged`."""
    links: int


def with_flagged(engine: Engine, network: Network, predictions: Frame) -> SignedGraph:
    """Add the flagged pairs to a network that is still at hand."""
    pairs = engine.pairs_with(predictions, "is_negative", True)
    flagged = engine.edges(engine.encode_pairs("flagged", pairs, network.users))
    graph = Graph(len(network.users), {"links": network.graph.edges["links"], "flagged": flagged})
    return SignedGraph(network.users, graph, len(network.links))


def signed_graphs(
    engine: Engine, runs: Sequence[tuple[Frame, Frame]], members: Sequence[Frame] = ()
) -> list[SignedGraph]:
    """Return a graph for each stored `network` and `predictions`, with one numbering for all.

    The users in the tables `members` are numbered too, even those who have no link.
    """
    pairs = [
        (engine.pairs_with(network, "sign", 1), engine.pairs_with(predictions, "is_negative", True))
        for network, predictions in runs
    ]
    linked = [frame for both in pairs for frame in both]
    users = engine.add_users(None, [*linked, *(engine.self_pairs(table) for table in members)])
    graphs = []
    for number, (positive, negative) in enumerate(pairs):
        links = engine.encode_pairs(f"links-{number}", positive, users)
        flagged = engine.encode_pairs(f"flagged-{number}", negative, users)
        edges = {"links": engine.edges(links), "flagged": engine.edges(flagged)}
        graphs.append(SignedGraph(users, Graph(len(users), edges), len(links)))
    return graphs
