"""The local engine's stages, under the names that `nelp_spark.engines.protocol` gives them."""

import tempfile
import uuid
from dataclasses import replace

from nelp_spark.engines.local import (
    batches,
    candidates,
    features,
    finished,
    groups,
    interactions,
    replies,
    results,
    study,
    tables,
    triads,
    users,
)
from nelp_spark.engines.local.workspace import LocalWorkspace
from nelp_spark.engines.protocol import Engine
from nelp_spark.system.files import Location
from nelp_spark.system.workspace import Limits


class LocalEngine(LocalWorkspace, Engine):
    """Keeps its stages in memory, so a retry starts again, and needs no scratch folder."""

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
    edges = batches.edges

    find_replies = replies.find_replies
    score_replies = replies.score_replies
    clean = interactions.clean
    add_users = users.add_users
    encode_pairs = users.encode_pairs
    count_triangles = triads.count_triangles
    count_status = triads.count_status
    check_wedges = triads.check_wedges
    best = candidates.best
    best_per_user = candidates.best_per_user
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

    reused: list[str] = []  # noqa: RUF012 (It stays empty.)

    def versions(self) -> dict[str, str | None]:
        return {"spark": None}

    def working_in(self, folder: Location, limits: Limits, rows: int = 0) -> "LocalEngine":
        return replace(self, limits=limits)

    def within(self, name: str) -> "LocalEngine":
        return self

    def temporary_folder(self) -> Location:
        return self.location(tempfile.gettempdir()) / f"nelp-{uuid.uuid4().hex}"
