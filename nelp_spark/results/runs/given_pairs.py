"""Find a run's users in a caller's frame of pairs, and say why a pair cannot be scored."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nelp_spark.errors import InputError
from nelp_spark.inputs.spec import quoted
from nelp_spark.method.batches import ROWS_PER_BATCH, Array, Batch
from nelp_spark.method.id_index import UNKNOWN, IdIndex
from nelp_spark.results.runs.id_types import id_text
from nelp_spark.results.runs.kept_site import same_user


@dataclass(frozen=True)
class GivenPairs:
    """Pairs of user ids from a caller, with the numbers by which the run knows those users.

    `src` and `dst` hold the numbers. An id that is missing, or is not in the run, has `UNKNOWN`.
    """

    ids: IdIndex
    frame: pd.DataFrame
    """`src` and `dst` as the caller gave them."""
    src: Array
    dst: Array

    @classmethod
    def of(cls, ids: IdIndex, frame: pd.DataFrame) -> "GivenPairs":
        return cls(ids, frame, _numbers_of(ids, frame["src"]), _numbers_of(ids, frame["dst"]))

    @property
    def is_valid(self) -> Array:
        """For each pair, whether it joins two different users of the run, and so can be scored."""
        return (self.src != UNKNOWN) & (self.dst != UNKNOWN) & (self.src != self.dst)

    def first_fault(self) -> str:
        """Return a sentence on the first pair that does not join two different users of the run."""
        row = int(np.argmin(self.is_valid))
        return fault_of(self.ids, self.frame["src"].iloc[row], self.frame["dst"].iloc[row])

    def require_valid(self, lacking: str, way_out: str) -> None:
        """Raise an InputError unless every pair joins two different users of the run.

        The message says that the other pairs have no `lacking`, such as "score", and ends with the
        advice `way_out`.
        """
        is_valid = self.is_valid
        if not is_valid.all():
            raise InputError(
                f"{np.sum(~is_valid):,} of {len(is_valid):,} pairs have no {lacking}, and the "
                f"first is in row {np.argmin(is_valid) + 1:,}. {self.first_fault()} {way_out}"
            )

    def batches(self) -> list[Array]:
        """Return the row positions of the pairs that can be scored, split into batches."""
        # The pairs of one `src` share the walks from it, if they are in one batch.
        rows = np.flatnonzero(self.is_valid)
        rows = rows[np.argsort(self.src[rows], kind="stable")]
        return [rows[at : at + ROWS_PER_BATCH] for at in range(0, len(rows), ROWS_PER_BATCH)]

    def at(self, rows: Array) -> Batch:
        """Return the pairs at the positions `rows`, as the user numbers `src` and `dst`."""
        return {"src": self.src[rows], "dst": self.dst[rows]}


def fault_of(ids: IdIndex, src: Hashable, dst: Hashable) -> str:
    """Return a sentence on why a pair has no score."""
    for user in (src, dst):
        if pd.isna(user):
            return "An id is missing."
        if UNKNOWN in ids.numbers_of([id_text(user)]):
            return unknown_user(id_text(user))
    return same_user(id_text(src))


def unknown_user(text: str) -> str:
    """Return the sentence that says that a run has no user with this id."""
    return f"The run has no user {quoted([text])}: that id was not in its data, or it was excluded."


def _numbers_of(ids: IdIndex, users: pd.Series) -> Array:
    codes, distinct = pd.factorize(users)
    numbers = ids.numbers_of([id_text(user) for user in distinct.tolist()])
    # A missing id has the code -1, which takes the last entry.
    return np.append(numbers, np.int32(UNKNOWN))[codes]
