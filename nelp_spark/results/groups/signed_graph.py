"""A run's positive links and its predicted negative links, as one graph.

The graph also has *ties*, which are the edges that communities are found from. They are the
positive links. On a site with too few links they are the pairs in which one user likes the other's
posts, which the run keeps as its table `liked_pairs`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Final

import narwhals as nw

from nelp_spark.engines.protocol import Engine, Frame, Rows
from nelp_spark.engines.queries import add_users, ends_of, graph_of, with_numbers
from nelp_spark.method.batches import PAIRS, USER, Batch, Rule, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import Edges, EdgeSet, Graph
from nelp_spark.method.site import is_liked
from nelp_spark.steps.network import Network

LIKED_PAIRS: Final = "liked_pairs"
LINKS = "links"
LIKES = "likes"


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
    """Return a `Rule` (a function over batches of rows) that gives each user's outgoing edges.

    `edges` names one of the graph's sets of edges. The rule's output has `src` and `dst`.
    """
    return Rule(partial(_pairs_from, graph, edges), USER, PAIRS)


def numbered_flags(engine: Engine, predictions: Rows, users: Rows) -> Rows:
    """Return `src`, `dst` and `known` of a run's flagged pairs, with user numbers in place of ids.

    The table `users` has the number for each id.
    """
    return engine.store(with_numbers(flagged_pairs(predictions, "known"), users, *PAIR))


def with_flagged(engine: Engine, network: Network, flagged: Rows) -> SignedGraph:
    """Return the graph of positive links and flagged pairs for a run that is still being made."""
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
    """Return the graph of positive links and flagged pairs for each of some stored runs.

    Each run is given as its tables `network` and `predictions`. A user has the same number in all
    the graphs. The users in the tables `members` get a number too, even with no link. `liked` has
    each run's table `liked_pairs`, or None if its communities come from its positive links.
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
