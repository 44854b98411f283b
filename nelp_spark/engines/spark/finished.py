"""Make other tables from those of a finished run, and hand them to the caller."""

from collections.abc import Callable

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_type

from nelp_spark.engines.spark.batches import as_arrow, rows_of
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace
from nelp_spark.engines.spark.typed_files import WIDER
from nelp_spark.engines.spark.users import add_users, with_ids, with_numbers

PAIR = ["src", "dst"]


def reflag(
    work: SparkWorkspace, predictions: DataFrame, choose: Callable[[Checkpoint], Checkpoint]
) -> DataFrame:
    users = add_users(work, None, [predictions])
    chosen = choose(rows_of(work, with_numbers(work, predictions.drop("features"), users, *PAIR)))
    pairs = with_ids(work, chosen.frame.select(*PAIR), users, *PAIR)
    marks = work.lookup(pairs.withColumn("chosen", F.lit(True)), chosen.rows)
    flags = F.col("known") | F.col("chosen").isNotNull()
    return predictions.join(marks, PAIR, "left").withColumn("is_negative", flags).drop("chosen")


def signed_network(
    work: SparkWorkspace, predictions: DataFrame, network: DataFrame
) -> tuple[DataFrame, DataFrame]:
    links = network.where("sign > 0").select(*PAIR, "sign")
    flagged = predictions.where("is_negative").select(*PAIR, F.lit(-1).alias("sign"), "score")
    pairs = links.select(*PAIR).union(predictions.select(*PAIR))
    users = pairs.select(F.explode(F.array(*PAIR)).alias("id")).distinct()
    return users, links.unionByName(flagged, allowMissingColumns=True)


def to_arrow(work: SparkWorkspace, frame: DataFrame) -> pa.Table:
    return as_arrow(frame)


def hand_over(work: SparkWorkspace, frame: DataFrame, id_type: pa.DataType | None) -> DataFrame:
    """Spark has no unsigned types: it takes the next wider one, for uint64 only if it must."""
    ids = {name: kind for name, kind in frame.dtypes if name in (*PAIR, "id")}
    if id_type is None or (id_type == pa.uint64() and "bigint" in ids.values()):
        return frame
    kind = WIDER.get(str(id_type)) or from_arrow_type(id_type)
    return frame.withColumns({name: F.col(name).cast(kind) for name in ids})
