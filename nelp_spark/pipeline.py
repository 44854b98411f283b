"""The paper's steps in order, from checked tables to a model and its predictions."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nelp_spark.engines.protocol import Engine, Frame
from nelp_spark.errors import WAYS_FORWARD, InputError
from nelp_spark.inputs.checks.overlap import check_overlap
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.method import features, labels, sampling, site
from nelp_spark.method.candidates import additions, exposure, proposals
from nelp_spark.method.feature_names import KNOWN, PAIR
from nelp_spark.method.graph import Graph
from nelp_spark.method.labels import LabelSet
from nelp_spark.method.neg_in import disliked_pairs, partial_totals
from nelp_spark.method.network import Cleaned, NegIn, Network, Rows
from nelp_spark.method.signed_network import signed_edges
from nelp_spark.model.fit import Fitted, fit_model
from nelp_spark.model.model import Model
from nelp_spark.model.predictions import Scorer
from nelp_spark.model.samples import Sample
from nelp_spark.settings import Candidates, Cutoff, Fit, Labels, Settings

NO_PAIRS = pd.DataFrame({"src": [], "dst": []}, dtype=np.int32)


@dataclass(frozen=True)
class FeatureSet:
    """The features of one label set's candidates, ready to be fitted on or scored."""

    network: Network
    labels: LabelSet
    graph: Graph
    """The network's, and NS as the edges `negatives`."""
    features: Rows
    draws: dict[int, pd.DataFrame]
    """For each seed, the pairs that the fit may need beside the candidates."""


def prepare(
    engine: Engine, inputs: Inputs, settings: Settings, model: Model | None = None
) -> FeatureSet:
    """Build the features of the candidates, or of `inputs.pairs`: for `model`, or for a fit."""
    cleaned = count_interactions(engine, inputs)
    users, known, asked = match_pairs(engine, inputs, cleaned)
    network = profile_users(engine, cleaned, users, known)
    if asked is None and not len(network.known):
        require_dislikes(inputs, cleaned, network.neg_in)
    seeds = [settings.seed] if model is None and asked is None else []
    return featurise(engine, network, settings, seeds, asked, model)


def count_interactions(engine: Engine, inputs: Inputs) -> Cleaned:
    """Clean the tables, and count the matrix N."""
    with engine.progress.stage("cleaning and counting interactions"):
        cleaned = engine.clean(inputs)
        check_overlap(inputs, cleaned.counts, engine.progress)
    return cleaned


def find_neg_in(engine: Engine, cleaned: Cleaned, graph: Graph | None = None) -> NegIn:
    """Return the pairs with a dislike and no link. `graph` has the links, if they are indexed."""
    graph = graph or Graph(len(cleaned.users), {"links": engine.edges(cleaned.links)})
    pairs = engine.derive("neg-in", (disliked_pairs(graph), cleaned.interactions))
    totals = engine.collect(partial_totals(graph), cleaned.interactions).sum()
    return NegIn(pairs, {name: int(total) for name, total in totals.items()})


def require_dislikes(inputs: Inputs, cleaned: Cleaned, neg_in: NegIn) -> None:
    if inputs.known is not None and inputs.opinions.rows == 0:
        raise InputError(
            f"{inputs.known.label}: each of its pairs is a positive link or a self-link."
        )
    if cleaned.counts["dislikes"] == 0:
        raise InputError(
            f"{inputs.opinions.label}: there are no negative opinions, so nothing to learn from. "
            "If its values are ratings, pass --set input.opinions.neutral=NUMBER." + WAYS_FORWARD
        )
    if len(neg_in.pairs) == 0:
        raise InputError(
            f"{inputs.opinions.label}: there are no negative opinions but of users whom the rater "
            "links to, so nothing to learn from."
        )


def match_pairs(engine: Engine, inputs: Inputs, cleaned: Cleaned) -> tuple[Rows, Rows, Rows]:
    """Return all users, the known negative links and the pairs asked for. Those may be None."""
    given = [table.frame for table in (inputs.known, inputs.pairs) if table is not None]
    if not given:
        return cleaned.users, None, None

    def numbered(name: str, table: Table | None, without: Rows | None) -> Rows | None:
        if table is None:
            return None
        pairs = engine.encode_pairs(name, table.frame, users, without)
        if len(pairs) < table.rows:
            engine.progress.warn(
                f"{table.label}: {table.rows - len(pairs):,} of {table.rows:,} rows are left out, "
                "as repeats, as pairs of a user with itself or, for known negative links, as "
                "positive links."
            )
        return pairs

    with engine.progress.stage("matching the given pairs"):
        users = engine.add_users(cleaned.users, given)
        if strangers := len(users) - len(cleaned.users):
            engine.progress.warn(f"{strangers:,} ids in the given pairs are not in the network.")
        known = numbered("known", inputs.known, cleaned.links)
        return users, known, numbered("asked", inputs.pairs, None)


def profile_users(
    engine: Engine, cleaned: Cleaned, users: Rows, known: Rows | None = None
) -> Network:
    """Find the negIn pairs, and all else that does not depend on the label set."""
    with engine.progress.stage("profiling users"):
        graph = Graph(len(users), {"links": engine.edges(cleaned.links)})
        neg_in = find_neg_in(engine, cleaned, graph)
        known = engine.from_pandas(NO_PAIRS) if known is None else known
        graph = graph.adding(
            neg_in=engine.edges(neg_in.pairs, "dislikes"), known=engine.edges(known)
        )
        triangles = engine.count_triangles(cleaned.links, users)
        everyone = engine.every_user(graph.users)
        companions = engine.derive("companions", (exposure.companions(graph), everyone))
        graph = graph.adding(companions=engine.edges(companions, "weight"))
    return Network(users, cleaned, neg_in, known, triangles, graph)


def featurise(
    engine: Engine,
    network: Network,
    settings: Settings,
    seeds: Sequence[int],
    asked: Rows | None = None,
    model: Model | None = None,
) -> FeatureSet:
    """Build one label set, and the features of its candidates and of each seed's draws."""
    walks = settings.fit.contrast != "uniform" if model is None else model.walks
    with engine.progress.stage("choosing labels and candidates"):
        label_set = build_labels(engine, network, settings.labels)
        negatives = with_known(engine, network, label_set) if walks else label_set.negatives
        graph = network.graph.adding(negatives=engine.edges(negatives, "weight"))
        sources = {"dislikes": network.neg_in.pairs, "status": label_set.negatives}
        sources |= search(engine, network, graph, len(negatives), settings.candidates, walks)
        draws = {
            s: draw_pairs(engine, network, graph, len(negatives), settings.fit, s) for s in seeds
        }
        drawn = engine.from_pandas(pd.concat([NO_PAIRS, *draws.values()])[PAIR])
        sources |= {"known": network.known, "drawn": drawn}
        pairs = engine.gather_pairs(sources if asked is None else sources | {"asked": asked})
    with engine.progress.stage("building features"):
        table = build_features(engine, network, negatives, graph, pairs)
    return FeatureSet(network, label_set, graph, table, draws)


def build_labels(engine: Engine, network: Network, settings: Labels) -> LabelSet:
    """Algorithm 1: start from negIn, remove what violates status, and add what satisfies it."""
    neg_in, graph = network.neg_in.pairs, network.graph
    if not settings.refine:
        negatives = engine.derive("negatives", (labels.weighted(settings), neg_in))
        counts = {"neg_in": len(neg_in), "removed": 0, "added": 0, "negatives": len(neg_in)}
        return LabelSet(negatives, counts)
    everyone, unrefined = engine.every_user(graph.users), engine.within("status")
    signed = graph.adding(negatives=graph.edges["neg_in"])
    degrees = unrefined.derive("degrees", (features.signed_degrees(signed), everyone))
    status = unrefined.count_status(network, signed, degrees)
    negatives = remaining = engine.derive("line-6", (labels.weighted(settings), status))
    if budget := math.ceil(settings.addition_share * len(remaining)):
        wedges = engine.derive("line-7-wedges", (additions.addition_wedges(graph), everyone))
        engine.check_wedges("additions", wedges, network.users)
        supported = engine.derive("supported", (additions.additions(graph, budget), everyone))
        added = engine.best("line-7", supported, "support", budget)
        parts = (
            (labels.weighted(settings), status),
            (labels.weighing(settings.addition_weight), added),
        )
        negatives = engine.derive("negatives", *parts)
    counts = {"neg_in": len(neg_in), "removed": len(neg_in) - len(remaining)}
    counts |= {"added": len(negatives) - len(remaining), "negatives": len(negatives)}
    return LabelSet(negatives, counts)


def with_known(engine: Engine, network: Network, label_set: LabelSet) -> Rows:
    """Return the negative samples and the known negative links, which weigh 1."""
    if not len(network.known):
        return label_set.negatives
    others = labels.unless_known(network.graph), label_set.negatives
    return engine.derive("with-known", others, (labels.weighing(1), network.known))


def search(
    engine: Engine,
    network: Network,
    graph: Graph,
    negatives: int,
    settings: Candidates,
    walks: bool,
) -> dict[str, Rows]:
    """Return candidates beyond the dislikes: more of them, the fewer links have an opinion."""
    everyone, links = engine.every_user(graph.users), len(network.links)
    found = {"exposure": engine.from_pandas(NO_PAIRS)}
    budget = math.floor(settings.share * links * (1 - network.coverage))
    if budget and len(network.neg_in.pairs):
        most = min(settings.per_user, exposure.MOST_PER_USER) if walks else settings.per_user
        exposed = most_exposed(engine, graph, budget, most)
        found["exposure"] = engine.best_per_user("exposed-per-user", exposed, "exposure", most)
    if walks and settings.share:
        scale = settings.share / Candidates().share
        quotas = proposals.Budget.of(links, negatives, network.coverage, scale, settings.per_user)
        rule = proposals.proposals(graph.adding(exposed=engine.edges(found["exposure"])), quotas)
        found["walks"] = engine.derive("proposed", (rule, everyone))
    return found


def most_exposed(engine: Engine, graph: Graph, budget: int, per_user: int) -> Rows:
    """Return the `budget` pairs with the highest exposure, without storing all the others."""
    everyone, floor = engine.every_user(graph.users), 0.0
    if graph.users > exposure.FEW_USERS:
        floor = exposure.floor_for(
            engine.collect(exposure.bands(graph, per_user), everyone), budget
        )
    exposed = engine.derive("exposed", (exposure.exposed_pairs(graph, per_user, floor), everyone))
    if floor and len(exposed) < budget:  # The sample misled.
        exposed = engine.derive("all-exposed", (exposure.exposed_pairs(graph, per_user), everyone))
    return engine.best("most-exposed", exposed, "exposure", budget)


def draw_pairs(
    engine: Engine, network: Network, graph: Graph, negatives: int, fit: Fit, seed: int
) -> pd.DataFrame:
    """Draw the couples and PS. Which of them qualify is decided later, from their features."""
    interactions = network.cleaned.interactions
    wanted = min(fit.samples, max(negatives, 200))
    half = min(fit.couples, 2 * wanted) / 2
    rule = sampling.couples(
        graph, half / max(negatives, 1), half / max(len(network.links), 1), seed
    )
    parts = [engine.collect(rule, engine.every_user(graph.users))]
    if fit.contrast == "likes":
        rule = sampling.liked_pairs(graph, 2 * wanted / max(len(interactions), 1), seed)
        parts.append(engine.collect(rule, interactions))
    if fit.contrast == "uniform" or (fit.contrast == "likes" and len(parts[-1]) < wanted / 2):
        users = len(network.cleaned.users)
        parts.append(sampling.uniform_pairs(users, wanted + wanted // 4 + 50, seed))
    drawn = pd.concat(parts).drop_duplicates()
    return drawn[drawn["src"] != drawn["dst"]].sort_values(list(sampling.DRAWS))


def build_features(
    engine: Engine, network: Network, negatives: Rows, graph: Graph, pairs: Rows
) -> Rows:
    everyone = engine.every_user(graph.users)
    degrees = engine.derive("degrees", (features.signed_degrees(graph), everyone))
    formulas = features.pair_features(graph, network.neg_in)
    return engine.build_features(pairs, network, negatives, graph, degrees, formulas)


def sample(engine: Engine, prepared: FeatureSet, size: int, seed: int) -> Sample:
    """Bring the drawn pairs to the driver, with about `size` pairs from each stratum."""
    network, graph = prepared.network, prepared.graph
    sizes = engine.collect(sampling.stratum_sizes(graph), prepared.features).sum()
    shares = {name: min(1.0, 1.05 * size / max(count, 1)) for name, count in sizes.items()}
    rows = engine.collect(sampling.stratified_sample(graph, shares, seed), prepared.features)
    rows = rows.sort_values(["pair_hash", *PAIR], ignore_index=True)
    reached = engine.collect(site.links_to_authors(graph), network.cleaned.activity)["links"].sum()
    return Sample(rows, prepared.draws[seed], site.measure_site(network, int(reached)), seed)


def fit(engine: Engine, prepared: FeatureSet, settings: Settings) -> Fitted:
    """Solve the SVM dual with the balance Laplacian, on the driver."""
    with engine.progress.stage("fitting"):
        drawn = sample(engine, prepared, settings.fit.samples, settings.seed)
        fitted = fit_model(drawn, settings.fit)
    if settings.fit.cb > 0 and fitted.facts["solver"] and not fitted.facts["couples"]:
        engine.progress.warn("No couples were found, so the balance term Cb had no effect.")
    for note in fitted.notes:
        engine.progress.note(note)
    return fitted


def predict(engine: Engine, prepared: FeatureSet, model: Model, cutoff: Cutoff) -> Frame:
    """Return the predictions, under the users' own ids."""
    scorer, users, winners = scorer_for(prepared, model, cutoff), prepared.network.users, None
    if scorer.held:
        engine.progress.warn(
            "This model learnt from known negative links, and none are given here. "
            "Its features about them are held at their mean."
        )
    if cutoff.counts_pairs:
        winners = Graph(len(users), {"winners": engine.edges(best(engine, prepared, scorer))})
    return engine.export(scorer.predictions(winners), prepared.features, users)


def scorer_for(prepared: FeatureSet, model: Model, cutoff: Cutoff) -> Scorer:
    means = {
        name: float(np.expm1(mean))
        for margin in model.margins[::-1]
        for name, mean in zip(margin.features, margin.scaling.mean, strict=True)
        if name in KNOWN
    }
    return Scorer(model, cutoff, {} if len(prepared.network.known) else means)


def best(engine: Engine, prepared: FeatureSet, scorer: Scorer) -> Rows:
    """Return the pairs for which all of the user's cut-offs hold."""
    # A retry may come with another model or cut-off, and must not reuse these stages.
    engine = engine.within(f"cutoff-{uuid.uuid4().hex}")
    pairs = engine.derive("contenders", (scorer.contenders, prepared.features))
    return best_of(engine, pairs, scorer.cutoff)


def best_of(engine: Engine, pairs: Rows, cutoff: Cutoff) -> Rows:
    """Return those of the contenders that `top` and `top_per_user` leave."""
    if cutoff.top:
        pairs = engine.best("top", pairs, "score", cutoff.top)
    if cutoff.top_per_user:
        pairs = engine.best_per_user("top-per-user", pairs, "score", cutoff.top_per_user)
    return pairs


def signed_network(engine: Engine, prepared: FeatureSet) -> Frame:
    """Return the graph behind the features: `src`, `dst`, `sign`, NS's `weight` and `dislikes`."""
    everyone = engine.every_user(prepared.graph.users)
    return engine.export(signed_edges(prepared.graph), everyone, prepared.network.users)
