"""Compare the ids of several columns, in memory."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.inputs.reader import IdColumn, IdGroup
from nelp_spark.inputs.values.spelling import MOST_GROUPS, fold


def group_ids(columns: Sequence[IdColumn]) -> list[IdGroup]:
    counted = [pc.value_counts(frame[name]) for frame, name in columns]
    found = _one_type([pairs.field("values") for pairs in counted])
    ids = pc.unique(pa.chunked_array(found)).sort()
    rows = np.zeros((len(columns), len(ids)), np.int64)
    for at, (own, pairs) in enumerate(zip(found, counted, strict=True)):
        rows[at, pc.index_in(own, ids).to_numpy()] = pairs.field("counts").to_numpy()
    memberships = (1 << np.arange(len(columns))) @ (rows > 0)
    groups = []
    for membership in np.unique(memberships).tolist():
        members = np.flatnonzero(memberships == membership)[::-1]
        tops = members[rows[:, members].argmax(axis=1)]
        commonest = [(int(rows[at, top]), ids[top].as_py()) for at, top in enumerate(tops)]
        groups.append(IdGroup(membership, len(members), ids[members[-1]].as_py(), commonest))
    return groups


def spellings(columns: Sequence[IdColumn]) -> list[list[str]]:
    texts = [frame[name] for frame, name in columns if frame[name].type == pa.string()]
    if all(pc.all(pc.ascii_is_decimal(column), min_count=0).as_py() for column in texts):
        return []
    found = _one_type([pc.unique(frame[name]) for frame, name in columns])
    ids = pc.unique(pa.chunked_array(found)).drop_null()
    folded = pa.table({"key": fold(ids), "id": ids})
    counts = pc.value_counts(folded["key"])
    shared = counts.field("values").filter(pc.greater(counts.field("counts"), 1)).sort()
    clashing = folded.filter(pc.is_in(folded["key"], shared[:MOST_GROUPS]))
    groups = clashing.group_by("key").aggregate([("id", "list")]).sort_by("key")
    return [sorted(group) for group in groups["id_list"].to_pylist()]


def _one_type(arrays: list[pa.Array]) -> list[pa.Array]:
    mixed = len({array.type for array in arrays}) > 1
    return [array.cast(pa.string()) for array in arrays] if mixed else arrays
