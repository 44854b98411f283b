"""The joins and aggregates that hold rankings against the true negative links."""

from functools import reduce

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.engines.spark.batches import applied, as_arrow, collected, rows_of
from nelp_spark.engines.spark.ranking import running_totals
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace
from nelp_spark.engines.spark.users import as_text
from nelp_spark.inputs.table import Inputs
from nelp_spark.method.batches import Rule
from nelp_spark.method.network import OPINION_COLUMNS
from nelp_spark.results.metrics import COMPARED, curve_steps, model_and_neg_in

PAIR = ["src", "dst"]


def compare(
    work: SparkWorkspace,
    predictions: DataFrame,
    network: DataFrame,
    truth: DataFrame,
    known: DataFrame | None,
) -> tuple[dict[str, int], pd.DataFrame]:
    scored = as_text(predictions.select(*PAIR, *COMPARED), *PAIR)
    left_out = _distinct(scored.where("known") if known is None else known)
    true = _distinct(truth).join(left_out, PAIR, "left_anti")
    seen = _ids(scored).union(_ids(network))
    inside = true.join(seen.toDF("src"), "src", "left_semi").join(
        seen.toDF("dst"), "dst", "left_semi"
    )
    marked = scored.join(true.withColumn("hit", F.lit(True)), PAIR, "left").fillna(False, ["hit"])
    counts = {
        "true_links": true.count(),
        "known_left_out": left_out.count(),
        "true_links_in_network": inside.count(),
        "true_links_scored": marked.where("hit").count(),
    }
    return counts, trace(work, model_and_neg_in(), rows_of(work, marked))


def trace(work: SparkWorkspace, rule: Rule, rows: Checkpoint) -> pd.DataFrame:
    ties = (
        applied(rule, rows.frame)
        .groupBy("method", "score")
        .agg(
            F.count("*").alias("pairs"),
            F.count_if("hit").alias("hits"),
            F.count_if("flagged").alias("flagged"),
            F.count_if(F.col("flagged") & F.col("hit")).alias("flagged_hits"),
        )
    )
    return collected(curve_steps(), running_totals(ties, ["pairs", "hits"]))


def subnetwork(
    work: SparkWorkspace, inputs: Inputs, users: Checkpoint, chosen: Checkpoint
) -> dict[str, pa.Table]:
    ids = Checkpoint(
        users.frame.join(chosen.frame, "user", "left_semi").select("id"), chosen.rows, {}
    )
    links, posts = (among(work, table.frame, ids) for table in (inputs.links, inputs.posts))
    columns = [name for name in OPINION_COLUMNS if name in inputs.opinions.frame.columns]
    rated = among(work, inputs.opinions.frame.select(*columns), ids)
    written = work.lookup(posts.select("post"), inputs.posts.rows)
    opinions = work.checkpoint("held-out", rated.join(written, "post", "left_semi")).frame
    # A post with no opinion would not be used, and nothing bounds their number.
    posts = posts.join(F.broadcast(opinions.select("post")), "post", "left_semi")
    return {
        "links": as_arrow(links),
        "posts": as_arrow(posts.distinct()),
        "opinions": as_arrow(opinions),
    }


def split_signs(work: SparkWorkspace, signed: DataFrame) -> tuple[DataFrame, DataFrame]:
    return signed.where("value > 0").select(*PAIR), signed.where("value < 0").select(*PAIR)


def with_both_kinds(work: SparkWorkspace, positive: DataFrame, negative: DataFrame) -> Checkpoint:
    ends = (_ids(links.where("src != dst")) for links in (positive, negative))
    return work.checkpoint("both-kinds", reduce(DataFrame.intersect, ends))


def among(work: SparkWorkspace, frame: DataFrame, ids: Checkpoint) -> DataFrame:
    chosen = work.lookup(ids.frame, ids.rows)
    for column in sorted(set(frame.columns) & {"src", "dst", "author", "user"}):
        own = F.col(column).cast(chosen.schema["id"].dataType)
        frame = frame.join(chosen, own == F.col("id"), "left_semi")
    return frame


def count_pairs(work: SparkWorkspace, pairs: DataFrame) -> int:
    return _distinct(pairs).count()


def _distinct(pairs: DataFrame) -> DataFrame:
    return as_text(pairs.select(*PAIR), *PAIR).where("src != dst").distinct()


def _ids(pairs: DataFrame) -> DataFrame:
    return as_text(pairs, *PAIR).select(F.explode(F.array(*PAIR)).alias("id"))
