"""Choose the candidates: the pairs that get a score.

They are the pairs with a dislike, those that training takes to be negative, and some with no
dislike that two searches of the network propose. `method/candidates/` has the searches.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import narwhals as nw
import pandas as pd

from nelp_spark.engines.protocol import Engine, Rows, to_arrow, whole
from nelp_spark.engines.queries import best, best_per_user
from nelp_spark.method.batches import Rule
from nelp_spark.method.candidates import exposure
from nelp_spark.method.candidates.peer_proposals import with_peer_proposals
from nelp_spark.method.candidates.proposals import Budget, proposals
from nelp_spark.method.candidates.sources import CANDIDATES, candidates_of
from nelp_spark.method.features import pair_features
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.method.mutual_neighbours import with_triad_sums
from nelp_spark.method.peers import dealings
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
    """The candidates, with each user's pairs together.

    Beside the columns `CANDIDATES` they have `stratum`, the kind of pair for sampling, and `in_ns`,
    which is true if training takes the pair to be negative.
    """
    sizes: pd.DataFrame
    """The number of candidates, as `pairs`, for each value of `stratum` and `in_ns`."""

    @property
    def features(self) -> Rule:
        """A `Rule` (a function over batches of rows) that adds all features to these candidates."""
        return candidate_features(self.network.graph, self.network.prior_repeats)


def candidate_features(graph: Graph, prior_repeats: float) -> Rule:
    """Return a `Rule` (a function over batches of rows) that adds all features to pairs.

    The pairs must have the columns `CANDIDATES`.
    """
    return with_triad_sums(graph, CANDIDATES).then(pair_features(graph, prior_repeats, CANDIDATES))


def find_candidates(
    engine: Engine,
    network: LabelledNetwork,
    settings: Candidates,
    walks: bool,
    wide: bool,
    peers: bool,
) -> PreparedSite:
    """Return the site with the pairs to score, and the reason why each is among them.

    If the user has listed pairs, only those are kept. With `walks`, pairs are also proposed by
    following the negative links around each user. The fewer of the positive links have an opinion
    along them, the more pairs with no dislike are proposed. With `wide`, a small site gets more.

    With `peers`, a site that has known negative links also gets the edges `dealings`. They turn on
    the features and the candidates that come from the users who resemble `src`.
    """
    with engine.progress.stage("finding candidates"):
        if peers and network.site.known:
            dealt = engine.for_each_user(dealings(network.graph), network.graph, "dealings")
            network = replace(network, graph=network.graph.adding(dealings=Edges(dealt.shared())))
        graph = network.graph.adding(exposed=_exposed_edges(engine, network, settings, walks))
        walking = _walk_rule(graph, network, settings, wide) if walks and settings.share else None
        listing = with_strata(graph, candidates_of(graph, walking, "asked" in graph.edges))
        pairs = engine.for_each_user(with_wedges(graph, listing), graph, "candidates")
        by_kind = pairs.select("stratum", "in_ns", "wedges").group_by("stratum", "in_ns")
        sizes = to_arrow(by_kind.agg(nw.col("wedges").sum(), pairs=nw.len())).to_pandas()
        total = int(sizes["wedges"].sum())
        check_wedges(engine, network.users, "triads", partial(whole, pairs), total=total)
    return PreparedSite(network, pairs, sizes)


def _exposed_edges(
    engine: Engine, network: LabelledNetwork, settings: Candidates, walks: bool
) -> Edges:
    """Return the pairs that are proposed because `src` has probably come across `dst`.

    There are at most `settings.share` times as many as positive links with no opinion along them.
    """
    site = network.site
    budget = math.floor(settings.share * site.links * (1 - site.coverage))
    if not (budget and site.neg_in):
        return Edges(TableInMemory(NO_EDGES))
    per_user = min(settings.per_user, exposure.MOST_PER_USER) if walks else settings.per_user
    return Edges(most_exposed(engine, network.graph, budget, per_user).shared())


def _walk_rule(graph: Graph, network: LabelledNetwork, settings: Candidates, wide: bool) -> Rule:
    """Return a `Rule` (a function over batches of rows) that proposes more pairs to score.

    It finds them by following the negative links around each user, such as to a friend's foes.
    """
    site = network.site
    scale = settings.share / PLAIN_SHARE
    budget = Budget.of(site.links, network.negatives, site.coverage, scale, settings.per_user)
    if wide:
        budget = budget.widened(site.users, scale)
    walks = proposals(graph, budget)
    if "dealings" in graph.edges:
        return with_peer_proposals(graph, walks, scale, settings.per_user)
    return walks


def most_exposed(engine: Engine, graph: Graph, budget: int, per_user: int) -> Rows:
    """Return the `budget` unlinked pairs in which `src` has most surely come across `dst`.

    The measure is `exposure`: the weighted share that `src` follows of the users who are most often
    followed together with `dst`. Of the best pairs, each user then keeps at most `per_user`.
    """
    floor = 0.0
    if graph.users > exposure.FEW_USERS:
        bands = engine.collect(exposure.bands(graph, per_user), engine.every_user(graph.users))
        floor = exposure.floor_for(bands, budget)
    exposed = engine.for_each_user(exposure.exposed_pairs(graph, per_user, floor), graph, "exposed")
    if floor and len(exposed) < budget:  # The sample of users misled.
        exposed = engine.for_each_user(exposure.exposed_pairs(graph, per_user), graph, "exposed")
    highest = best(engine, exposed, "exposure", budget)
    return engine.store(best_per_user(engine, highest, "exposure", per_user), "most-exposed")
