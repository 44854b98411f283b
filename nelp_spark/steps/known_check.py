"""Check a run on the site's own known negative links: hide some, and see how many are flagged.

The method runs once more on the whole network, so its model is that of a real run. To save time,
it scores only the hidden links and a random share of the other candidates.
"""

from dataclasses import dataclass, replace
from functools import partial

import narwhals as nw
from scipy.special import betaincinv

from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.engines.protocol import OPINION_COLUMNS, Engine, Rows, as_frame, to_arrow, whole
from nelp_spark.engines.queries import join_on_ids, numbered_pairs
from nelp_spark.errors import NelpError
from nelp_spark.inputs.table import Inputs
from nelp_spark.method.batches import PAIRS, USER, Batch, Rule, where
from nelp_spark.method.candidates.sources import CANDIDATES
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import Edges, EdgeSet, Graph, with_ids
from nelp_spark.method.hashing import pair_hash
from nelp_spark.settings import Cutoff, Settings
from nelp_spark.steps.candidates import PreparedSite
from nelp_spark.steps.hiding import FEWEST_HIDDEN, Hidden, hide_known_links
from nelp_spark.steps.network import Network
from nelp_spark.steps.preparing import prepare
from nelp_spark.steps.query import PlainQuery
from nelp_spark.steps.sample import draw_sample, fit_sample
from nelp_spark.steps.scoring import scorer_for, winners_among
from nelp_spark.steps.subnetwork import network_of_part
from nelp_spark.summary.run import KnownCheckFacts
from nelp_spark.system.progress import silenced

CONFIDENCE = 0.9
# About so many candidates are scored besides the hidden links, to estimate the number of flags.
MOST_SCORED = 150_000
# A site with at most so many rows is checked on the driver, which spares Spark dozens of jobs.
MOST_ROWS_ON_DRIVER = 1_000_000


@dataclass(frozen=True)
class Found:
    """How many hidden links were flagged, as sums over the users who made those links."""

    users: int
    links: int
    hits: int
    links_squared: int
    hits_squared: int
    links_times_hits: int

    @property
    def recall(self) -> float:
        return self.hits / self.links

    @property
    def independent_links(self) -> float:
        """The effective sample size of the recall: how many independent links are as informative.

        One user's links tend to be found or missed together. So the recall r has the variance
        m / (m - 1) * sum((hits - r * links)²) / (all links)², summed over the m users, and that of
        n independent links is r * (1 - r) / n. If the users do not differ, the variance cannot be
        seen, and each user's links are taken to stand or fall as one.
        """
        recall = self.recall
        spread = self.hits_squared - 2 * recall * self.links_times_hits
        spread += recall**2 * self.links_squared
        if spread < 1e-9 * self.links_squared:
            return self.links**2 / self.links_squared
        variance = self.users / (self.users - 1) * spread / self.links**2
        return min(self.links, recall * (1 - recall) / variance)

    @property
    def interval(self) -> list[float]:
        """Jeffreys' interval for the recall, at `CONFIDENCE`, from the `independent_links`."""
        found = self.recall * self.independent_links
        missed = self.independent_links - found
        tail = (1 - CONFIDENCE) / 2
        low, high = betaincinv(found + 0.5, missed + 0.5, [tail, 1 - tail])
        return [round(float(end), 6) for end in (min(low, self.recall), max(high, self.recall))]


def check_on_known_links(
    engine: Engine, inputs: Inputs, network: Network, settings: Settings
) -> KnownCheckFacts | None:
    """Hide some known negative links, run the method again, and return how many it flags.

    The figures are its recall and precision, and those of a baseline that ranks pairs by their
    dislikes. Return None if the site has too few known links, or if the check is off or fails.
    """
    if settings.fit.held_out_share * network.site.known < FEWEST_HIDDEN:
        return None
    with engine.progress.stage("checking on hidden known links"):
        try:
            with silenced() as silent:
                return _check(replace(engine, progress=silent), inputs, network, settings)
        except NelpError as error:  # The check is optional, and the fit is worth keeping.
            cause = str(error)
    engine.progress.warn(f"The check on hidden known links could not be run: {cause}")
    return None


def _check(
    engine: Engine, inputs: Inputs, network: Network, settings: Settings
) -> KnownCheckFacts | None:
    rows = sum(table.rows for table in inputs.tables.values())
    if rows <= MOST_ROWS_ON_DRIVER and not isinstance(engine, LocalEngine):
        engine = LocalEngine(engine.limits, engine.progress)
        inputs = _on_the_driver(inputs)
        network = network_of_part(engine, inputs, settings)
    hidden = hide_known_links(engine, inputs, network, settings)
    if hidden is None:
        return None

    settings = _with_less_known(settings, hidden.network.site.known / network.site.known)
    prepared = prepare(engine, hidden.network, settings)
    # A cut-off of the user's own may flag too few pairs for a sample, or need all their scores.
    share = MOST_SCORED / max(len(prepared.pairs), MOST_SCORED)
    share = share if settings.cutoff == Cutoff() else 1.0
    flagged = _flagged(engine, prepared, hidden, share, settings)
    found = _found(hidden.links, flagged)
    flags = round(found.hits + (len(flagged) - found.hits) / share)

    shown = _edges_in_ids(engine, prepared.network.graph, prepared.network, "known")
    plain = PlainQuery.of_network(engine, prepared.network, whole(shown))
    query = plain.measured(engine, hidden.links, flags)
    return {
        "hidden": found.links,
        "held_back": hidden.by,
        "left_whole": hidden.left_whole,
        "flagged": flags,
        "recall": found.recall,
        "interval": found.interval,
        "confidence": CONFIDENCE,
        "precision": found.hits / max(flags, 1),
        "query": {"recall": query["recall"], "precision": query["precision"]},
    }


def _on_the_driver(inputs: Inputs) -> Inputs:
    """Return the tables as the local engine holds them, without any text."""
    wanted = (*PAIR, "author", *OPINION_COLUMNS)
    tables = {}
    for name, table in inputs.tables.items():
        columns = [column for column in table.columns if column in wanted]
        tables[name] = replace(table, frame=to_arrow(as_frame(table.frame).select(columns)))
    return Inputs(tables["links"], tables["posts"], tables["opinions"], known=tables["known"])


def _with_less_known(settings: Settings, shown: float) -> Settings:
    """Return the settings for a run that sees only the share `shown` of the known links.

    `fit.known_share`, if it is set, is multiplied by that share.
    """
    if settings.fit.known_share is None:
        return settings
    fit = settings.fit.model_copy(update={"known_share": shown * settings.fit.known_share})
    return settings.model_copy(update={"fit": fit})


def _flagged(
    engine: Engine, prepared: PreparedSite, hidden: Hidden, share: float, settings: Settings
) -> Rows:
    """Fit a model, and return its flags among the hidden links and a `share` of the other pairs.

    The hidden links only choose which pairs are scored. They reach no feature and no fit.
    """
    network = prepared.network
    sample = draw_sample(engine, prepared, settings.fit, settings.seed)
    scorer = scorer_for(prepared, fit_sample(engine, sample, settings.fit).model, settings.cutoff)

    numbered = engine.store(numbered_pairs(whole(hidden.links), network.users))
    wanted = Graph(network.graph.users).adding(asked=Edges(numbered.shared()))
    choosing = Rule(partial(_to_score, wanted, share, settings.seed), CANDIDATES, CANDIDATES)
    scoring = choosing.then(prepared.features).then(scorer.contenders)
    contenders = engine.apply(scoring, prepared.pairs)
    winners = winners_among(engine, network.graph, contenders, settings.cutoff)
    return _edges_in_ids(engine, winners, network, "winners")


def _to_score(graph: Graph, share: float, seed: int, pairs: Batch) -> Batch:
    is_drawn = pair_hash(pairs["src"], pairs["dst"], seed, "scored in the check") < share
    return where(pairs, is_drawn | graph.outward("asked").has(pairs["src"], pairs["dst"]))


def _edges_in_ids(engine: Engine, graph: Graph, network: Network, name: EdgeSet) -> Rows:
    """Return `src` and `dst` of one set of edges, as the users' own ids."""
    listing = Rule(partial(_pairs_from, graph, name), USER, PAIRS)
    return engine.for_each_user(with_ids(listing, graph, network.id_type), graph)


def _pairs_from(graph: Graph, name: EdgeSet, batch: Batch) -> Batch:
    return graph.outward(name).pairs_of(batch["user"])


def _found(hidden: Rows, flagged: Rows) -> Found:
    """Return the counts of hidden links and of flagged ones, as sums over the links' users."""
    marked = whole(flagged).with_columns(hit=nw.lit(1, nw.Int64))
    joined = join_on_ids(whole(hidden), marked, PAIR, "left")
    joined = joined.with_columns(nw.col("hit").fill_null(0))
    by_user = joined.group_by("src").agg(links=nw.len(), hits=nw.col("hit").sum())
    links = nw.col("links")
    hits = nw.col("hits")
    sums = by_user.select(
        users=nw.len(),
        links=links.sum(),
        hits=hits.sum(),
        links_squared=(links * links).sum(),
        hits_squared=(hits * hits).sum(),
        links_times_hits=(links * hits).sum(),
    )
    return Found(**to_arrow(sums).to_pylist()[0])
