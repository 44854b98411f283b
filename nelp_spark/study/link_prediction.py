"""Measure whether negative links help to predict a hidden tenth of the positive links."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.stats import rankdata

from nelp_spark.engines.protocol import Engine, Frame, Rows
from nelp_spark.method.batches import PAIRS, Batch, Rule, stacked, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.method.hashing import pair_hash
from nelp_spark.method.labels import NEGATIVES, neg_in_pairs
from nelp_spark.method.sampling import some, two_hops_away
from nelp_spark.method.triads import TRIADS
from nelp_spark.model.predictions import Scorer
from nelp_spark.model.svm import solve_svm
from nelp_spark.settings import Cutoff, Settings
from nelp_spark.steps.labels import LabelledNetwork, with_profiles
from nelp_spark.steps.network import network_of
from nelp_spark.steps.preparing import prepare
from nelp_spark.steps.sample import describe_pairs, draw_sample, fit_sample
from nelp_spark.summary.study import LinkPredictionResult

HIDDEN_SHARE = 0.1
FEWEST_PAIRS = 10
COST = 0.1
DEGREES = [f"{e}_{s}_{way}_degree" for e in PAIR for s in ("pos", "neg") for way in ("in", "out")]
DIRECT = dict.fromkeys(["neg_forward", "neg_backward", "pos_backward"], pa.bool_())


def predict_positive_links(
    engine: Engine, whole: LabelledNetwork, truth: Rows, settings: Settings
) -> list[LinkPredictionResult]:
    """Return how well hidden positive links are told from other pairs that are two links apart.

    There is a result for each set of negative links that the features may use: none, the disliked
    pairs, the model's flags, and the true ones. The disliked pairs and the model are worked out
    again without the hidden links, which they would give away.
    """
    seed = settings.seed
    all_links = whole.cleaned.links
    by_age = settings.time.half_life is not None
    with engine.progress.stage("hiding positive links"):
        links = engine.store(
            engine.apply(Rule(partial(_shown, seed), PAIRS, PAIRS), all_links), "shown"
        )
        shown = network_of(engine, replace(whole.cleaned, links=links), whole.users, by_age=by_age)
    prepared = prepare(engine, shown, settings)
    network = prepared.network
    sample = draw_sample(engine, prepared, settings.fit, seed)
    model = fit_sample(engine, sample, settings.fit).model

    with engine.progress.stage("predicting positive links"):
        graph = network.graph.adding(whole=whole.graph.edges["links"])
        share = settings.fit.samples / max(len(all_links), 1)
        testing = Rule(partial(_tested, graph, share, seed), PAIRS, PAIRS | {"y": pa.float64()})
        tested = engine.collect(testing, all_links).drop_duplicates()
        flagging = prepared.features.then(Scorer(model, Cutoff(), {}).contenders)
        sets = {
            "negIn": engine.apply(neg_in_pairs(graph), network.cleaned.interactions),
            "nelp-spark default": engine.apply(flagging, prepared.pairs),
            "true": truth.select(*PAIR),
        }
        tables = {name: _describe(engine, network, tested, pairs) for name, pairs in sets.items()}
        first = tables["negIn"]
        tables = {"none": first[["y", *first.filter(regex="pos_|_pp$").columns]], **tables}
        if (first["y"].value_counts().reindex([1, -1], fill_value=0) < FEWEST_PAIRS).any():
            engine.progress.warn("There are too few links to hide some and predict them.")
            return []
        return [_held_out(name, table) for name, table in tables.items()]


def _shown(seed: int, links: Batch) -> Batch:
    return where(links, pair_hash(links["src"], links["dst"], seed, "hide") >= HIDDEN_SHARE)


def _tested(graph: Graph, share: float, seed: int, links: Batch) -> Batch:
    """Return some hidden links (`y` = 1), and about as many unlinked pairs two hops apart (-1)."""
    hidden = some(some(links, HIDDEN_SHARE, seed, "hide"), share / HIDDEN_SHARE, seed, "test")
    starts = some(_shown(seed, links), min(share, HIDDEN_SHARE), seed, "test")
    others = two_hops_away(graph.outward("links"), starts, seed)
    pairs = stacked(hidden, where(others, ~graph.outward("whole").has(*others.values())))
    return pairs | {"y": np.where(graph.outward("whole").has(*pairs.values()), 1.0, -1.0)}


def _unlinked(graph: Graph, pairs: Batch) -> Batch:
    pairs = where(pairs, ~graph.outward("links").has(pairs["src"], pairs["dst"]))
    return pairs | {"weight": np.ones(len(pairs["src"]))}


def _describe(
    engine: Engine, network: LabelledNetwork, tested: pd.DataFrame, negatives: Frame
) -> pd.DataFrame:
    """Return features that tell a positive link from none, for the `tested` pairs.

    They are the users' numbers of links, their shared neighbours and the links between the two, as
    in Leskovec et al., 2010.
    """
    weighing = Rule(partial(_unlinked, network.graph), PAIRS, NEGATIVES)
    edges = engine.store(engine.apply(weighing, negatives))
    graph = with_profiles(
        engine, network.graph.adding(negatives=Edges(edges.shared(), ("weight",)))
    )
    listed = engine.from_arrow(pa.table(dict(tested[PAIR]), schema=pa.schema(PAIRS)))
    direct = engine.collect(Rule(partial(_direct_links, graph), PAIRS, PAIRS | DIRECT), listed)
    rows = (
        describe_pairs(engine, network, graph, tested).merge(direct, on=PAIR).merge(tested, on=PAIR)
    )
    # With a path of two hops on both sides, having one does not give the answer away.
    rows = rows[rows["triad_ff_pp"] > 0]
    order = np.argsort(pair_hash(rows["src"].to_numpy(), rows["dst"].to_numpy(), 0, "fold"))
    return rows.iloc[order][["y", *DEGREES, *TRIADS, *DIRECT]]


def _direct_links(graph: Graph, pairs: Batch) -> Batch:
    src = pairs["src"]
    dst = pairs["dst"]
    return {
        **pairs,
        "neg_forward": graph.outward("negatives").has(src, dst),
        "neg_backward": graph.outward("negatives").has(dst, src),
        "pos_backward": graph.outward("links").has(dst, src),
    }


def _held_out(name: str, table: pd.DataFrame) -> LinkPredictionResult:
    """Return the AUC and average precision with which SVMs tell hidden links from other pairs.

    `y` is 1 for a hidden link and -1 otherwise. Each half of the rows is scored by an SVM that was
    fitted to the other half. `name` says which negative links the features used.
    """
    table = table.sort_values("y", kind="stable")
    y = table["y"].to_numpy(float)
    x = np.log1p(table.drop(columns="y").to_numpy(float))
    x = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-9)
    scores = np.empty(len(y))
    odd = np.arange(len(y)) % 2 == 1
    for test in (odd, ~odd):
        costs = COST / np.where(y > 0, np.mean(y > 0), np.mean(y < 0))[~test] / 2
        fitted = solve_svm(x[~test], y[~test], costs, np.zeros((x.shape[1], x.shape[1])))
        scores[test] = x[test] @ fitted.weights + fitted.intercept
    hidden = int((y > 0).sum())
    others = int((y < 0).sum())
    auc = (rankdata(scores)[y > 0].mean() - (hidden + 1) / 2) / others
    precision = rankdata(-scores[y > 0], "max") / rankdata(-scores, "max")[y > 0]
    return {
        "negative_links": name,
        "auc": float(auc),
        "average_precision": float(precision.mean()),
        "hidden_links": hidden,
        "other_pairs": others,
    }
