"""The Spark engine's stages, under the names that `nelp_spark.engines.protocol` gives them."""

import tempfile
import uuid
from dataclasses import replace

from graphframes import GraphFrame
from pyspark.sql import DataFrame, SparkSession

from nelp_spark.engines.protocol import Engine
from nelp_spark.engines.spark import (
    batches,
    candidates,
    edges,
    features,
    finished,
    groups,
    interactions,
    ranking,
    replies,
    results,
    study,
    tables,
    triads,
    users,
)
from nelp_spark.engines.spark.runtime.hadoop import HadoopLocation
from nelp_spark.engines.spark.runtime.libraries import is_local, load_graphframes, ship_package
from nelp_spark.engines.spark.runtime.progress import SparkProgress
from nelp_spark.engines.spark.runtime.session import fit_to_input
from nelp_spark.engines.spark.runtime.workspace import SparkWorkspace
from nelp_spark.errors import InputError
from nelp_spark.system.files import Location
from nelp_spark.system.workspace import Limits


class SparkEngine(SparkWorkspace, Engine):
    read_table = tables.read_table
    read_inputs = tables.read_inputs
    read_opinions = tables.read_opinions
    write_bad_rows = tables.write_bad_rows
    write_parquet = results.write_parquet
    open_parquet = results.open_parquet

    rows_of = batches.rows_of
    frame_of = batches.frame_of
    every_user = batches.every_user
    from_pandas = batches.from_pandas
    derive = batches.derive
    collect = batches.collect
    export = batches.export
    edges = edges.edges

    find_replies = replies.find_replies
    score_replies = replies.score_replies
    clean = interactions.clean
    add_users = users.add_users
    encode_pairs = users.encode_pairs
    count_triangles = triads.count_triangles
    count_status = triads.count_status
    check_wedges = triads.check_wedges
    best = ranking.best
    best_per_user = ranking.best_per_user
    gather_pairs = candidates.gather_pairs
    build_features = features.build_features

    summarise = results.summarise
    find_pair = results.find_pair
    mutual_neighbours = results.mutual_neighbours
    compare = study.compare
    trace = study.trace
    subnetwork = study.subnetwork
    split_signs = study.split_signs
    with_both_kinds = study.with_both_kinds
    among = study.among
    count_pairs = study.count_pairs
    census = triads.census

    total = groups.total
    pairs_with = groups.pairs_with
    self_pairs = groups.self_pairs
    first_in_two_groups = groups.first_in_two_groups
    largest_groups = groups.largest_groups
    number_members = groups.number_members
    export_members = groups.export_members
    small_frame = groups.small_frame

    reflag = finished.reflag
    signed_network = finished.signed_network
    to_arrow = finished.to_arrow
    hand_over = finished.hand_over

    @classmethod
    def on(cls, spark: SparkSession) -> "SparkEngine":
        ship_package(spark)
        fit_to_input(spark, 0)
        return cls(Limits(), SparkProgress(spark), spark, _temporary_folder(spark))

    def versions(self) -> dict[str, str | None]:
        return {"spark": self.spark.version}

    def working_in(self, folder: Location, limits: Limits, rows: int = 0) -> "SparkEngine":
        fit_to_input(self.spark, rows)
        return replace(self, folder=folder, limits=limits)

    def temporary_folder(self) -> Location:
        return _temporary_folder(self.spark)

    def default_work_dir(self) -> str | None:
        """Return the scratch folder for the Python interface, or None for a temporary one."""
        folder = self.spark.sparkContext.getCheckpointDir()
        if folder is None and not is_local(self.spark):
            raise InputError("On a cluster, pass work_dir: a folder that all machines can reach.")
        return folder

    def graph(self, vertices: DataFrame, edges: DataFrame) -> GraphFrame:
        load_graphframes(self.spark)
        return GraphFrame(vertices, edges)


def _temporary_folder(spark: SparkSession) -> Location:
    """On a cluster this is in the home folder of the default file system."""
    name = f"nelp-{uuid.uuid4().hex}"
    path = f"file:{tempfile.gettempdir()}/{name}" if is_local(spark) else f".{name}"
    return HadoopLocation.of(spark, path)
