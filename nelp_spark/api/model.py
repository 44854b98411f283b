"""`NeLPModel`: apply what was learnt to any network."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from nelp_spark import pipeline
from nelp_spark.api.engine_choice import Wanted, lasting_job
from nelp_spark.api.run import Run
from nelp_spark.api.tables import DataFrame, PathLike, TableLike, as_sources
from nelp_spark.model.model_file import SavedModel, dump_model
from nelp_spark.results.runs import training
from nelp_spark.results.runs.job import Setup
from nelp_spark.results.runs.opening import load_model
from nelp_spark.results.runs.output import atomic_output
from nelp_spark.results.runs.results import make_run

if TYPE_CHECKING:
    from graphframes import GraphFrame


class NeLPModel:
    """A trained model. Get one from `Run.model`, `NeLP.fit` or `NeLPModel.load`.

    Example:
        >>> model = nelp.fit(links, posts, opinions)
    """

    def __init__(self, saved: SavedModel, wanted: Wanted) -> None:
        self._saved, self._wanted = saved, wanted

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
        links: TableLike,
        posts: TableLike = None,
        opinions: TableLike = None,
        *,
        replies: TableLike = None,
        pairs: TableLike = None,
        known_negatives: TableLike = None,
        groups: TableLike = None,
    ) -> Run:
        """Score the candidates of any network, as `nelp predict` does.

        Args:
            links, posts, opinions, replies, known_negatives, groups: as for `NeLP.run`.
            pairs: `src` and `dst` of the pairs to score in place of the candidates.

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
        )

        def run_on(setup: Setup) -> Run:
            with lasting_job(setup, "predict", self._saved.settings) as (job, keep):
                ready = training.apply(job, sources, self._saved)
                return Run(setup, make_run(job, ready, keep), job.settings)

        return self._wanted.apply(sources, run_on)

    def predict(
        self,
        links: TableLike,
        posts: TableLike,
        opinions: TableLike,
        *,
        pairs: TableLike = None,
        known_negatives: TableLike = None,
    ) -> "DataFrame":
        """Score the candidates of any network, or `pairs`.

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
        if self._wanted.engine:
            return self.run(links, posts, opinions, **more).predictions
        return self._on_spark(as_sources(links=links, posts=posts, opinions=opinions, **more))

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
        if self._wanted.engine:
            return self.run(links, posts, opinions, known_negatives=known_negatives).to_graphframe()
        tables = {"links": links, "posts": posts, "opinions": opinions}
        return self._on_spark(as_sources(**tables, known_negatives=known_negatives), as_graph=True)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a folder with a `model.json`, which `nelp predict` accepts too.

        Args:
            path: the folder.
            overwrite: whether to replace an earlier result there.

        Example:
            >>> model.save("my-model", overwrite=True)
        """
        path = os.fspath(path)
        with atomic_output(self._wanted.engine_for(path), path, overwrite) as output:
            output.write_json("model.json", dump_model(self._saved))

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        engine: str | None = None,
        work_dir: str | None = None,
        settings: Mapping[str, Any] | None = None,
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
        path, wanted = os.fspath(path), Wanted(engine, work_dir)
        saved = load_model(wanted.engine_for(path), path)
        return cls(saved.for_new_data([(dict(settings or {}), "settings")]), wanted)

    def _on_spark(self, sources: Mapping[str, Any], as_graph: bool = False) -> Any:
        """Return the predictions, or the graph of all users, without the rest of a run."""
        from nelp_spark.engines.spark.notebook import graph_of

        saved = self._saved

        def score_on(setup: Setup) -> Any:
            with lasting_job(setup, "predict", saved.settings) as (job, keep):
                ready = training.apply(job, sources, saved)
                engine, prepared = ready.engine, ready.prepared
                scored = pipeline.predict(engine, prepared, saved.model, saved.settings.cutoff)
                if not as_graph:
                    return keep("predictions", scored)
                _, edges = engine.signed_network(scored, pipeline.signed_network(engine, prepared))
                users = prepared.network.users.frame.select("id")
                return graph_of(keep("users", users), keep("edges", edges))

        return self._wanted.apply(sources, score_on)
