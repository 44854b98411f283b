"""Draw a sample of pairs that is small enough for one process, and fit a model to it."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, to_arrow
from nelp_spark.method import sampling
from nelp_spark.method.batches import PAIRS, Batch, Rule, keeping
from nelp_spark.method.feature_names import ORDER, PAIR
from nelp_spark.method.features import FEATURE_LIST, FEATURES, as_list, pair_features
from nelp_spark.method.graph import Graph
from nelp_spark.method.hashing import pair_hash
from nelp_spark.method.triads import with_wedges
from nelp_spark.model import regression
from nelp_spark.model.fit import Fitted, fit_model
from nelp_spark.model.samples import Sample
from nelp_spark.settings import Fit
from nelp_spark.steps.candidates import PreparedSite
from nelp_spark.steps.labels import LabelledNetwork

# Spark compiles code for each column, so the features reach the driver as one list.
DESCRIBED = PAIRS | {"known": pa.bool_(), "weight": pa.float64(), "features": FEATURE_LIST}


def draw_sample(engine: Engine, prepared: PreparedSite, fit: Fit, seed: int) -> Sample:
    """Return the pairs on which a model is fitted, with their features.

    There are about `fit.samples` of each kind of candidate, and as many of the pairs that training
    takes to be negative. With them come pairs that are taken to be harmless, and the couples: two
    pairs from two friends to the same user, which should get similar scores.
    """
    network = prepared.network
    with engine.progress.stage("building the sample's features"):
        sampled = engine.collect(_sampling_rule(prepared.sizes, fit, seed), prepared.pairs)
        draws = _draw(engine, network, fit, seed)

        others = draws[PAIR].assign(proposed=False, sample_weight=0.0, negative=False)
        pairs = pd.concat([sampled, others]).drop_duplicates(PAIR)
        rows = pairs.merge(describe_pairs(engine, network, network.graph, pairs), on=PAIR)
    rows["pair_hash"] = pair_hash(rows["src"].to_numpy(), rows["dst"].to_numpy(), seed, "sample")
    return Sample(
        rows.sort_values(["pair_hash", *PAIR], ignore_index=True), draws, network.site, seed
    )


def fit_sample(engine: Engine, sample: Sample, fit: Fit) -> Fitted:
    """Return the model fitted to the sample, with the facts of the fit.

    Also show the user the fit's notes, such as that too few known links give no probabilities.
    """
    with engine.progress.stage("fitting"):
        fitted = fit_model(sample, fit)
    expects_couples = fit.cb > 0 and not sample.site.has_too_few_links
    fits = [fitted.facts, *fitted.facts.get("svms", {}).values()]
    svms = [one for one in fits if one["solver"] not in (None, regression.SOLVER)]
    if expects_couples and svms and not svms[0]["couples"]:
        engine.progress.warn(
            "The sample has no pairs for balance to compare, so fit.cb had no effect."
        )
    for note in fitted.notes:
        engine.progress.note(note)
    return fitted


def describe_pairs(
    engine: Engine, network: LabelledNetwork, graph: Graph, pairs: pd.DataFrame
) -> pd.DataFrame:
    """Return the features of a few distinct pairs, with the columns `known` and `weight`.

    `known` marks the known negative links. `weight` is the pair's weight among the edges
    `negatives`, or NaN if it is not one of them. On Spark, a GraphFrames motif finds the neighbours
    that two users share.
    """
    listed = engine.from_arrow(
        pa.table(dict(pairs[PAIR].sort_values(PAIR)), schema=pa.schema(PAIRS))
    )
    sized = engine.store(engine.apply(with_wedges(graph, keeping(PAIRS)), listed))
    with_sums = engine.sum_triads(graph, sized, network.site.links + network.negatives)
    packing = Rule(partial(_described, graph), [*PAIRS, *FEATURES], DESCRIBED)
    rule = pair_features(graph, network.prior_repeats, PAIRS).then(packing)
    found = to_arrow(engine.apply(rule, with_sums))
    values = found["features"].combine_chunks().flatten().to_numpy().reshape(-1, len(ORDER))
    return found.drop_columns("features").to_pandas().join(pd.DataFrame(values, columns=ORDER))


def _sampling_rule(sizes: pd.DataFrame, fit: Fit, seed: int) -> Rule:
    """Return a `Rule` (a function over batches of rows) that samples the candidates.

    It takes about `fit.samples` of each kind, such as the pairs with one dislike. `sizes` has the
    number of candidates of each kind.
    """
    strata = np.bincount(sizes["stratum"], sizes["pairs"], sampling.NO_STRATUM + 1)[:-1]
    counts = np.append(strata, sizes["pairs"][sizes["in_ns"]].sum())
    shares = np.minimum(1.0, 1.05 * fit.samples / np.maximum(counts, 1))
    return sampling.stratified_sample(shares[:-1], shares[-1], seed)


def _described(graph: Graph, pairs: Batch) -> Batch:
    weight = graph.outward("negatives").value(pairs["src"], pairs["dst"], np.nan)
    return {**pairs, "weight": weight, "features": as_list(pairs, ORDER)}


def _draw(engine: Engine, network: LabelledNetwork, fit: Fit, seed: int) -> pd.DataFrame:
    """Return random pairs for the fit, each with its `role`, as `sampling.DRAWS` describes.

    They are the harmless examples, and the pairs that should get similar scores. Which of them
    qualify is decided later, from their features.
    """
    site = network.site
    wanted = min(fit.samples, max(network.negatives, 200))
    half = min(fit.couples, 2 * wanted) / 2
    of_liked = 2 * wanted / max(len(network.cleaned.interactions), 1) * (fit.contrast == "likes")
    of_negatives = half / max(network.negatives, 1)
    of_links = half / max(site.links, 1)
    rule = sampling.drawn_pairs(network.graph, of_negatives, of_links, of_liked, seed)
    drawn = engine.collect(rule, engine.every_user(network.graph.users))
    few_liked = fit.contrast == "likes" and (drawn["role"] == "liked").sum() < wanted / 2
    if fit.contrast == "uniform" or few_liked:
        drawn = pd.concat(
            [drawn, sampling.uniform_pairs(site.users, wanted + wanted // 4 + 50, seed)]
        )
    return drawn[drawn["src"] != drawn["dst"]].drop_duplicates().sort_values(list(sampling.DRAWS))
