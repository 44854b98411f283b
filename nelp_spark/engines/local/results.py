"""Write a run's tables, and look into them."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from nelp_spark.engines.local.workspace import LocalWorkspace, on_all_cores
from nelp_spark.errors import InputError
from nelp_spark.method.neighbours import MutualNeighbours, telling_order
from nelp_spark.system.files import Location

ROWS_PER_PART, ROWS_PER_GROUP = 50_000, 25_000
Stored: TypeAlias = pa.Table | ds.Dataset


def write_parquet(work: LocalWorkspace, frame: Stored, folder: Location) -> pa.Table:
    frame, target = whole(frame), work.location(folder.uri)
    (target / "_SUCCESS").write_bytes(b"")
    plain = [field.name for field in frame.schema if not pa.types.is_list(field.type)]
    size = max(ROWS_PER_PART, len(frame) // 200)

    def write_part(start: int) -> None:
        path = target.path / f"part-{start // size:05}.snappy.parquet"
        options = {"use_dictionary": ["source"], "write_statistics": plain}
        pq.write_table(frame[start : start + size], path, ROWS_PER_GROUP, **options)

    with target.doing("write"):
        on_all_cores(write_part, range(0, max(len(frame), 1), size))
    return frame


def open_parquet(work: LocalWorkspace, folder: Location) -> ds.Dataset:
    try:
        return ds.dataset(str(folder), format="parquet")
    except (OSError, pa.ArrowInvalid) as error:
        raise InputError(f"{folder} is damaged: {error}") from None


def whole(stored: Stored) -> pa.Table:
    return stored if isinstance(stored, pa.Table) else stored.to_table()


def read(stored: Stored, *columns: str) -> pa.Table:
    return (
        stored.select(columns) if isinstance(stored, pa.Table) else stored.to_table(list(columns))
    )


def summarise(
    work: LocalWorkspace, predictions: Stored, top: int
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    rows = read(predictions, "score", "source", "is_negative", "src", "dst")
    bands = np.floor(rows["score"].to_numpy().clip(-50, 50) * 10) / 10
    keys = ["score", "source", "is_negative"]
    counts = rows.set_column(0, "score", [bands]).group_by(keys).aggregate([([], "count_all")])
    order = [("score", "descending"), ("src", "ascending"), ("dst", "ascending")]
    best = pc.select_k_unstable(rows, top, order).to_pylist() if len(rows) else []
    if isinstance(predictions, pa.Table):  # `take` would first join the chunks of every column.
        found = [predictions[at : at + 1].to_pylist()[0] for at in best]
    else:
        found = predictions.take(pa.array(best, pa.int64())).to_pylist()
    return counts.to_pandas().rename(columns={"count_all": "count"}), found


def find_pair(
    work: LocalWorkspace, predictions: Stored, src: str, dst: str
) -> dict[str, Any] | None:
    wanted = _is("src", src) & _is("dst", dst)
    if isinstance(predictions, pa.Table):
        return next(iter(predictions.filter(wanted).to_pylist()), None)
    # A filter alone would decode the features of every row.
    for part in predictions.get_fragments():
        for group in part.split_by_row_group():
            if len(group.to_table(columns=["src"], filter=wanted)):
                return find_pair(work, group.to_table(), src, dst)
    return None


def mutual_neighbours(
    work: LocalWorkspace, network: Stored, pairs: Sequence[tuple[Any, Any]], most: int
) -> list[MutualNeighbours]:
    ends = pa.array([end for pair in pairs for end in pair], network.schema.field("src").type)
    touching = pc.field("src").isin(ends) | pc.field("dst").isin(ends)
    # A pair that line 6 removed has no weight, and is no part of the signed network.
    edges = read(network.filter(touching & pc.field("weight").is_valid()), "src", "dst", "sign")
    edges = edges.combine_chunks()
    return [_mutual(_links_of(edges, src), _links_of(edges, dst), most) for src, dst in pairs]


def _is(end: str, user: str) -> pc.Expression:
    return pc.field(end).cast(pa.string()) == user.encode(errors="replace").decode()


def _links_of(edges: pa.Table, user: Any) -> pa.Table:
    """Return the other `user`, the `sign` and `outward` of each link, the outward ones first."""
    ways = []
    for end, other in (("src", "dst"), ("dst", "src")):
        links = edges.filter(pc.equal(edges[end], pa.scalar(user, edges[end].type)))
        outward = np.full(len(links), end == "src")
        ways.append(pa.table({"user": links[other], "outward": outward, "sign": links["sign"]}))
    return pa.concat_tables(ways)


def _mutual(of_src: pa.Table, of_dst: pa.Table, most: int) -> MutualNeighbours:
    found: dict[Any, dict[str, Any]] = {}
    for name, links, others in (("with_src", of_src, of_dst), ("with_dst", of_dst, of_src)):
        for link in links.filter(pc.is_in(links["user"], others["user"])).to_pylist():
            user = link.pop("user")
            found.setdefault(user, {"user": user, "with_src": [], "with_dst": []})[name].append(
                link
            )
    order = {
        user: telling_order(_any_negative(one["with_src"]), _any_negative(one["with_dst"]))
        for user, one in found.items()
    }
    first = sorted(sorted(found), key=order.__getitem__, reverse=True)[:most]
    taking_sides = sum(takes_sides for takes_sides, _ in order.values())
    return MutualNeighbours(len(found), taking_sides, [found[user] for user in first])


def _any_negative(links: list[dict[str, Any]]) -> bool:
    return any(link["sign"] < 0 for link in links)
