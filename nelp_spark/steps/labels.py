"""Choose the pairs that training takes to be negative, and measure each user's place among them.

This is Algorithm 1 of the paper. It rests on status theory: a positive link points to someone of
higher status, and a negative link to someone of lower status. A triad, which is three users with a
link between each two, contradicts the theory if its links rank them in a circle.
"""

import math
from dataclasses import dataclass
from functools import partial

import narwhals as nw

from nelp_spark.engines.protocol import Engine, Frame, Rows, whole
from nelp_spark.engines.queries import best
from nelp_spark.method import labels
from nelp_spark.method.batches import USER, Batch, Rule
from nelp_spark.method.candidates import additions, exposure
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.features import PRIOR_PAIRS, PROFILE, user_profiles
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.method.triads import with_wedges
from nelp_spark.method.triangles import side_wedges
from nelp_spark.settings import Labels
from nelp_spark.steps.network import Network
from nelp_spark.steps.wedges import check_wedges
from nelp_spark.summary.run import LabelCounts


@dataclass(frozen=True)
class LabelledNetwork(Network):
    """A network with the pairs that training takes to be negative.

    Its graph has those as the edges `labels`. The features see the edges `negatives`, which may
    also hold the known negative links. The graph has the edges `companions` and the users'
    `PROFILE` too.
    """

    label_counts: LabelCounts
    negatives: int
    """The number of the edges `negatives`."""

    @property
    def prior_repeats(self) -> float:
        """`PRIOR_PAIRS` times the share of the disliked pairs that have several dislikes.

        It draws a user's own share towards the site's, where the user has few such pairs.
        """
        return PRIOR_PAIRS * self.site.repeated / max(self.site.neg_in, 1)


def build_labels(
    engine: Engine, network: Network, settings: Labels, with_known: bool
) -> LabelledNetwork:
    """Return the network with the pairs that training takes to be negative.

    They start as the pairs with a dislike and no positive link. With `settings.refine`, those that
    contradict status theory are dropped, and some that it implies are added. `with_known` lets the
    features see the known negative links as well.
    """
    graph = network.graph
    site = network.site
    with engine.progress.stage("choosing labels"):
        samples = graph.derived(labels.with_reliability_weights(settings.reliability), "neg_in")
        kept = site.neg_in
        size = site.neg_in
        if settings.refine:
            remaining = _line_6(engine, network, graph.adding(negatives=samples), settings)
            refined = _line_7(engine, network, remaining, settings)
            samples = Edges(refined.shared(), ("weight",))
            kept = len(remaining)
            size = len(refined)
        counts = LabelCounts(
            neg_in=site.neg_in, removed=site.neg_in - kept, added=size - kept, negatives=size
        )
        graph = graph.adding(labels=samples, negatives=samples)
        if with_known and site.known:
            both = engine.for_each_user(labels.with_known_links(graph), graph, "with-known")
            graph = graph.adding(negatives=Edges(both.shared(), ("weight",)))
            size = len(both)

    with engine.progress.stage("profiling users"):
        sides = partial(engine.apply, side_wedges(graph, "links"), engine.every_user(graph.users))
        check_wedges(engine, network.users, "triangles", sides, total=site.triangle_wedges)
        companions = engine.for_each_user(exposure.companions(graph), graph, "companions")
        graph = graph.adding(companions=Edges(companions.shared(), ("weight",)))
        graph = with_profiles(engine, graph)
    return LabelledNetwork(network.users, network.cleaned, site, graph, network.clock, counts, size)


def with_profiles(engine: Engine, graph: Graph) -> Graph:
    """Return the graph with the columns `PROFILE`: each user's triangles and negative links."""
    profiles = engine.for_each_user(user_profiles(graph), graph, "profiles")
    return graph.with_columns(profiles.shared(), *PROFILE)


def _line_6(engine: Engine, network: Network, graph: Graph, settings: Labels) -> Rows:
    """Return the disliked pairs that agree with status theory, with their weights.

    A pair stays if, as a negative link, it contradicts the theory in at most the share
    `settings.tolerance` of its triads. This is line 6 of the paper's Algorithm 1.
    """
    listing = Rule(partial(_negatives_from, graph), USER, labels.NEGATIVES)
    pairs = engine.for_each_user(with_wedges(graph, listing), graph, "neg-in")
    check_wedges(engine, network.users, "triads", partial(whole, pairs))
    status = engine.sum_triads(graph, pairs, network.site.links + len(pairs))
    sound = status.filter(nw.col("violations") <= settings.tolerance * nw.col("triads"))
    return engine.store(sound.select(*labels.NEGATIVES), "line-6")


def _line_7(engine: Engine, network: Network, remaining: Rows, settings: Labels) -> Rows:
    """Return the `remaining` pairs, and some with no dislike that the links around them imply.

    An added pair contradicts status theory in none of its triads. Those come first that have the
    most neighbours who are a friend of one user and a foe of the other. This is line 7 of the
    paper's Algorithm 1.
    """
    graph = network.graph
    budget = math.ceil(settings.addition_share * len(remaining))
    if not budget:
        return remaining

    def wedges() -> Frame:
        return engine.apply(additions.addition_wedges(graph), engine.every_user(graph.users))

    check_wedges(engine, network.users, "additions", wedges, ["user"])
    supported = engine.for_each_user(additions.additions(graph, budget), graph, "supported")
    weight = nw.lit(settings.addition_weight, nw.Float64)
    added = best(engine, supported, "support", budget).select(*PAIR, weight=weight)
    return engine.store(nw.concat([whole(remaining), added]), "negatives")


def _negatives_from(graph: Graph, batch: Batch) -> Batch:
    return graph.edges_from("negatives", batch["user"])
