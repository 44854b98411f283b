"""Do negative links help to predict positive ones? Hide a tenth of those, and see."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.stats import rankdata

from nelp_spark import pipeline
from nelp_spark.engines.protocol import Engine
from nelp_spark.method.batches import PAIRS, Batch, Rule, stacked, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import Graph
from nelp_spark.method.hashing import pair_hash
from nelp_spark.method.labels import NEGATIVES, weighing
from nelp_spark.method.network import Network, Rows
from nelp_spark.method.sampling import some, two_hops_away
from nelp_spark.method.triads import TRIADS
from nelp_spark.model.predictions import Scorer
from nelp_spark.model.svm import solve_svm
from nelp_spark.settings import Cutoff, Settings

HIDDEN_SHARE = 0.1
FEWEST_PAIRS = 10
COST = 0.1
DEGREES = [f"{e}_{s}_{way}_degree" for e in PAIR for s in ("pos", "neg") for way in ("in", "out")]
DIRECT = ["neg_forward", "neg_backward", "pos_backward"]
DESCRIBED = dict.fromkeys(["y", "pair_hash", *DEGREES, *TRIADS, *DIRECT], pa.float64())


def predict_positive_links(
    engine: Engine, whole: Network, truth: Rows, settings: Settings
) -> list[dict[str, Any]]:
    """Tell hidden links from other pairs two hops apart, with each set of negative links.

    negIn and the model are worked out again without the hidden links, which they would give away.
    """
    seed = settings.seed
    with engine.progress.stage("hiding positive links"):
        links = engine.derive("links", (Rule(partial(_shown, seed), PAIRS), whole.links))
    network = pipeline.profile_users(engine, replace(whole.cleaned, links=links), whole.users)
    prepared = pipeline.featurise(engine, network, settings, [seed])
    scorer = Scorer(pipeline.fit(engine, prepared, settings).model, Cutoff(), {})
    with engine.progress.stage("predicting positive links"):
        graph = network.graph.adding(whole=whole.graph.edges["links"])
        share = settings.fit.samples / max(len(whole.links), 1)
        tested = engine.derive(
            "test", (Rule(partial(_tested, graph, share, seed), PAIRS), whole.links)
        )
        flagged = engine.derive("flagged", (scorer.contenders, prepared.features))
        sets = {"negIn": network.neg_in.pairs, "nelp-spark default": flagged, "true": truth}
        tables = {
            name: _describe(engine.within(f"set-{number}"), network, graph, tested, negatives)
            for number, (name, negatives) in enumerate(sets.items())
        }
        first = tables["negIn"]
        tables = {"none": first[["y", *first.filter(regex="pos_|_pp$").columns]], **tables}
        if (first["y"].value_counts().reindex([1, -1], fill_value=0) < FEWEST_PAIRS).any():
            engine.progress.warn("There are too few links to hide some and predict them.")
            return []
        return [{"negative_links": name} | _held_out(table) for name, table in tables.items()]


def _shown(seed: int, links: Batch) -> Batch:
    return where(links, pair_hash(links["src"], links["dst"], seed, "hide") >= HIDDEN_SHARE)


def _tested(graph: Graph, share: float, seed: int, links: Batch) -> Batch:
    """Return some of the hidden links, and about as many unlinked pairs two hops apart."""
    hidden = some(some(links, HIDDEN_SHARE, seed, "hide"), share / HIDDEN_SHARE, seed, "test")
    starts = some(_shown(seed, links), min(share, HIDDEN_SHARE), seed, "test")
    others = two_hops_away(graph.outward("links"), starts, seed)
    return stacked(hidden, where(others, ~graph.outward("whole").has(*others.values())))


def _unlinked(graph: Graph, pairs: Batch) -> Batch:
    return weighing(1).function(
        where(pairs, ~graph.outward("links").has(pairs["src"], pairs["dst"]))
    )


def _describe(
    engine: Engine, network: Network, graph: Graph, tested: Rows, negatives: Rows
) -> pd.DataFrame:
    """Return degrees, triads and the links between the two, as in Leskovec et al., 2010."""
    negatives = engine.derive("negatives", (Rule(partial(_unlinked, graph), NEGATIVES), negatives))
    graph = graph.adding(negatives=engine.edges(negatives, "weight"))
    pairs = engine.gather_pairs({"asked": tested})
    features = pipeline.build_features(engine, network, negatives, graph, pairs)
    table = engine.collect(Rule(partial(_described, graph), DESCRIBED), features)
    return table.sort_values("pair_hash").drop(columns="pair_hash")


def _described(graph: Graph, features: Batch) -> Batch:
    # With a path of two hops on both sides, having one does not give the answer away.
    rows = where(features, features["triad_ff_pp"] > 0)
    src, dst = rows["src"], rows["dst"]
    return rows | {
        "y": np.where(graph.outward("whole").has(src, dst), 1.0, -1.0),
        "pair_hash": pair_hash(src, dst, 0, "fold"),
        "neg_forward": graph.outward("negatives").has(src, dst) * 1.0,
        "neg_backward": graph.outward("negatives").has(dst, src) * 1.0,
        "pos_backward": graph.outward("links").has(dst, src) * 1.0,
    }


def _held_out(table: pd.DataFrame) -> dict[str, Any]:
    table = table.sort_values("y", kind="stable")
    y, x = table["y"].to_numpy(float), np.log1p(table.drop(columns="y").to_numpy(float))
    x = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-9)
    scores, odd = np.empty(len(y)), np.arange(len(y)) % 2 == 1
    for test in (odd, ~odd):
        costs = COST / np.where(y > 0, np.mean(y > 0), np.mean(y < 0))[~test] / 2
        fitted = solve_svm(x[~test], y[~test], costs, np.zeros((x.shape[1], x.shape[1])))
        scores[test] = x[test] @ fitted.weights + fitted.intercept
    hidden, others = int((y > 0).sum()), int((y < 0).sum())
    auc = (rankdata(scores)[y > 0].mean() - (hidden + 1) / 2) / others
    precision = rankdata(-scores[y > 0], "max") / rankdata(-scores, "max")[y > 0]
    return {
        "auc": float(auc),
        "average_precision": float(precision.mean()),
        "hidden_links": hidden,
        "other_pairs": others,
    }
