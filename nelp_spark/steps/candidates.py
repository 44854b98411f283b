"""Choose the pairs to score: the negative samples, and what exposure and the walks propose."""

import math
from dataclasses import dataclass
from functools import partial

import narwhals as nw
import pandas as pd

from nelp_spark.engines.protocol import Engine, Rows, to_arrow, whole
from nelp_spark.engines.queries import best, best_per_user
from nelp_spark.method.batches import Rule
from nelp_spark.method.candidates import exposure
from nelp_spark.method.candidates.proposals import Budget, proposals
from nelp_spark.method.candidates.sources import CANDIDATES, candidates_of
from nelp_spark.method.features import pair_features
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.method.mutual_neighbours import with_triad_sums
from nelp_spark.method.sampling import with_strata
from nelp_spark.method.shared_table import TableInMemory
from nelp_spark.method.triads import with_wedges
from nelp_spark.settings import Candidates
from nelp_spark.steps.labels import LabelledNetwork
from nelp_spark.steps.network import NO_EDGES
from nelp_spark.steps.wedges import check_wedges

# At this `candidates.share` the walks get their plain budget. Saved models' candidates rest on it.
PLAIN_SHARE = 0.33


@dataclass(frozen=True)
class PreparedSite:
    """A site that is ready to be sampled, fitted and scored."""

    network: LabelledNetwork
    pairs: Rows
    """`CANDIDATES`, `stratum` and `in_ns`, with each user's pairs together."""
    sizes: pd.DataFrame
    """The number of `pairs` for each `stratum` and `in_ns`."""

    @property
    def features(self) -> Rule:
        """The rule that gives these pairs their `FEATURES`, from the neighbour lists."""
        graph = self.network.graph
        formulas = pair_features(graph, self.network.prior_repeats, CANDIDATES)
        return with_triad_sums(graph, CANDIDATES).then(formulas)


def find_candidates(
    engine: Engine, network: LabelledNetwork, settings: Candidates, walks: bool
) -> PreparedSite:
    """Return the candidates, or only the pairs that were asked for, each with its source.

    The fewer of the links have an opinion along them, the more pairs with no dislike are proposed.
    """
    graph, site = network.graph, network.site
    with engine.progress.stage("finding candidates"):
        exposed, walking = Edges(TableInMemory(NO_EDGES)), None
        budget = math.floor(settings.share * site.links * (1 - site.coverage))
        if budget and site.neg_in:
            most = min(settings.per_user, exposure.MOST_PER_USER) if walks else settings.per_user
            exposed = Edges(most_exposed(engine, graph, budget, most).shared())
        graph = graph.adding(exposed=exposed)
        if walks and settings.share:
            scale, most = settings.share / PLAIN_SHARE, settings.per_user
            walking = proposals(
                graph, Budget.of(site.links, network.negatives, site.coverage, scale, most)
            )

        listing = with_strata(graph, candidates_of(graph, walking, "asked" in graph.edges))
        pairs = engine.for_each_user(with_wedges(graph, listing), graph, "candidates")
        by_kind = pairs.select("stratum", "in_ns", "wedges").group_by("stratum", "in_ns")
        sizes = to_arrow(by_kind.agg(nw.col("wedges").sum(), pairs=nw.len())).to_pandas()
        total = int(sizes["wedges"].sum())
        check_wedges(engine, network.users, "triads", partial(whole, pairs), total=total)
    return PreparedSite(network, pairs, sizes)


def most_exposed(engine: Engine, graph: Graph, budget: int, per_user: int) -> Rows:
    """Return the `budget` pairs with the highest exposure, less any beyond a user's `per_user`."""
    floor = 0.0
    if graph.users > exposure.FEW_USERS:
        bands = engine.collect(exposure.bands(graph, per_user), engine.every_user(graph.users))
        floor = exposure.floor_for(bands, budget)
    exposed = engine.for_each_user(exposure.exposed_pairs(graph, per_user, floor), graph, "exposed")
    if floor and len(exposed) < budget:  # The sample of users misled.
        exposed = engine.for_each_user(exposure.exposed_pairs(graph, per_user), graph, "exposed")
    highest = best(engine, exposed, "exposure", budget)
    return engine.store(best_per_user(engine, highest, "exposure", per_user), "most-exposed")
