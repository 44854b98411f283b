"""The joins and aggregates that hold rankings against the true negative links."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.local.batches import derive
from nelp_spark.engines.local.results import Stored, read
from nelp_spark.engines.local.users import (
    add_users,
    as_text,
    distinct,
    encode_pairs,
    find,
    keys_of,
    positions,
)
from nelp_spark.engines.local.workspace import LocalWorkspace
from nelp_spark.inputs.table import Inputs
from nelp_spark.method.batches import PAIRS, Batch, Rule, as_arrays, pair_keys, stacked, where
from nelp_spark.method.network import OPINION_COLUMNS
from nelp_spark.results.metrics import COMPARED, curve_steps, model_and_neg_in


def compare(
    work: LocalWorkspace,
    predictions: Stored,
    network: Stored,
    truth: pa.Table,
    known: Stored | None,
) -> tuple[dict[str, int], pd.DataFrame]:
    scored = read(predictions, *PAIRS, *COMPARED)
    listed = scored.filter(scored["known"]) if known is None else read(known, *PAIRS)
    seen = add_users(work, None, [scored, read(network, *PAIRS)])
    users = add_users(work, seen, [truth, listed])
    left_out = encode_pairs(work, "known", listed, users)
    true = encode_pairs(work, "truth", truth, users, left_out)
    keys = pair_keys(*(positions(scored[end], users["id"]) for end in PAIRS))
    hits = find(keys_of(true), keys) >= 0
    inside = np.maximum(true["src"].to_numpy(), true["dst"].to_numpy()) < len(seen)
    counts = {
        "true_links": len(true),
        "known_left_out": len(left_out),
        "true_links_in_network": int(inside.sum()),
        "true_links_scored": int(hits.sum()),
    }
    return counts, trace(work, model_and_neg_in(), scored.append_column("hit", [hits]))


def trace(work: LocalWorkspace, rule: Rule, rows: pa.Table) -> pd.DataFrame:
    rankings = as_arrays(derive(work, "rankings", (rule, rows)))
    methods = np.unique(rankings["method"]) if len(rankings["method"]) else [0]
    ties = [_ties(where(rankings, rankings["method"] == method)) for method in methods]
    return pd.DataFrame(curve_steps().function(stacked(*ties)))


def subnetwork(
    work: LocalWorkspace, inputs: Inputs, users: pa.Table, chosen: pa.Table
) -> dict[str, pa.Table]:
    ids = pa.table({"id": users["id"].take(chosen["user"])})
    links, posts = (among(work, table.frame, ids) for table in (inputs.links, inputs.posts))
    columns = [name for name in OPINION_COLUMNS if name in inputs.opinions.frame.column_names]
    opinions = among(work, inputs.opinions.frame.select(columns), ids)
    opinions = opinions.filter(positions(opinions["post"], distinct(posts["post"])) >= 0)
    return {"links": links, "posts": posts, "opinions": opinions}


def split_signs(work: LocalWorkspace, signed: pa.Table) -> tuple[pa.Table, pa.Table]:
    value = pc.field("value")
    return signed.filter(value > 0).select(list(PAIRS)), signed.filter(value < 0).select(
        list(PAIRS)
    )


def with_both_kinds(work: LocalWorkspace, positive: pa.Table, negative: pa.Table) -> pa.Table:
    proper = (links.filter(pc.field("src") != pc.field("dst")) for links in (positive, negative))
    one, other = (as_text(distinct(links["src"], links["dst"])) for links in proper)
    return pa.table({"id": one.filter(pa.array(positions(one, other) >= 0))})


def among(work: LocalWorkspace, frame: pa.Table, ids: pa.Table) -> pa.Table:
    for column in set(frame.column_names) & {"src", "dst", "author", "user"}:
        frame = frame.filter(positions(frame[column], ids["id"]) >= 0)
    return frame


def count_pairs(work: LocalWorkspace, pairs: pa.Table) -> int:
    return len(encode_pairs(work, "pairs", pairs, add_users(work, None, [pairs])))


def _ties(ranking: Batch) -> Batch:
    """Group one method's pairs by score, from the best down, with running totals."""
    ranking = where(ranking, np.argsort(-ranking["score"]))
    first = np.flatnonzero(np.diff(ranking["score"], prepend=np.nan) != 0)
    hit, flagged = ranking["hit"], ranking["flagged"]
    amounts = {"pairs": hit | True, "hits": hit, "flagged": flagged, "flagged_hits": flagged & hit}
    ties = {name: np.add.reduceat(rows, first, dtype=np.int64) for name, rows in amounts.items()}
    ties |= {f"total_{name}": np.cumsum(ties[name]) for name in ("pairs", "hits")}
    return ties | {name: ranking[name][first] for name in ("method", "score")}
