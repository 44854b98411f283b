"""`NeLPModel` and `Run`. A model makes runs, and a run gives its model, so they share a file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from nelp_spark import pipeline
from nelp_spark.api.engine_choice import EngineRequest, attempt_with_output
from nelp_spark.api.run_queries import RunQueries
from nelp_spark.api.tables import DataFrame, PathLike, TableLike, as_sheets, as_sources
from nelp_spark.engines.protocol import Engine, whole
from nelp_spark.errors import InputError
from nelp_spark.inputs.table import Sources
from nelp_spark.model.model_file import SavedModel, dump_model
from nelp_spark.results.questions.exports import signed_network
from nelp_spark.results.reflagging import with_cutoff
from nelp_spark.results.runs.attempt import Setup
from nelp_spark.results.runs.opening import (
    StoredRun,
    load_model,
    names_beside_model,
    open_run,
    stored_tables,
)
from nelp_spark.results.runs.output import atomic_output
from nelp_spark.results.runs.replacing import MODEL
from nelp_spark.settings import Cutoff, Settings

if TYPE_CHECKING:
    from graphframes import GraphFrame


class NeLPModel:
    """A trained model. Get one from `Run.model`, `NeLP.fit` or `NeLPModel.load`.

    Example:
        >>> model = nelp.fit(links, posts, opinions)
    """

    def __init__(self, saved: SavedModel, request: EngineRequest, names: TableLike = None) -> None:
        self._saved = saved
        self._request = request
        # Those of the model's own run, by which `pairs` may be given.
        self._names = names

    def __getstate__(self) -> dict[str, object]:
        """Leave the users' names out of a pickled or copied model, as `save` does."""
        return vars(self) | {"_names": None}

    @property
    def notes(self) -> list[str]:
        """What the training data could not support, in plain words.

        Example:
            >>> model.notes == run.summary["notes"]
            True
        """
        return list(self._saved.notes)

    def run(
        self,
        links: TableLike = None,
        posts: TableLike = None,
        opinions: TableLike = None,
        *,
        replies: TableLike = None,
        pairs: TableLike = None,
        known_negatives: TableLike = None,
        groups: TableLike = None,
        earlier: "PathLike | Run | None" = None,
        names: TableLike = None,
        exclude: TableLike = None,
        reviewed: TableLike | Sequence[TableLike] = None,
    ) -> "Run":
        """Predict the negative links of any network with this model, as `nelp predict` does.

        Args:
            links, posts, opinions, replies, known_negatives, groups, earlier, names, exclude,
                reviewed: as for `NeLP.run`.
            pairs: `src` and `dst` of the pairs to score. By default, likely pairs are found.
                A user may be given by a name from `names`, or else from the model's own run.

        Returns:
            The run, which can be explained, evaluated and saved.

        Example:
            >>> asked = pd.DataFrame({"src": ["dee"], "dst": ["ann"]})
            >>> model.run(links, posts, opinions, pairs=asked).predictions[["src", "dst"]]
               src  dst
            0  dee  ann
        """
        sources = as_sources(
            links=links,
            posts=posts,
            opinions=opinions,
            replies=replies,
            pairs=pairs,
            known_negatives=known_negatives,
            groups=groups,
            names=self._names_for(pairs) if names is None else names,
            exclude=exclude,
        )

        given = pipeline.Given(sources, as_sheets(reviewed), as_earlier(earlier))
        saved = self._saved
        if given.reviewed:  # The review's cut-off replaces the one that the model was trained with.
            saved = replace(saved, settings=saved.settings.model_copy(update={"cutoff": Cutoff()}))

        def run_on(setup: Setup) -> Run:
            with attempt_with_output(setup, "predict", saved.settings.limits) as (attempt, write):
                stored = pipeline.predict(attempt, given, saved, write)
            return Run(setup, stored)

        return self._request.apply(sources, run_on)

    def predict(
        self,
        links: TableLike,
        posts: TableLike,
        opinions: TableLike,
        *,
        pairs: TableLike = None,
        known_negatives: TableLike = None,
    ) -> "DataFrame":
        """Return scores for the likely negative pairs of any network, or for the given `pairs`.

        Args:
            links, posts, opinions, pairs, known_negatives: as for `run`.

        Returns:
            The table of `Run.predictions`. If no engine was named, it is a Spark DataFrame whose
            ids are longs or strings.

        Example:
            >>> predictions = model.predict(links, posts, opinions)
            >>> predictions.query("is_negative")[["src", "dst"]].values.tolist()
            [['ann', 'dee']]
        """
        more = {"pairs": pairs, "known_negatives": known_negatives}
        if self._request.engine:
            return self.run(links, posts, opinions, **more).predictions
        sources = as_sources(
            links=links, posts=posts, opinions=opinions, names=self._names_for(pairs), **more
        )
        engine, run = self._on_spark(sources, communities=False)
        return engine.hand_over(whole(run.predictions), None)

    def signed_network(
        self,
        links: TableLike,
        posts: TableLike,
        opinions: TableLike,
        *,
        known_negatives: TableLike = None,
    ) -> "GraphFrame":
        """Return the positive links with the flagged pairs, as `Run.to_graphframe` does.

        Args:
            links, posts, opinions, known_negatives: as for `run`.

        Returns:
            A GraphFrame on any engine. Its edges have `sign`, and the negative ones a `score`.

        Example:
            >>> model.signed_network(links, posts, opinions).edges.where("sign < 0").count()
            1
        """
        if self._request.engine:
            return self.run(links, posts, opinions, known_negatives=known_negatives).to_graphframe()
        tables = {"links": links, "posts": posts, "opinions": opinions}
        from nelp_spark.engines.spark.starting import graph_frame

        sources = as_sources(**tables, known_negatives=known_negatives)
        # The members of the communities are all users, which the graph needs as its vertices.
        engine, run = self._on_spark(sources, communities=True)
        users = run.tables["members"].select("user").select(id="user")
        _, edges = signed_network(run)
        return graph_frame(engine.hand_over(users, None), engine.hand_over(edges, None))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a folder with a `model.json`, which `nelp predict` accepts too.

        Args:
            path: the folder.
            overwrite: whether to replace an earlier result there.

        Example:
            >>> model.save("my-model", overwrite=True)
        """
        path = os.fspath(path)
        with atomic_output(self._request.engine_for(path), path, overwrite, kind=MODEL) as output:
            output.write_json("model.json", dump_model(self._saved))

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        engine: str | None = None,
        work_dir: str | None = None,
        settings: Mapping[str, object] | None = None,
    ) -> "NeLPModel":
        """Open a stored model, of this release or an earlier one.

        Args:
            path: a `model.json`, or the folder that holds one.
            engine, work_dir: as for `NeLP`.
            settings: changes to the model's own, such as another cut-off.

        Returns:
            The model.

        Example:
            >>> model.save("my-model", overwrite=True)
            >>> model = NeLPModel.load("my-model", engine="local")
        """
        path = os.fspath(path)
        request = EngineRequest(engine, work_dir)
        files = request.engine_for(path)
        saved = load_model(files, path).for_new_data([(dict(settings or {}), "settings")])
        return cls(saved, request, names_beside_model(files, path))

    def _names_for(self, pairs: TableLike) -> TableLike:
        return None if pairs is None else self._names

    def _on_spark(self, sources: Sources, communities: bool) -> tuple[Engine, StoredRun]:
        """Score a network on Spark, for a caller who named no engine. Return the engine and run."""
        groups = self._saved.settings.groups.model_copy(update={"communities": communities})
        saved = replace(
            self._saved, settings=self._saved.settings.model_copy(update={"groups": groups})
        )

        def score_on(setup: Setup) -> tuple[Engine, StoredRun]:
            with attempt_with_output(setup, "predict", saved.settings.limits) as (attempt, write):
                run = pipeline.predict(attempt, pipeline.Given(sources), saved, write)
            return setup.engine, run

        return self._request.apply(sources, score_on)


class Run(RunQueries):
    """The predictions for one network. Get one from `NeLP.run`, `NeLPModel.run` or `Run.open`.

    It prints as what was found, and a notebook displays it as the report.

    Example:
        >>> print(run)
        Flagged 1 of ... scored pairs as negative, among 4 users with 3 positive links...
    """

    @classmethod
    def open(
        cls,
        path: PathLike,
        *,
        engine: str = "auto",
        work_dir: str | None = None,
        settings: Mapping[str, object] | None = None,
    ) -> "Run":
        """Open a folder from `save`, `nelp train` or `nelp predict`, of any release and engine.

        Args:
            path: the folder. Its tables are read when they are needed.
            engine: as for `NeLP`. "auto" is Spark in a running session, for a remote path and for
                a run that does not fit in memory, and otherwise the local engine.
            work_dir: as for `NeLP`.
            settings: how `evaluate` reads its table, as `{"input": {"truth": {"src": "from"}}}`.

        Returns:
            The run.

        Raises:
            InputError: if the folder is not a whole run.

        Example:
            >>> run.save("my-run", overwrite=True)
            >>> Run.open("my-run", engine="local").summary == run.summary
            True
        """
        folder = os.fspath(path)
        setup = EngineRequest(engine, work_dir).setup_for(
            folder, lambda e: stored_tables(e, folder)
        )
        stored = open_run(setup.engine, folder)
        layers = [(dict(settings or {}), "settings")]
        return cls(setup, stored, stored.saved.for_new_data(layers, scoring=False).settings)

    @property
    def model(self) -> NeLPModel:
        """The trained model, to score other networks or pairs. It flags by this run's rule.

        Example:
            >>> len(run.model.predict(links, posts, opinions)) == len(run.predictions)
            True
        """
        request = EngineRequest(self._setup.choice["name"], self._setup.work_dir)
        stored_names = self._stored.tables.get("names")
        names = whole(stored_names).to_native() if stored_names else None
        return NeLPModel(self._stored.saved.with_limits_of(self._settings), request, names)

    def with_cutoff(
        self,
        *,
        top: int | None = None,
        top_per_user: int | None = None,
        threshold: float | None = None,
        min_probability: float | None = None,
    ) -> "Run":
        """Change which pairs are flagged as negative, without fitting or scoring again.

        A flagged pair must meet every limit that is given. With none, the model's own rule applies.

        Args:
            top: flag this many of the best pairs.
            top_per_user: flag this many of each `src`'s best pairs.
            threshold: flag from this score up.
            min_probability: flag from this `probability` up. The model must have learnt from
                known negative links or from a review.

        Returns:
            A new run, with its own summary and report. This one stays as it is.

        Example:
            >>> int(run.with_cutoff(top=2).predictions["is_negative"].sum())
            2
        """
        given = {
            "top": top,
            "top_per_user": top_per_user,
            "threshold": threshold,
            "min_probability": min_probability,
        }
        cutoff = Settings().changed({"cutoff": given}, "with_cutoff").cutoff
        with attempt_with_output(self._setup, "cutoff", self._settings.limits) as (attempt, write):
            engine = attempt.resumed(self._settings, {})
            stored = with_cutoff(engine, self._stored, cutoff, write)
        return Run(self._setup, stored, self._settings)


def as_earlier(run: PathLike | Run | None) -> str | StoredRun | None:
    """Check the argument `earlier`, and return a `Run` as its stored tables and a path as text."""
    if isinstance(run, Run):
        return run._stored
    if not isinstance(run, str | os.PathLike | None):
        raise InputError(f"earlier must be a Run or the path of one, not {type(run).__name__}.")
    return None if run is None else os.fspath(run)
