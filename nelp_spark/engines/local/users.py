"""Replace users' own ids by the consecutive integers that the method works with."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.local.workspace import cores, on_all_cores
from nelp_spark.method.batches import PAIRS, Array, pair_keys

Column: TypeAlias = pa.Array | pa.ChunkedArray


def distinct(*columns: Column) -> pa.Array:
    if (span := _span(pa.chunked_array(chunks := _chunks(columns), columns[0].type))) is not None:
        seen = np.zeros(len(span), bool)
        on_all_cores(lambda chunk: seen.put(chunk.to_numpy() - span.start, True), chunks)
        return pa.array(np.flatnonzero(seen) + span.start, columns[0].type)
    parts = on_all_cores(pc.unique, [part for column in columns for part in _per_core(column)])
    return pc.unique(pa.chunked_array(parts, columns[0].type))


def positions(ids: Column, among: Column) -> Array:
    """Return the position of each of `ids` in the array `among`, or -1 if it is not there.

    `among` has no repeats. The number 7 and the text "7" count as the same id.
    """
    if ids.type != among.type:
        ids = as_text(ids)
        among = as_text(among)
    if len(ids) and (span := _span(among)) is not None:
        # The first and the last place stand for all ids outside the span.
        table = np.full(len(span) + 2, -1, np.int32)
        table[among.to_numpy() - (span.start - 1)] = np.arange(len(among))

        places = np.empty(len(ids), np.int32)
        chunks = _chunks([ids])
        parts = np.split(places, np.cumsum([len(chunk) for chunk in chunks]))

        def look_up(at: int) -> None:
            inside = chunks[at].to_numpy().clip(span.start - 1, span.stop)
            table.take(inside - (span.start - 1), out=parts[at], mode="clip")

        on_all_cores(look_up, range(len(chunks)))
        return places
    found = on_all_cores(lambda part: pc.index_in(part, among).fill_null(-1), _per_core(ids))
    return np.concatenate([part.to_numpy() for part in found], dtype=np.int32)


def as_text(ids: Column) -> Column:
    return ids.cast(pa.string())


def number_users(ids: pa.Array) -> pa.Table:
    """Return a table of each distinct `id` and its number `user`, from 0.

    The ids are sorted as text, so the numbers are the same whether ids come as 7 or as "7".
    """
    numbers = np.arange(len(ids), dtype=np.int32)
    return pa.table({"id": ids.take(pc.sort_indices(as_text(ids))), "user": numbers})


def numbered_links(links: pa.Table, users: pa.Table) -> pa.Table:
    """Return the links with user numbers in place of ids, sorted, without repeats or self-links."""
    src, dst = (positions(links[end], users["id"]) for end in PAIRS)
    keys = np.sort(pair_keys(src, dst)[src != dst])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return pa.table({"src": (keys >> 32).astype(np.int32), "dst": keys.astype(np.int32)})


def _span(ids: Column) -> range | None:
    """Return the range from the lowest to the highest id, or None if it is too wide for an array.

    An array indexed by id is faster than a hash table. No ids, or ids other than int64, give None.
    """
    if ids.type != pa.int64() or len(ids) == 0:
        return None
    low, high = (end.as_py() for end in pc.min_max(ids).values())
    is_narrow = high - low < 8 * len(ids) + 2**20 and max(-low, high) < 2**62
    return range(low, high + 1) if is_narrow else None


def _chunks(columns: Sequence[Column]) -> list[pa.Array]:
    batches = (pa.table({"id": column}).to_batches(100_000) for column in columns)
    return [batch["id"] for some in batches for batch in some]


def _per_core(column: Column) -> list[Column]:
    size = max(100_000, -(-len(column) // cores()))
    return [column[start : start + size] for start in range(0, max(len(column), 1), size)]
