"""Each user's neighbours in the signed network, with the links each way, and the degrees."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from nelp_spark.graph.bundles import Block, Numbers, bundle, count_blocks, map_blocks
from nelp_spark.graph.keys import as_lists, join_keys, runs, split_keys
from nelp_spark.runtime.workspace import Kept, Workspace

# Weights are summed as integers, because a sum of floats would depend on the order of the rows.
WEIGHT_UNIT = 2**40
POSITIVE = -1
SIEVE_BITS_PER_TIE = 16

DEGREES = {
    "degree": pa.int64(),
    **{f"pos_{way}_degree": pa.int64() for way in ("out", "in")},
    **{f"neg_{way}_count": pa.int64() for way in ("out", "in")},
    **{f"neg_{way}_degree": pa.float64() for way in ("out", "in")},
}
LISTS = {"dst": pa.int32(), "out": pa.int64(), "back": pa.int64(), "sieve": pa.int64()}
SCHEMA = pa.schema({"user": pa.int32()} | DEGREES | {n: pa.list_(t) for n, t in LISTS.items()})


@dataclass(frozen=True)
class Ties:
    by_user: DataFrame
    count: int

    @property
    def degrees(self) -> DataFrame:
        return self.by_user.select("user", *DEGREES)

    @property
    def edges(self) -> DataFrame:
        """One row for each user `src` and neighbour `dst`, with the links `out` and `back`.

        A link is 0 if there is none, `POSITIVE`, or a negative link's weight in `WEIGHT_UNIT`s.
        """
        return self.by_user.selectExpr("user AS src", "inline(arrays_zip(dst, out, back))")


def merge_ties(links: Kept, negatives: DataFrame, count: int, work: Workspace) -> Ties:
    """Merge the positive links with about `count` negative ones, which have a `weight`."""
    signed = links.frame.selectExpr("src", "dst", f"{POSITIVE}L AS link").union(
        negatives.selectExpr("src", "dst", f"greatest(1L, bigint(weight * {WEIGHT_UNIT}L))")
    )
    both_ways = signed.selectExpr(
        "stack(2, src, dst, link, 0L, dst, src, 0L, link) AS (src, dst, out, back)"
    )
    blocks = count_blocks(2 * (links.rows + count), work)
    merged = map_blocks(_merge, SCHEMA, blocks, bundle(both_ways, "links", "src", blocks))
    kept = work.keep("ties", merged, ties="sum(degree)")
    return Ties(kept.frame, kept.totals["ties"])


def passes(sieve: str, user: str) -> str:
    """Give SQL that holds for every neighbour of the sieve's owner, and for few other users."""
    return f"shiftright({sieve}[shiftright({user}, 6) & (size({sieve}) - 1)], {user} & 63) & 1 = 1"


def _merge(block: Block) -> Iterator[pa.Table]:
    src, dst, out, back = block.columns("links", "src", "dst", "out", "back")
    keys = join_keys(src, dst)
    order = np.argsort(keys)
    ties, _ = runs(keys[order])
    out, back = (np.add.reduceat(link[order], ties) for link in (out, back))
    src, dst = split_keys(keys[order[ties]])
    starts, degree = runs(src)
    columns = {"user": src[starts], "degree": degree, "sieve": _sieves(dst, degree)}
    columns |= {
        name: as_lists(values, degree)
        for name, values in (("dst", dst), ("out", out), ("back", back))
    }
    for way, link in (("out", out), ("in", back)):
        # In two halves, the weights of any number of links add up without overflow or rounding.
        high, low = (np.add.reduceat(half, starts) for half in np.divmod(link.clip(0), 2**20))
        columns |= {
            f"pos_{way}_degree": np.add.reduceat(link < 0, starts, dtype=np.int64),
            f"neg_{way}_count": np.add.reduceat(link > 0, starts, dtype=np.int64),
            f"neg_{way}_degree": (high * 2.0**20 + low) / WEIGHT_UNIT,
        }
    yield pa.table(columns)


def _sieves(neighbours: Numbers, sizes: Numbers) -> pa.ListArray:
    """Set a bit for each neighbour, modulo a number of 64-bit words that is a power of two."""
    words = 1 << np.ceil(np.log2(1 + sizes * SIEVE_BITS_PER_TIE // 64)).astype(np.int64)
    bits = np.zeros(64 * words.sum(), bool)
    first, size = (np.repeat(64 * value, sizes) for value in (np.cumsum(words) - words, words))
    bits[first + (neighbours & (size - 1))] = True
    return as_lists(np.packbits(bits, bitorder="little").view("<i8"), words)
