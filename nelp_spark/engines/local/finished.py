"""Make other tables from those of a finished run, and hand them to the caller."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.local.results import Stored, read, whole
from nelp_spark.engines.local.users import add_users, distinct, find, keys_of, positions
from nelp_spark.engines.local.workspace import LocalWorkspace
from nelp_spark.method.batches import PAIRS


def reflag(
    work: LocalWorkspace, predictions: Stored, choose: Callable[[pa.Table], pa.Table]
) -> pa.Table:
    table = whole(predictions)
    ids, numbered = add_users(work, None, [table])["id"], table.drop_columns([*PAIRS, "features"])
    for end in PAIRS:
        numbered = numbered.append_column(end, [positions(table[end], ids)])
    chosen = find(np.sort(keys_of(choose(numbered))), keys_of(numbered)) >= 0
    place = table.column_names.index("is_negative")
    return table.set_column(place, "is_negative", pc.or_(table["known"], pa.array(chosen)))


def signed_network(
    work: LocalWorkspace, predictions: Stored, network: Stored
) -> tuple[pa.Table, pa.Table]:
    scored, edges = read(predictions, *PAIRS, "score", "is_negative"), read(network, *PAIRS, "sign")
    flagged = scored.filter(scored["is_negative"]).drop_columns("is_negative")
    flagged = flagged.add_column(2, "sign", [np.full(len(flagged), -1, np.int32)])
    links = edges.filter(pc.greater(edges["sign"], 0))
    ids = distinct(*(table[end] for table in (scored, links) for end in PAIRS))
    return pa.table({"id": ids}), pa.concat_tables([links, flagged], promote_options="default")


def to_arrow(work: LocalWorkspace, frame: Stored) -> pa.Table:
    return whole(frame)


def hand_over(work: LocalWorkspace, frame: Stored, id_type: pa.DataType | None) -> pd.DataFrame:
    table = whole(frame)
    for place, name in enumerate(table.column_names):
        if id_type is not None and name in (*PAIRS, "id"):
            table = table.set_column(place, name, table[name].cast(id_type))
    return table.to_pandas()
