"""Find the rows of excluded users, and keep their ids out of messages and of the bad rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.inputs.batches import Mask, Tally, mask
from nelp_spark.inputs.values.spelling import WAYS, fold
from nelp_spark.system.spreadsheet_cells import as_text_cell

WITHHELD = "(withheld)"
_MATCHED = "matched_exclusion:"
_SEPARATOR = re.compile(" *[,;|] *")
_WORD = re.compile(r"[^\W_]+")


@dataclass(frozen=True)
class Exclusion:
    ids: frozenset[str] = field(default=frozenset(), repr=False)

    def __bool__(self) -> bool:
        return bool(self.ids)

    def find(self, users: pa.Array) -> tuple[Mask, Mask]:
        """Return two masks over the cells `users`: exact matches of an excluded id, and near ones.

        A near match differs only in case, Unicode form, a prefix or padding. A cell that lists
        several users is an exact match if any of them is excluded.
        """
        encoded = pc.dictionary_encode(users)
        distinct, at = encoded.dictionary.cast(pa.string()), encoded.indices.to_numpy()
        exact = _are_in(distinct, self.ids)
        for row in np.flatnonzero(mask(pc.match_substring_regex(distinct, "[,;|]"))):
            exact[row] |= not self.ids.isdisjoint(_SEPARATOR.split(distinct[row].as_py()))
        return exact[at], (_are_in(fold(distinct, list(WAYS)), self._folded) & ~exact)[at]

    def count_matches(self, users: pa.Array, tally: Tally) -> None:
        """Record in `tally` which excluded users occur in these cells, counting each at most once.

        A user is recorded by number and not by id, as Spark keeps its tallies in the scratch
        folder.
        """
        for cell in pc.unique(users).cast(pa.string()).to_pylist():
            for user in self.ids.intersection([cell, *_SEPARATOR.split(cell)]):
                tally.counts[f"{_MATCHED}{self._numbers[user]}"] += 1

    def matched_in(self, tally: Tally) -> frozenset[str]:
        """Return the ids of the excluded users whom `count_matches` has recorded in `tally`."""
        return frozenset(
            user for user, number in self._numbers.items() if tally.counts[f"{_MATCHED}{number}"]
        )

    def with_exported_spellings(self) -> "Exclusion":
        """Return an exclusion that also has each id as `nelp export` writes it in a CSV file."""
        return Exclusion(self.ids.union(map(as_text_cell, self.ids)))

    def may_be_in(self, text: str) -> bool:
        """Return whether a text may mention an excluded user.

        It may if it has the longest word of an excluded id, in upper or lower case.
        """
        words = ["", *_WORD.findall(text.casefold())]
        return not self._longest_words.isdisjoint(words)

    def hide(self, texts: Iterable[str]) -> list[str]:
        """Return the texts, with `WITHHELD` in place of each that may hold an excluded id."""
        return [WITHHELD if self.may_be_in(text) else text for text in texts]

    def hide_in_bad_rows(self, bad: pa.Table) -> pa.Table:
        """Return the bad rows with any text that may hold an excluded user's id withheld."""
        problems = [
            re.sub(r'(?s)(?<=").*(?=")', lambda cell: self.hide([cell[0]])[0], problem)
            for problem in bad["problem"].to_pylist()
        ]
        columns = [bad["line"], problems, self.hide(bad["original"].to_pylist()), bad["fatal"]]
        return pa.table(columns, schema=bad.schema)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {user: number for number, user in enumerate(sorted(self.ids))}

    @cached_property
    def _folded(self) -> frozenset[str]:
        return frozenset(fold(pa.array(self.ids, pa.string()), list(WAYS)).to_pylist())

    @cached_property
    def _longest_words(self) -> frozenset[str]:
        return frozenset(
            max(_WORD.findall(one.casefold()), key=len, default="") for one in self.ids
        )


def _are_in(texts: pa.Array, ids: frozenset[str]) -> Mask:
    # Arrow's `is_in` would hash all the ids again for each batch.
    return np.fromiter(map(ids.__contains__, texts.to_pylist()), bool, len(texts))
