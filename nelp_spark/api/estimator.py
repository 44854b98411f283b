"""The class `NeLP`, which trains a model on a site's tables and predicts its negative links."""

from collections.abc import Mapping, Sequence

from nelp_spark import pipeline
from nelp_spark import settings as configuration
from nelp_spark.api.engine_choice import EngineRequest, attempt_with_output
from nelp_spark.api.model_and_run import NeLPModel, Run, as_earlier
from nelp_spark.api.tables import PathLike, TableLike, as_sheets, as_sources
from nelp_spark.results.runs.attempt import Setup, temporary_attempt


class NeLP:
    """Predicts hidden negative links from positive links, authorship and opinions.

    Args:
        settings: nested like `conf/nelp.toml`, for example `{"fit": {"cb": 0.1}}`.
        engine: "local" works in this process, needs no Java and gives pandas frames. "spark" uses
            your SparkSession as it is and gives its DataFrames. "auto" chooses as the commands do.
            The default is Spark.
        preset: "default", or "paper" for the method as it was published. `settings` change it.
        seed: the seed of every random choice.
        work_dir: where Spark's scratch tables go. On a cluster, all machines must reach it; the
            default is Spark's checkpoint directory, or in local mode a temporary folder.

    Example:
        >>> import pandas as pd
        >>> from nelp_spark import NeLP, NeLPModel, Run
        >>> links = pd.DataFrame({"src": ["ann", "bo", "cy"], "dst": ["bo", "cy", "dee"]})
        >>> posts = pd.DataFrame({"post": [1, 2, 3], "author": ["dee", "dee", "bo"]})
        >>> opinions = pd.DataFrame(
        ...     [("ann", 1, -1), ("ann", 2, -1), ("bo", 1, -1), ("ann", 3, 1)],
        ...     columns=["user", "post", "value"],
        ... )
        >>> nelp = NeLP({"cutoff": {"top": 1}}, engine="local")
        >>> run = nelp.run(links, posts, opinions)
        >>> model = run.model

        The other examples go on from this one.
    """

    def __init__(
        self,
        settings: Mapping[str, object] | None = None,
        *,
        engine: str | None = None,
        preset: str = "default",
        seed: int | None = None,
        work_dir: str | None = None,
    ) -> None:
        chosen = configuration.preset(preset).changed(settings or {})
        self._settings = chosen if seed is None else chosen.changed({"seed": seed})
        self._request = EngineRequest(engine, work_dir)

    def run(
        self,
        links: TableLike = None,
        posts: TableLike = None,
        opinions: TableLike = None,
        *,
        replies: TableLike = None,
        known_negatives: TableLike = None,
        labelled_comments: TableLike = None,
        groups: TableLike = None,
        earlier: PathLike | Run | None = None,
        names: TableLike = None,
        exclude: TableLike = None,
        reviewed: TableLike | Sequence[TableLike] = None,
    ) -> Run:
        """Fit a model and score the candidate pairs in one pass, as `nelp train` does.

        A table is a pandas, Polars, Arrow or Spark table, or anything that `--links` accepts. A
        table of pairs may also be a NetworkX graph or a GraphFrame.

        Args:
            links: the positive links, with `src` and `dst`, or None if the site has none.
            posts: `post` and `author`. It may be None if `opinions` has an `author` column.
            opinions: `user`, `post`, and a `value`, `rating` or `text`. It may be None if there
                are `replies` or `known_negatives`.
            replies: comments with their `text`, beside the opinions.
            known_negatives: some negative links, such as blocks, with `src` and `dst`.
            labelled_comments: `text` and `label` (-1, 0 or 1), to learn how replies are read.
            groups: `user` and `group`, for `Run.groups`. Without it, communities are found.
            earlier: a run or its folder. Its communities keep their names and members, and
                a newcomer joins that of most of their neighbours. `groups` wins over it.
            names: `user` and `name`, for the report and the explanations.
            exclude: the ids of users to leave out of every table, as a list, a table or a path.
            reviewed: one or more sheets from `Run.review`, filled in. Each is a path or a table
                with `src`, `dst` and `negative`, such as a run's `answers.parquet`. The ranking,
                the cut-off and the probabilities are learnt from them.

        Returns:
            The run. Nothing is kept beyond this process until you `save` it.

        Raises:
            InputError: if a table cannot be read, or holds nothing to learn from.

        Example:
            >>> run = nelp.run(links, posts, opinions)
            >>> run.summary["predictions"]["flagged"]
            1
        """
        sources = as_sources(
            links=links,
            posts=posts,
            opinions=opinions,
            replies=replies,
            known_negatives=known_negatives,
            labelled_comments=labelled_comments,
            groups=groups,
            names=names,
            exclude=exclude,
        )

        given = pipeline.Given(sources, as_sheets(reviewed), as_earlier(earlier))
        limits = self._settings.limits

        def run_on(setup: Setup) -> Run:
            with attempt_with_output(setup, "train", limits) as (attempt, write):
                stored = pipeline.train(attempt, given, self._settings, write)
            return Run(setup, stored, self._settings)

        return self._request.apply(sources, run_on)

    def fit(
        self,
        links: TableLike = None,
        posts: TableLike = None,
        opinions: TableLike = None,
        *,
        replies: TableLike = None,
        known_negatives: TableLike = None,
        labelled_comments: TableLike = None,
        exclude: TableLike = None,
    ) -> "NeLPModel":
        """Train a model, and score nothing. To score the same network too, `run` takes one pass.

        Args:
            links, posts, opinions, replies, known_negatives, labelled_comments, exclude: see `run`.

        Returns:
            A model for this network or any other, on this estimator's engine.

        Example:
            >>> model = nelp.fit(links, posts, opinions)
        """
        sources = as_sources(
            links=links,
            posts=posts,
            opinions=opinions,
            replies=replies,
            known_negatives=known_negatives,
            labelled_comments=labelled_comments,
            exclude=exclude,
        )

        def fit_on(setup: Setup) -> NeLPModel:
            with temporary_attempt(setup, "train", self._settings.limits) as attempt:
                saved = pipeline.train(attempt, pipeline.Given(sources), self._settings, None).saved
            return NeLPModel(saved.with_limits_of(self._settings), self._request)

        return self._request.apply(sources, fit_on)
