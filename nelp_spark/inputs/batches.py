"""A batch of rows that is being parsed, and the counts that are kept about it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
MOST_EXAMPLES = 12
BAD_ROWS = pa.schema(
    {"line": pa.int64(), "problem": pa.string(), "original": pa.string(), "fatal": pa.bool_()}
)
"""The schema of rows that cannot be read. A `fatal` one may hide others, so it is never skipped."""


@dataclass
class Tally:
    """Counts and examples of what the parser found in some rows.

    Each is kept under the name of a *finding*, such as "rows", "zero" or "unknown_words". The
    tallies of a table's batches add up to the same total, however the table was cut.
    """

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, dict[str, int]] = field(default_factory=dict)
    """For a finding, the first few of its values in sorted order, each with its count."""
    scale: list[float] = field(default_factory=list)
    """The lowest and the highest number among the opinions or signs."""

    def add_examples(self, finding: str, counts: dict[str, int]) -> None:
        both = Counter(self.examples.get(finding, {})) + Counter(counts)
        self.examples[finding] = dict(sorted(both.items())[:MOST_EXAMPLES])

    def add_numbers(self, numbers: Iterable[float]) -> None:
        both = [*self.scale, *numbers]
        self.scale = [min(both), max(both)] if both else []

    def add(self, other: "Tally") -> None:
        self.counts.update(other.counts)
        self.add_numbers(other.scale)
        for finding, counts in other.examples.items():
            self.add_examples(finding, counts)


@dataclass(frozen=True)
class RawBatch:
    """A batch of unparsed rows, with a column for each role, such as `user` or `post`."""

    columns: dict[str, pa.Array]
    lines: range | list[int] | NDArray[np.int64] | None = None
    texts: pa.Array | None = None
    """Each row's line of text."""
    bad: pa.Table | None = None
    """Further lines, which could not be split into fields."""
    weights: NDArray[np.int64] | None = None
    """How many equal rows each one stands for, if Spark has grouped them."""
    late_keys: frozenset[str] = frozenset()
    """For JSON: the fields that the start of the file did not have."""
    is_total: bool = False
    """Whether this is a file's last row alone, and looks like the totals of the others."""


class KeptRows:
    """The rows of a batch that the parser has kept so far, with counts of what it found."""

    def __init__(self, batch: RawBatch, size: int) -> None:
        self._batch, self._size = batch, size
        self._positions: NDArray[np.int64] | None = None
        self.columns = {role: _decoded(column) for role, column in batch.columns.items()}
        self.tally = Tally()
        self.bad = [] if batch.bad is None else [batch.bad]
        self.count("rows")

    def __len__(self) -> int:
        return self._size

    @property
    def positions(self) -> NDArray[np.int64]:
        """Return the position that each kept row had in the original batch."""
        return np.arange(self._size) if self._positions is None else self._positions

    @property
    def weights(self) -> NDArray[np.int64] | None:
        return None if self._batch.weights is None else self._batch.weights[self.positions]

    def count(self, finding: str, rows: Mask | None = None) -> None:
        """Add the number of rows in the mask `rows`, or of all rows, to the count `finding`."""
        if (weights := self.weights) is not None:
            total = (weights if rows is None else weights[rows]).sum()
        else:
            total = self._size if rows is None else np.count_nonzero(rows)
        self.tally.counts[finding] += int(total)

    def note(self, finding: str, rows: Mask, values: pa.Array) -> None:
        """Add the rows in the mask `rows` to the count named `finding`, with example `values`."""
        if not rows.any():
            return
        self.count(finding, rows)
        encoded = pc.dictionary_encode(as_text(pc.filter(values, rows)).fill_null(""))
        weights = self.weights
        counts = np.bincount(encoded.indices, None if weights is None else weights[rows])
        first = pc.sort_indices(encoded.dictionary)[:MOST_EXAMPLES].to_pylist()
        examples = {encoded.dictionary[at].as_py(): int(counts[at]) for at in first}
        self.tally.add_examples(finding, examples)

    def leave_out(self, finding: str, rows: Mask) -> None:
        """Remove the unwanted rows in the mask `rows`, and add them to the count `finding`.

        Unlike those given to `reject`, they are not errors. A deleted row is an example.
        """
        if rows.any():
            self.count(finding, rows)
            self._remove(rows)

    def reject(self, rows: Mask, role: str, cause: str | None = None, fatal: bool = False) -> None:
        """Remove rows that cannot be read, and record them in `bad`.

        `cause` says what is wrong with their cell in the column `role`, unless that cell is blank.
        """
        if not rows.any():
            return
        batch, at = self._batch, self.positions[rows]
        problems = pa.repeat(f"{role} is missing", len(at))
        if cause is not None:
            shown = pc.utf8_slice_codeunits(as_text(batch.columns[role].take(at)), 0, 80)
            problems = pc.binary_join_element_wise(f'{role} "', shown, f'" {cause}', "")
        if batch.texts is None:
            cells = (as_text(column.take(at)).fill_null("") for column in batch.columns.values())
            originals = pc.binary_join_element_wise(*cells, ",")
        else:
            originals = batch.texts.take(at)
        lines = pa.nulls(len(at)) if batch.lines is None else np.asarray(batch.lines)[at]
        columns = [lines, problems, originals, np.full(len(at), fatal)]
        self.bad.append(pa.table(columns, names=BAD_ROWS.names).cast(BAD_ROWS))
        self._remove(rows)

    def _remove(self, rows: Mask) -> None:
        self._positions = self.positions[~rows]
        self._size = len(self._positions)
        self.columns = {role: pc.filter(column, ~rows) for role, column in self.columns.items()}


def mask(condition: pa.Array) -> Mask:
    """Return an Arrow condition as a NumPy mask, in which null is false."""
    filled = condition.fill_null(False) if condition.null_count else condition
    return np.asarray(filled.to_numpy(zero_copy_only=False))


def among(texts: pa.Array, words: Iterable[str]) -> Mask:
    """Return which texts are one of `words`."""
    return mask(pc.is_in(texts, pa.array(list(words), pa.string())))


def as_text(column: pa.Array) -> pa.Array:
    """Return any column as strings. Bytes that are not text become a UUID, or hexadecimal."""
    column = _decoded(column)
    if pa.types.is_nested(column.type):
        return pa.array([str(cell) if cell else None for cell in column.to_pylist()], pa.string())
    if "binary" not in str(column.type):
        return column.cast(pa.string())
    encoded = pc.dictionary_encode(column)
    texts = pa.array(map(_bytes_as_text, encoded.dictionary.to_pylist()), pa.string())
    return texts.take(encoded.indices)


def value_type(kind: pa.DataType) -> pa.DataType:
    """Return the type of a column's cells, whether or not they are in a dictionary."""
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _bytes_as_text(data: bytes) -> str:
    if (text := data.decode(errors="surrogateescape")).replace("\n", "").isprintable():
        return text
    digits = data.hex()
    groups = (digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:])
    return "-".join(groups) if len(data) == 16 else digits


def _decoded(column: pa.Array) -> pa.Array:
    if isinstance(column, pa.ExtensionArray):
        return column.storage
    if pa.types.is_dictionary(column.type):
        return _decoded(column.dictionary_decode())
    views = {"string_view": pa.string(), "binary_view": pa.binary(), "halffloat": pa.float32()}
    return column.cast(views[str(column.type)]) if str(column.type) in views else column
