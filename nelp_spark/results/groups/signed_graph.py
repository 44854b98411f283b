"""A run's positive links and flagged pairs, as a graph that rules can walk.

Communities are found among its *ties*. Those are the positive links. On a site with too few links
they are the liked pairs, which the run keeps as its table `LIKED_PAIRS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest

import narwhals as nw

from nelp_spark.engines.protocol import Engine, Frame, Rows
from nelp_spark.engines.queries import add_users, ends_of, graph_of, with_numbers
from nelp_spark.method.batches import PAIRS, USER, Batch, Rule, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import Edges, EdgeSet, Graph
from nelp_spark.method.site import is_liked
from nelp_spark.steps.network import Network

LIKED_PAIRS = "liked_pairs"
LINKS, LIKES = "links", "likes"


@dataclass(frozen=True)
class SignedGraph:
    users: Rows
    graph: Graph
    """With the edges `links`, `ties` and `flagged`."""
    ties: int
    tied_by: str
    """What the ties are: `LINKS` or `LIKES`."""


def flagged_pairs(predictions: Rows, *columns: str) -> Frame:
    """Return `src`, `dst` and any other `columns` of the pairs that a run flags."""
    rows = predictions.select(*PAIR, *columns, "is_negative")
    return rows.filter(nw.col("is_negative")).drop("is_negative")


def positive_links(network: Rows) -> Frame:
    """Return `src` and `dst` of the positive links in a run's table `network`."""
    return network.select(*PAIR, "sign").filter(nw.col("sign") > 0).drop("sign")


def pairs_from(graph: Graph, edges: EdgeSet) -> Rule:
    """Return the rule that lists `src` and `dst` of each user's edges of this name."""
    return Rule(partial(_pairs_from, graph, edges), USER, PAIRS)


def with_flagged(engine: Engine, network: Network, predictions: Rows) -> SignedGraph:
    """Return the graph of a running job's positive links and the pairs that it has flagged."""
    flagged = engine.store(with_numbers(flagged_pairs(predictions), network.users, *PAIR))
    liked = None
    if network.site.is_tied_by_likes:
        listing = Rule(partial(_liked_pairs, network.graph), USER, PAIRS)
        liked = engine.for_each_user(listing, network.graph)
    return _signed_graph(network.users, network.cleaned.links, flagged, liked)


def signed_graphs(
    engine: Engine,
    runs: Sequence[tuple[Rows, Rows]],
    members: Sequence[Rows] = (),
    liked: Sequence[Rows | None] = (),
) -> list[SignedGraph]:
    """Return a graph for each stored `network` and `predictions`, with one numbering for all.

    The users in the tables `members` are numbered too, even those who have no link. `liked`
    has each run's `LIKED_PAIRS`, or None for a run that is tied by its links.
    """
    pairs = [(positive_links(network), flagged_pairs(predictions)) for network, predictions in runs]
    listed = (table.select("user").select(id="user") for table in members)
    users = add_users(engine, None, *(ends_of(*both) for both in pairs), *listed)

    def numbered(frame: Frame) -> Rows:
        return engine.store(with_numbers(frame, users, *PAIR))

    graphs = []
    for (links, flagged), table in zip_longest(pairs, liked):
        liked_pairs = None if table is None else numbered(table.select(*PAIR))
        graphs.append(_signed_graph(users, numbered(links), numbered(flagged), liked_pairs))
    return graphs


def _signed_graph(users: Rows, links: Rows, flagged: Rows, liked: Rows | None) -> SignedGraph:
    linked = Edges(links.shared())
    graph = graph_of(users).adding(links=linked, flagged=Edges(flagged.shared()))
    if liked is None:
        return SignedGraph(users, graph.adding(ties=linked), len(links), LINKS)
    return SignedGraph(users, graph.adding(ties=Edges(liked.shared())), len(liked), LIKES)


def _pairs_from(graph: Graph, edges: EdgeSet, batch: Batch) -> Batch:
    return graph.outward(edges).pairs_of(batch["user"])


def _liked_pairs(graph: Graph, batch: Batch) -> Batch:
    pairs = graph.edges_from("interactions", batch["user"])
    return where(pairs, is_liked(pairs))
