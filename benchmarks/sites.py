"""A data set with all its candidates in memory, for benchmarks that fit many models to it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.data import path_of, table
from nelp_spark.engines.choice import local_engine
from nelp_spark.engines.protocol import whole
from nelp_spark.engines.reading.combining import read_inputs
from nelp_spark.inputs.table import Sources
from nelp_spark.method.batches import Array
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import with_ids
from nelp_spark.model.samples import Sample
from nelp_spark.settings import Settings
from nelp_spark.steps.network import build_network
from nelp_spark.steps.preparing import prepare
from nelp_spark.steps.query import PlainQuery
from nelp_spark.steps.sample import draw_sample
from nelp_spark.system.progress import silenced


@dataclass(frozen=True)
class KnownSite:
    name: str
    sample: Sample
    pairs: pd.DataFrame
    """Every candidate's features, and `hit`: whether it is a true negative link."""
    true_links: int
    baselines: dict[str, float]


def load_site(folder: Path, known: Path | None = None) -> KnownSite:
    """Run the default's steps up to the fit, which see no truth, and then mark the true links.

    `known` is a file of known negative links. They are left out of the pairs and of the truth.
    """
    engine, settings = local_engine(), Settings()
    sources: Sources = {name: str(path_of(folder, name)) for name in ("links", "posts", "opinions")}
    if known:
        sources = {**sources, "known_negatives": str(known)}
    with silenced():
        network = build_network(engine, read_inputs(engine, sources, settings.input), settings)
        candidates = prepare(engine, network, settings)
        sample = draw_sample(engine, candidates, settings.fit, settings.seed)
    pairs = engine.collect(
        with_ids(candidates.features, network.graph, network.id_type), candidates.pairs
    )
    truth = table(folder, "truth")[PAIR].astype(str).query("src != dst").drop_duplicates()
    left_out = whole(engine.from_arrow(pa.Table.from_pandas(pairs[pairs["known"]][PAIR])))
    if known:
        pairs = pairs[~pairs["known"]].copy()
        listed = pd.read_parquet(known).astype(str).set_index(PAIR).index
        truth = truth[~truth.set_index(PAIR).index.isin(listed)]
    pairs["hit"] = pairs[PAIR].astype(str).set_index(PAIR).index.isin(truth.set_index(PAIR).index)

    disliked = pairs[pairs["disliked"] > 0]
    by_count = disliked.groupby("dislikes_forward")["hit"].agg(["size", "sum"])[::-1].cumsum()
    f1 = 2 * by_count["sum"] / (by_count["size"] + len(truth))
    count = average_precision(
        disliked["dislikes_forward"].to_numpy(), disliked["hit"].to_numpy(), len(truth)
    )
    baselines = {"negIn F1": f1.iloc[-1], "negIn-K F1": f1.max(), "count AP": count}
    true = engine.from_arrow(pa.Table.from_pandas(truth, preserve_index=False))
    query = PlainQuery.of_network(engine, candidates.network, left_out)
    baselines["query AP"] = query.measured(engine, true, flags=0)["average_precision"]
    return KnownSite(folder.name, sample, pairs, len(truth), baselines)


def average_precision(scores: Array, hits: Array, true_links: int) -> float:
    """Return the average precision over all true links. Ties get the precision at their end."""
    order = np.argsort(-scores)
    ends = np.flatnonzero(np.diff(scores[order], append=np.nan) != 0)
    found = np.cumsum(hits[order])[ends]
    return float((np.diff(found, prepend=0) * found / (ends + 1)).sum() / true_links)
