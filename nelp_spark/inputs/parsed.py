"""The result of parsing a table: its good rows, its unreadable rows and a hash of its content."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from nelp_spark.inputs.batches import Tally
from nelp_spark.inputs.table import NativeFrame

ROWS_IN_CACHE = 1 << 15
GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


class BadRow(NamedTuple):
    """A row that cannot be read. Of several, the error shows the one that sorts first."""

    skippable: bool
    file: str
    line: int
    """0 if it is not known."""
    problem: str
    original: str


def first_bad_row(bad: pa.Table, file: str) -> BadRow:
    order = [("fatal", "descending"), *((name, "ascending") for name in bad.column_names[:3])]
    row = bad.sort_by(order).slice(0, 1).to_pylist()[0]
    return BadRow(not row["fatal"], file, row["line"] or 0, row["problem"], row["original"][:120])


@dataclass(frozen=True)
class ParsedTable:
    frame: NativeFrame
    """The good rows, with the parser's schema."""
    tally: Tally
    fingerprint: int
    first_bad: BadRow | None = None
    bad_rows: NativeFrame | None = None


def fingerprint(table: pa.Table) -> int:
    """Return the sum of the rows' hashes, which does not depend on their order."""
    total = 0
    for batch in table.to_batches():
        columns = [_as_integers(column) for column in batch.columns]
        for start in range(0, len(batch), ROWS_IN_CACHE):
            hashes = np.ones(min(ROWS_IN_CACHE, len(batch) - start), np.uint64)
            for column in columns:
                hashes += column[start : start + ROWS_IN_CACHE].astype(np.uint64)
                hashes *= GOLDEN_RATIO
                hashes ^= hashes >> np.uint64(29)
            total += int(hashes.sum())
    return total


def _as_integers(column: pa.Array) -> NDArray[np.int64]:
    if column.type == pa.float64():
        return np.asarray(column.fill_null(np.inf).to_numpy().view(np.int64))
    if column.type != pa.string():
        return np.asarray((column.fill_null(-1) if column.null_count else column).to_numpy())
    texts = column.fill_null("")
    if pc.all(pc.ascii_is_decimal(texts)).as_py() and pc.max(pc.binary_length(texts)).as_py() < 19:
        return _as_numbers(texts)
    encoded = pc.dictionary_encode(texts)
    distinct = encoded.dictionary
    hashes = np.fromiter(map(zlib.crc32, distinct.view(pa.binary()).to_pylist()), np.int64)
    digits = pc.match_substring_regex(distinct, "^[0-9]{1,18}$")
    hashes[digits.to_numpy(zero_copy_only=False)] = _as_numbers(distinct.filter(digits))
    return hashes[encoded.indices.to_numpy()]


def _as_numbers(digits: pa.Array) -> NDArray[np.int64]:
    """Turn ids of digits into integers to hash. The length is mixed in, so 007 differs from 7."""
    lengths = pc.binary_length(digits).to_numpy().astype(np.int64)
    return np.asarray(digits.cast(pa.int64()).to_numpy() ^ (lengths << 58))
