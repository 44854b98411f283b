"""Give each row its sign, from its value, its rating or its event."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from nelp_spark.inputs.batches import KeptRows, Mask, among, as_text
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import Conventions, Spec, plain
from nelp_spark.inputs.values import codes as values
from nelp_spark.inputs.values import markers
from nelp_spark.inputs.values.codes import UNDOING, Meaning

UNREADABLE = "is not a number or a known word"
Meanings = NDArray[np.int8]
Numbers = NDArray[np.float64]


def read_meanings(
    rows: KeptRows, role: str, column: str, spec: Spec, conventions: Conventions
) -> None:
    """Set each row's `value` to a code for what its vote, rating or sign says.

    The codes are those of `Meaning`, such as NEGATIVE for "dislike" or a low rating. Rows whose
    cell is missing or unreadable are removed. Each distinct cell is interpreted only once.
    """
    encoded = pc.dictionary_encode(rows.columns[role], null_encoding="encode")
    cells, rows.columns["cell"] = encoded.dictionary, encoded.indices
    numbers, words = _read_cells(cells, column, conventions)
    unknown = np.isnan(numbers) & (words == Meaning.UNKNOWN)
    blank, missing = unknown & values.is_blank(cells), listed(spec.given("missing"))
    # A user -1 may be listed as missing, and the value -1 is still a dislike.
    may_be_missing = unknown | (~np.isnan(numbers) if role == "rating" else np.abs(numbers) > 1)
    absent = may_be_missing & (among(as_text(cells), missing) | (blank & ("" in missing)))

    def having(chosen: Mask) -> Mask:
        """Return which rows hold one of the `chosen` distinct cells."""
        if not chosen.any():
            return np.zeros(len(rows), bool)
        return chosen[rows.columns["cell"].to_numpy()]

    def lacking(chosen: Mask) -> Mask:
        """Return which rows hold one of the `chosen` cells, except those that withdraw a vote.

        A row that withdraws a vote needs no value.
        """
        found = having(chosen)
        return found & ~markers.find_undoing(rows) if found.any() else found

    rows.leave_out("left_out:a missing value", lacking(absent))
    rows.leave_out(f"left_out:{column}", having(words == Meaning.IGNORE))
    rows.reject(lacking(blank), role)
    rows.note("unknown_words", lacking(unknown), rows.columns[role])
    rows.reject(lacking(unknown), role, UNREADABLE)
    rows.note("undone", having(np.isin(words, UNDOING)), rows.columns[role])
    _count_scale(rows, numbers, words)
    signs = values.signs_of(numbers, conventions.neutral, conventions.zero)
    meanings = np.where(np.isnan(numbers), words, signs).astype(np.int8)
    rows.columns["value"] = pa.array(meanings).take(rows.columns.pop("cell"))


def settle_signs(
    rows: KeptRows, events: Meanings | None, wanted: int, conventions: Conventions
) -> None:
    """Replace the codes in the column `value` with 1, 0 or -1.

    If `wanted` is 0, as for opinions, those mean positive, neutral and negative. A table of
    positive (`wanted` = 1) or negative (-1) links keeps only the rows of that sign, with the value
    1. If it is a log of events, it also keeps the rows that cancel a link, with -1, or 0 if they
    are flagged as deleted. An entry of `events` other than 0 overrides the row's own code.
    """
    meanings = rows.columns["value"].to_numpy()
    if events is not None:
        meanings = np.where(events != 0, events, meanings)
    if not wanted:
        if meanings.max(initial=0) > Meaning.POSITIVE:
            signs = np.where(meanings > Meaning.POSITIVE, meanings == Meaning.ADD, meanings)
            rows.columns["value"] = pa.array(signs, pa.int8())
        return
    adds = (meanings == wanted) | (meanings == Meaning.ADD)
    undoing = (Meaning.UNLINK, Meaning.NEGATIVE) if wanted > 0 else (Meaning.UNBLOCK,)
    undoes = np.isin(meanings, (Meaning.REMOVE, Meaning.WITHDRAWN, *undoing))
    rows.count("undoing", undoes & (meanings != Meaning.NEGATIVE))
    steps = np.where(adds, 1, -1) * (meanings != Meaning.WITHDRAWN)
    rows.columns["value"] = pa.array(steps, pa.int8())
    rows.leave_out("other_sign", ~(adds | (undoes & conventions.is_log)))


def _read_cells(cells: pa.Array, column: str, conventions: Conventions) -> tuple[Numbers, Meanings]:
    """Return each cell as a number (or NaN), and as the code of a known word such as "dislike".

    At most one of the two succeeds. A cell that is no known word has the code `Meaning.UNKNOWN`.
    """
    numbers, words = values.read_numbers(cells), values.read_words(cells, conventions.means)
    if re.fullmatch(markers.HOSTILE, plain(column)) and not (
        conventions.means or conventions.has_negatives
    ):
        # In a column such as is_blocked, true is the negative one.
        flags = (words == Meaning.UNKNOWN) | among(values.as_words(cells), values.FLAGS)
        inverted = np.where(markers.is_set(cells), Meaning.NEGATIVE, Meaning.POSITIVE)
        flags &= ~(numbers < 0)
        words[flags] = inverted[flags]
    # Once some numbers are codes, the others are not quantities either.
    coded = any(code.lstrip("-").isdigit() for code in conventions.means)
    numbers[(words != Meaning.UNKNOWN) | coded] = np.nan
    return numbers, words


def _count_scale(rows: KeptRows, numbers: Numbers, words: Meanings) -> None:
    counts = np.bincount(rows.columns["cell"].to_numpy(), rows.weights, len(numbers))
    findings = {
        "zero": numbers == 0,
        "fractions": np.abs(numbers - np.trunc(numbers)) > 0,
        "negative_words": words == Meaning.NEGATIVE,
    }
    rows.tally.counts.update({name: int(counts[cells].sum()) for name, cells in findings.items()})
    if len(seen := numbers[(counts > 0) & ~np.isnan(numbers)]):
        rows.tally.add_numbers([float(seen.min()), float(seen.max())])
