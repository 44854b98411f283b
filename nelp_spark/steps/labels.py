"""Algorithm 1's negative samples, and all that is worked out for each user once they are known."""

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


@dataclass(frozen=True)
class LabelledNetwork(Network):
    """Its graph also has each user's `PROFILE`, and the edges `companions`, `labels`, `negatives`.

    `labels` is NS. `negatives` is what the features see: NS, perhaps with the known negative links.
    """

    label_counts: dict[str, int]
    negatives: int

    @property
    def prior_repeats(self) -> float:
        """How many of `PRIOR_PAIRS` average negIn pairs have several dislikes."""
        return PRIOR_PAIRS * self.site.repeated / max(self.site.neg_in, 1)


def build_labels(
    engine: Engine, network: Network, settings: Labels, with_known: bool
) -> LabelledNetwork:
    """Algorithm 1: start from negIn, remove what violates status, and add what satisfies it."""
    graph, site = network.graph, network.site
    with engine.progress.stage("choosing labels"):
        samples = graph.derived(labels.with_reliability_weights(settings.reliability), "neg_in")
        kept = size = site.neg_in
        if settings.refine:
            remaining = _line_6(engine, network, graph.adding(negatives=samples), settings)
            refined = _line_7(engine, network, remaining, settings)
            samples, kept, size = Edges(refined.shared(), ("weight",)), len(remaining), len(refined)
        counts = {"neg_in": site.neg_in, "removed": site.neg_in - kept}
        counts |= {"added": size - kept, "negatives": size}
        graph = graph.adding(labels=samples, negatives=samples)
        if with_known and site.known:
            both = engine.for_each_user(labels.with_known_links(graph), graph, "with-known")
            graph, size = graph.adding(negatives=Edges(both.shared(), ("weight",))), len(both)

    with engine.progress.stage("profiling users"):
        sides = partial(engine.apply, side_wedges(graph, "links"), engine.every_user(graph.users))
        check_wedges(engine, network.users, "triangles", sides, total=site.triangle_wedges)
        companions = engine.for_each_user(exposure.companions(graph), graph, "companions")
        graph = with_profiles(
            engine, graph.adding(companions=Edges(companions.shared(), ("weight",)))
        )
    return LabelledNetwork(network.users, network.cleaned, site, graph, network.clock, counts, size)


def with_profiles(engine: Engine, graph: Graph) -> Graph:
    """Return the graph with each user's `PROFILE` under its edges `negatives`."""
    profiles = engine.for_each_user(user_profiles(graph), graph, "profiles")
    return graph.with_columns(profiles.shared(), *PROFILE)


def _line_6(engine: Engine, network: Network, graph: Graph, settings: Labels) -> Rows:
    """Return the negIn pairs, with their weights, of whose triads few enough violate status."""
    listing = Rule(partial(_negatives_from, graph), USER, labels.NEGATIVES)
    pairs = engine.for_each_user(with_wedges(graph, listing), graph, "neg-in")
    check_wedges(engine, network.users, "triads", partial(whole, pairs))
    status = engine.sum_triads(graph, pairs, network.site.links + len(pairs))
    sound = status.filter(nw.col("violations") <= settings.tolerance * nw.col("triads"))
    return engine.store(sound.select(*labels.NEGATIVES), "line-6")


def _line_7(engine: Engine, network: Network, remaining: Rows, settings: Labels) -> Rows:
    """Return these samples, and the best-supported pairs whose triads would all satisfy status."""
    graph, budget = network.graph, math.ceil(settings.addition_share * len(remaining))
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
