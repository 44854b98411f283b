"""`PairScorer`, which `Run.scorer` returns: the score of any pair, at once and in this process."""

from collections.abc import Hashable, Iterator
from functools import partial
from numbers import Integral
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.api.tables import TableLike, as_pairs
from nelp_spark.engines.choice import local_engine
from nelp_spark.engines.local.users import positions
from nelp_spark.engines.local.workspace import on_all_cores
from nelp_spark.engines.protocol import to_arrow
from nelp_spark.errors import InputError
from nelp_spark.method.adjacency import Adjacency, Allocate, index_edges
from nelp_spark.method.batches import Array, Batch
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.id_index import UNKNOWN, IdIndex
from nelp_spark.results.runs.array_files import MappedGraphTable
from nelp_spark.results.runs.attempt import Setup
from nelp_spark.results.runs.given_pairs import GivenPairs, fault_of, unknown_user
from nelp_spark.results.runs.id_types import id_text
from nelp_spark.results.runs.kept_site import graph_table_of, kept_site
from nelp_spark.results.runs.opening import StoredRun, open_run

WAY_OUT = "To get a value of your choice for such a pair, pass default=NUMBER."


class PairScorer:
    """Scores any pair of a run's users as `nelp predict --pairs` would. Get one from `Run.scorer`.

    It changes nothing and reads no file once it is made. So threads can share it, a forked process
    can go on using it, and it outlives its run's folder. Ids are compared as text, so 7 is "7".

    Example:
        >>> scorer = run.scorer()
        >>> "ann" in scorer, "nobody" in scorer
        (True, False)
    """

    def __init__(self, run: StoredRun) -> None:
        table = MappedGraphTable(run)
        site = kept_site(run, table)
        self._graph = site.graph
        self._scoring = site.features.then(site.scorer.scores).function
        self._predicting = site.features.then(site.predictions).function
        self._ids = IdIndex.of(table)
        index = partial(_index_candidates, run)
        # The folder's arrays serve everyone who opens it, so they hold only its own flags.
        candidates = index(np.zeros) if run.has_new_flags else table.cached("candidates", index)
        starts, targets, scores, self._flags = candidates
        self._candidates = Adjacency(starts, targets, scores)
        # This maps every array and loads every compiled loop, so that no later call has to.
        self._ids.numbers_of([""])
        self._graph.ids_of(np.zeros(1, np.int32))
        self._scored({"src": np.zeros(1, np.int32), "dst": np.zeros(1, np.int32)})

    def score(self, src: Hashable, dst: Hashable, *, default: float | None = None) -> float:
        """Return the score of one pair. Higher means that `src` more likely distrusts `dst`.

        Args:
            src, dst: the ids of two users.
            default: what to return if the run lacks either user, or if both are the same.

        Raises:
            InputError: in those cases, if there is no `default`.

        Example:
            >>> scorer = run.scorer()
            >>> scorer.score("ann", "dee") > scorer.score("dee", "ann")
            True
        """
        users = self._ids.numbers_of([id_text(src), id_text(dst)])
        if UNKNOWN in users or users[0] == users[1]:
            if default is None:
                raise InputError(f"{fault_of(self._ids, src, dst)} {WAY_OUT}")
            return default
        return float(self._scoring({"src": users[:1], "dst": users[1:]})["score"][0])

    def scores(self, pairs: TableLike, *, default: float | None = None) -> pd.DataFrame:
        """Score many pairs, on all cores.

        Args:
            pairs: a pandas, Polars or Arrow table with `src` and `dst`, or a list of such tuples.
            default: the score of a pair with an unknown user, or of a user with itself.

        Returns:
            `src`, `dst`, `score` and `is_negative`, with a row for each given row, in their order
            and with a pandas frame's index. A pair that the run has scored keeps the run's flag.
            Any other is flagged if it passes the run's cut-off. It is never flagged if that cut-off
            is a number of pairs, as `top` and `top_per_user` are.

        Raises:
            InputError: if a pair needs the `default`, and there is none.

        Example:
            >>> run.scorer().scores([("ann", "dee"), ("dee", "ann")])["is_negative"].tolist()
            [True, False]
        """
        given = GivenPairs.of(self._ids, as_pairs(pairs))
        if default is None:
            given.require_valid("score", WAY_OUT)
        scores = np.full(len(given.frame), default, float)
        flags = np.zeros(len(given.frame), bool)

        def fill(rows: Array) -> None:
            scores[rows], flags[rows] = self._scored(given.at(rows))

        batches = given.batches()
        if len(batches) == 1:
            fill(batches[0])
        else:
            on_all_cores(fill, batches)
        return given.frame.assign(score=scores, is_negative=flags)

    def top(self, user: Hashable, k: int = 20) -> pd.DataFrame:
        """Return the users whom `user` most likely distrusts, among the pairs that the run scored.

        Args:
            user: the id of a user. `user in scorer` tells whether the run has it.
            k: the most rows to return.

        Returns:
            `src`, `dst`, `score` and `is_negative`, from the highest score down. Ids are integers
            or text, as in the run's files.

        Raises:
            InputError: if the run lacks the user.

        Example:
            >>> run.scorer().top("ann", k=1)["dst"].tolist()
            ['dee']
        """
        if not isinstance(k, Integral) or k < 0:
            raise InputError(f"k must be a whole number of 0 or more, not {k!r}.")
        numbers = self._ids.numbers_of([id_text(user)])
        if UNKNOWN in numbers:
            raise InputError(unknown_user(id_text(user)))
        _, edges = self._candidates.edges_of(numbers)
        best = edges[np.argsort(-self._candidates.values[edges], kind="stable")[:k]]
        columns = {
            "src": self._graph.ids_of(numbers.repeat(len(best))),
            "dst": self._graph.ids_of(self._candidates.neighbours[best]),
            "score": self._candidates.values[best],
            "is_negative": self._flags[best],
        }
        return pa.table(columns).to_pandas(use_threads=False)

    def __contains__(self, user: Hashable) -> bool:
        return UNKNOWN not in self._ids.numbers_of([id_text(user)])

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "A scorer cannot be pickled or copied. Call Run.open(path).scorer() in the other "
            "process, which maps the same arrays."
        )

    def _scored(self, pairs: Batch) -> tuple[Array, Array]:
        """Return the score and the flag of each pair, which is given by its users' numbers."""
        found = self._predicting(pairs)
        flags = found["is_negative"]
        at = self._candidates.positions(pairs["src"], pairs["dst"])
        flags[at >= 0] = self._flags[at[at >= 0]]
        return found["score"], flags


def scorer_of(setup: Setup, run: StoredRun) -> PairScorer:
    """Return the scorer of a run on either engine. One on Spark is opened again, without Spark."""
    graph_table_of(run)
    if not setup.on_spark:
        return PairScorer(run)
    if run.marker is None or run.has_new_flags or not run.marker.location.is_local:
        raise InputError(
            "A scorer works in this process, and this run is not on the local disk. Put it there "
            'with run.save("file:/PATH"), and call Run.open("file:/PATH").scorer().'
        )
    return PairScorer(open_run(local_engine(), run.marker.location.parent.uri))


def _index_candidates(run: StoredRun, allocate: Allocate) -> list[Array]:
    """Return the run's scored pairs as `index_edges` does, with their scores and their flags."""
    users = to_arrow(graph_table_of(run).select("id", "user"))
    numbers = users["user"].to_numpy()
    scored = to_arrow(run.predictions.select(*PAIR, "score", "is_negative"))
    ends = [numbers[positions(scored[end], users["id"])] for end in PAIR]

    def read() -> Iterator[list[Array]]:
        yield [*ends, scored["score"].to_numpy(), scored["is_negative"].to_numpy()]

    return index_edges(read, len(users), allocate)
