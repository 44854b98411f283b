"""Get back from a finished run what it takes to score any pair, on either engine."""

from dataclasses import dataclass

import numpy as np

from nelp_spark.engines.protocol import Rows
from nelp_spark.errors import InputError
from nelp_spark.inputs.spec import quoted
from nelp_spark.method.batches import PAIRS, Batch, Rule
from nelp_spark.method.candidates.sources import CANDIDATES, SOURCES
from nelp_spark.method.clock import Clock
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.method.shared_table import SharedTable, TableInMemory
from nelp_spark.model.predictions import Scorer
from nelp_spark.results.runs.graph_table import graph_in, read_layout
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.steps.candidates import candidate_features
from nelp_spark.steps.network import NO_EDGES
from nelp_spark.steps.scoring import scorer_given

NO_GRAPH = (
    "This run is of an earlier format, and does not hold the graph that it takes to score other "
    "pairs. To make one that does, with the same model, run: nelp predict --model RUN --data DATA "
    "--out NEW_RUN"
)


@dataclass(frozen=True)
class KeptSite:
    """A finished run's graph, with what it takes to score pairs as `nelp predict --pairs` would.

    `features` and `predictions` are each a `Rule` (a function over batches of rows). In the rows,
    `src` and `dst` must be the user numbers of two different users.
    """

    users: Rows
    """Each user's `id`, and its number as `user`. It suits `queries.with_numbers`."""
    graph: Graph
    clock: Clock | None
    features: Rule
    """Adds each feature as a column of its own. Follow it with `predictions` or `scorer.scores`."""
    scorer: Scorer

    @property
    def predictions(self) -> Rule:
        """A `Rule` (a function over batches of rows) that turns features into rows of predictions.

        Apply it after `features`. It ignores a reviewer's answers. Under a cut-off such as "the
        best 100 pairs", the run has chosen those already, so this rule flags no pair by its score.
        """
        no_winners = self.graph.adding(winners=Edges(TableInMemory(NO_EDGES)))
        return self.scorer.predictions(no_winners if self.scorer.cutoff.counts_pairs else None)


def kept_site(run: StoredRun, shared: SharedTable | None = None) -> KeptSite:
    """Return a finished run's graph, with the functions that compute features and scores on it.

    The graph's arrays are built on first use, by whichever process needs them. `shared`, if given,
    replaces the run's own reader of the table `graph`, and decides where those arrays are kept.
    """
    table = graph_table_of(run)
    layout = read_layout(table)
    graph = graph_in(shared or table.shared(), len(table), layout)
    features = candidate_features(graph, layout["prior_repeats"])
    return KeptSite(
        users=table,
        graph=graph,
        clock=Clock(**layout["clock"]) if layout["clock"] else None,
        features=Rule(_as_asked, PAIRS, CANDIDATES).then(features),
        scorer=scorer_given(layout["known"], run.saved.model, run.saved.settings.cutoff),
    )


def graph_table_of(run: StoredRun) -> Rows:
    """Return the run's table `graph`, or fail with the command that makes a run which has one."""
    table = run.table("graph")
    if table is None:
        raise InputError(NO_GRAPH)
    return table


def same_user(text: str) -> str:
    """Return the sentence that says that a pair has this user at both ends."""
    return f"A pair takes two different users, and both of these are {quoted([text])}."


def _as_asked(pairs: Batch) -> Batch:
    count = len(pairs["src"])
    source = np.full(count, SOURCES.index("asked"), np.int8)
    return {**pairs, "source": source, "proposed": np.zeros(count, bool)}
