"""Draw the bounded sample that the driver fits on, and build the features of its pairs alone."""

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
from nelp_spark.model.fit import Fitted, fit_model
from nelp_spark.model.samples import Sample
from nelp_spark.settings import Fit
from nelp_spark.steps.candidates import PreparedSite
from nelp_spark.steps.labels import LabelledNetwork

# Spark compiles code for each column, so the features reach the driver as one list.
DESCRIBED = PAIRS | {"known": pa.bool_(), "weight": pa.float64(), "features": FEATURE_LIST}


def draw_sample(engine: Engine, prepared: PreparedSite, fit: Fit, seed: int) -> Sample:
    """Return about `fit.samples` pairs of each stratum and of NS, with PS and the couples."""
    network, sizes = prepared.network, prepared.sizes
    with engine.progress.stage("building the sample's features"):
        strata = np.bincount(sizes["stratum"], sizes["pairs"], sampling.NO_STRATUM + 1)[:-1]
        counts = np.append(strata, sizes["pairs"][sizes["in_ns"]].sum())
        *shares, of_negatives = np.minimum(1.0, 1.05 * fit.samples / np.maximum(counts, 1))
        rule = sampling.stratified_sample(np.array(shares), of_negatives, seed)
        sampled, draws = engine.collect(rule, prepared.pairs), _draw(engine, network, fit, seed)

        others = draws[PAIR].assign(proposed=False, sample_weight=0.0, negative=False)
        pairs = pd.concat([sampled, others]).drop_duplicates(PAIR)
        rows = pairs.merge(describe_pairs(engine, network, network.graph, pairs), on=PAIR)
    rows["pair_hash"] = pair_hash(rows["src"].to_numpy(), rows["dst"].to_numpy(), seed, "sample")
    return Sample(
        rows.sort_values(["pair_hash", *PAIR], ignore_index=True), draws, network.site, seed
    )


def fit_sample(engine: Engine, sample: Sample, fit: Fit) -> Fitted:
    """Solve the SVM dual with the balance Laplacian, on the driver, and report its limits."""
    with engine.progress.stage("fitting"):
        fitted = fit_model(sample, fit)
    expects_couples = fit.cb > 0 and not sample.site.has_too_few_links
    if expects_couples and fitted.facts["solver"] and not fitted.facts["couples"]:
        engine.progress.warn("No couples were found, so the balance term Cb had no effect.")
    for note in fitted.notes:
        engine.progress.note(note)
    return fitted


def describe_pairs(
    engine: Engine, network: LabelledNetwork, graph: Graph, pairs: pd.DataFrame
) -> pd.DataFrame:
    """Return the features, `known` and `weight` of a bounded number of distinct pairs.

    The weight is W, or NaN outside NS. On Spark, a GraphFrames motif enumerates the triads.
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


def _described(graph: Graph, pairs: Batch) -> Batch:
    weight = graph.outward("negatives").value(pairs["src"], pairs["dst"], np.nan)
    return {**pairs, "weight": weight, "features": as_list(pairs)}


def _draw(engine: Engine, network: LabelledNetwork, fit: Fit, seed: int) -> pd.DataFrame:
    """Draw the couples and PS. Which of them qualify is decided later, from their features."""
    site, wanted = network.site, min(fit.samples, max(network.negatives, 200))
    half = min(fit.couples, 2 * wanted) / 2
    of_liked = 2 * wanted / max(len(network.cleaned.interactions), 1) * (fit.contrast == "likes")
    shares = half / max(network.negatives, 1), half / max(site.links, 1), of_liked
    rule = sampling.drawn_pairs(network.graph, *shares, seed)
    drawn = engine.collect(rule, engine.every_user(network.graph.users))
    few_liked = fit.contrast == "likes" and (drawn["role"] == "liked").sum() < wanted / 2
    if fit.contrast == "uniform" or few_liked:
        drawn = pd.concat(
            [drawn, sampling.uniform_pairs(site.users, wanted + wanted // 4 + 50, seed)]
        )
    return drawn[drawn["src"] != drawn["dst"]].drop_duplicates().sort_values(list(sampling.DRAWS))
