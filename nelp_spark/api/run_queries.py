"""The methods of `Run` that read, explain, evaluate and export a finished run."""

import os
from collections.abc import Hashable, Mapping
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, cast

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.api.engine_choice import EngineRequest, attempt_with_output
from nelp_spark.api.scorer import PairScorer, scorer_of
from nelp_spark.api.tables import DataFrame, PathLike, TableLike, as_source, is_on_spark
from nelp_spark.engines.protocol import Frame, to_arrow, whole
from nelp_spark.errors import InputError
from nelp_spark.inputs.files.sources import find_in_folder
from nelp_spark.inputs.table import InputName, Sources, TableSource
from nelp_spark.model.weights import weight_table
from nelp_spark.results.pages.explanation import explanation_text
from nelp_spark.results.pages.outcome import outcome_text
from nelp_spark.results.people.incidents import incident_table
from nelp_spark.results.questions import exports
from nelp_spark.results.questions.evaluation import evaluate_stored
from nelp_spark.results.questions.explanation import explain_pair
from nelp_spark.results.questions.flagged_export import export_flagged
from nelp_spark.results.questions.people import one_user, table_of_people
from nelp_spark.results.questions.review_sheet import PageRequest, write_sheet
from nelp_spark.results.runs.attempt import Setup, temporary_attempt, writing_attempt
from nelp_spark.results.runs.id_types import given_id_type, id_text
from nelp_spark.results.runs.naming import with_names
from nelp_spark.results.runs.opening import StoredRun, open_run
from nelp_spark.results.runs.saving import save_run
from nelp_spark.results.runs.single_files import file_to_write
from nelp_spark.settings import Settings
from nelp_spark.summary.explanation import PairExplanation

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from networkx import DiGraph
    from scipy.sparse import csr_array

    from nelp_spark.api.sklearn_transformer import PairFeatures
    from nelp_spark.api.spark_transformer import NeLPTransformer

WRITTEN: tuple[InputName, ...] = ("posts", "opinions", "replies")


class Explanation(dict[str, Any]):
    """Why one pair has its score, as a dict with the keys of `nelp explain --json`.

    It prints as text, and a notebook displays it as a page.
    """

    def __repr__(self) -> str:
        return explanation_text(cast(PairExplanation, self))

    def _repr_html_(self) -> str:
        # Jinja is slow to import.
        from nelp_spark.results.pages.pair_page import explanation_page
        from nelp_spark.results.pages.templates import embedded

        return embedded(explanation_page(cast(PairExplanation, self)))


class RunQueries:
    """The part of `Run` that reads a finished run and makes no other run or model."""

    def __init__(self, setup: Setup, stored: StoredRun, settings: Settings | None = None) -> None:
        self._setup = setup
        self._stored = stored
        # These say how a table of true links is read, and limit the memory that is used.
        self._settings = settings or stored.saved.settings

    @cached_property
    def predictions(self) -> DataFrame:
        """Every scored pair, in no set order: a pandas frame, or on Spark a Spark DataFrame.

        `src` is predicted to distrust `dst` where `is_negative` holds, and a higher `score` is more
        likely negative. The other columns hold the evidence. Ids keep the type that they came in.

        Example:
            >>> run.predictions.query("is_negative")[["src", "dst", "dislikes_forward"]].values
            array([['ann', 'dee', 2]], dtype=object)
        """
        return self._setup.engine.hand_over(whole(self._stored.predictions), self._id_type)

    @property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`. Its `notes` say what the data could not support.

        Example:
            >>> run.summary["network"]
            {'users': 4, 'links': 3, 'posts': 3, 'likes': 1, 'dislikes': 3}
        """
        return deepcopy(dict(self._stored.summary))

    @property
    def weights(self) -> pd.DataFrame:
        """What each feature does to the score of a disliked pair, the largest effect first.

        A `weight` is the change in score when log(1 + the feature) rises by one standard deviation.

        Example:
            >>> list(run.weights.columns)
            ['feature', 'weight', 'meaning']
        """
        return weight_table(self._stored.saved.model)

    @property
    def groups(self) -> pd.DataFrame | None:
        """The predicted negative links from each group to each, or None if the run has no groups.

        `expected` is what the groups' sizes and activity would give, and `hostile` marks an excess
        beyond chance. Groups too small to be anonymous are pooled, so a tiny network has no rows.

        Example:
            >>> run.groups.query("hostile")[["src_group", "dst_group", "ratio"]].values.tolist()
            []
        """
        table = self._stored.table("groups")
        return None if table is None else to_arrow(whole(table)).to_pandas()

    @property
    def users(self) -> DataFrame:
        """Each user with a flag, in no set order: a pandas frame, or on Spark a Spark DataFrame.

        `flags_in` counts the users who are predicted to distrust this `user`, and `flags_out` those
        whom the user is predicted to distrust. `expected_in` and `expected_out` are what users who
        are as active have. `known_in` and `known_out` count the known negative links in them.

        Raises:
            InputError: if the run is from a release that did not write this table.

        Example:
            >>> run.users.query("flags_in > 0")[["user", "flags_in"]].values.tolist()
            [['dee', 1]]
        """
        users = whole(table_of_people(self._stored, "users"))
        return self._with_given_ids(with_names(users, self._stored.table("names")))

    @property
    def incidents(self) -> pd.DataFrame:
        """The pile-ons and sprees that the opinions show, from the most unusual down.

        In a pile-on, many users dislike one `user` between `start` and `end`. In a spree, one
        `user` dislikes many. `others` is their number, and `expected` is the number that is usual.
        These are counts, and not predictions. There are no rows if the opinions have no times.

        Raises:
            InputError: if the run is from a release that did not write this table.

        Example:
            >>> run.incidents[["kind", "user", "start", "end", "others", "expected"]].empty
            True
        """
        incidents = table_of_people(self._stored, "incidents")
        table = incident_table(incidents, self._stored.table("names"))
        if self._id_type is not None:
            place = table.column_names.index("user")
            table = table.set_column(place, "user", table["user"].cast(self._id_type))
        return table.to_pandas()

    def user(self, user: Hashable) -> dict[str, Any]:
        """Return all that the run says about one user, as `nelp users --json USER` prints it.

        Args:
            user: an id, or a name from the run's `names`. An id wins over a name.

        Returns:
            The user's row of `users`, their `incidents`, and their flagged pairs in both directions
            from the highest score down: `pairs_in` and `pairs_out`, each with the other `user`.

        Raises:
            InputError: if no user has that id or name, or if several have that name.

        Example:
            >>> [pair["user"] for pair in run.user("dee")["pairs_in"]]
            ['ann']
        """
        return dict(one_user(self._stored, id_text(user)))

    def evaluate(self, truth: TableLike, *, scores: TableLike = None) -> dict[str, Any]:
        """Compare the predictions, and the plain count of dislikes, with the true negative links.

        Args:
            truth: a table or a graph of `src` and `dst`, or its path.
            scores: another model's `src`, `dst` and `score`, as a table or a path. A higher score
                means more likely negative. It gets as many flags as this run, and the result has
                its measures under the key `scores`.

        Returns:
            What `nelp evaluate --json` prints. `model`, `negIn`, `negIn-K` and `query` have
            `precision`, `recall`, `f1` and `average_precision`. Known negative links are left out.
            `negIn` flags every pair with a dislike and no positive link, and `negIn-K` those with
            at least k dislikes, for the k that does best. `query` ranks by the dislikes, and then
            by the number of users whom src dislikes times the number who dislike dst. It flags as
            many pairs as the run.

        Example:
            >>> found = run.evaluate(pd.DataFrame({"src": ["ann"], "dst": ["dee"]}))
            >>> found["model"]["precision"], found["negIn"]["precision"]
            (1.0, 0.5)
        """
        source = self._source(truth, "truth")
        other = None if scores is None else self._source(scores, "scores")
        with temporary_attempt(self._setup, "evaluate", self._settings.limits) as attempt:
            return dict(evaluate_stored(attempt, self._stored, source, self._settings, other))

    def explain(self, src: Hashable, dst: Hashable) -> Explanation:
        """Say why a pair has its score. It may be any two users of the run.

        Args:
            src: the user who may distrust: an id, or a name from the run's `names`.
            dst: the user who may be distrusted, likewise. An id wins over a name.

        Returns:
            A dict with the keys of `nelp explain --json`. It prints as that command's text, and a
            notebook displays it as a picture.

        Raises:
            InputError: if the run lacks either user, or if several users have the name. A run of an
                earlier format explains only the pairs that it scored.

        Example:
            >>> why = run.explain("ann", "dee")
            >>> abs(sum(why["parts"].values()) - why["pair"]["score"]) < 1e-9
            True
        """
        ends = id_text(src), id_text(dst)
        return Explanation(explain_pair(self._setup.engine, self._stored, *ends))

    def scorer(self) -> PairScorer:
        """Return an object that scores any pair of this run's users at once, with no Java.

        The first call for a folder builds arrays in it, which later calls and other processes map.

        Returns:
            An object with `score(src, dst)`, which gives the score of `nelp predict --pairs`,
            `scores(pairs)` for a batch, and `top(user, k=20)` for a user's best candidates.

        Raises:
            InputError: if the run is of an earlier format, or is on Spark and not on a local disk.

        Example:
            >>> scorer = run.scorer()
            >>> scorer.score("ann", "dee") > scorer.score("dee", "ann")
            True
            >>> scorer.score("ann", "nobody", default=0.0)
            0.0
        """
        return scorer_of(self._setup, self._stored)

    def transformer(self) -> "PairFeatures | NeLPTransformer":
        """Return a step for your own pipeline, which gives any pairs the features of this run.

        The features count the run's known negative links, and the score has also seen a review's
        answers. So the transformer warns where those labels can leak into your own test.

        Returns:
            On the local engine, a scikit-learn transformer from a frame of `src` and `dst` to a
            matrix of features. On Spark, a `pyspark.ml` Transformer that adds the vector `features`
            and the `score` to a DataFrame, and that is saved and loaded with its pipeline.

        Raises:
            InputError: if the run is of an earlier format.

        Example:
            >>> transformer = run.transformer().set_output(transform="pandas")
            >>> pairs = pd.DataFrame({"src": ["ann", "dee"], "dst": ["dee", "ann"]})
            >>> transformer.fit_transform(pairs)["dislikes_forward"].tolist()
            [2.0, 0.0]
        """
        # Either library is slow to import, and a local run must not need Spark.
        if self._setup.on_spark:
            from nelp_spark.api.spark_transformer import NeLPTransformer

            return NeLPTransformer(self._stored)
        from nelp_spark.api.sklearn_transformer import PairFeatures, PortableRun

        return PairFeatures(PortableRun(self._stored))

    def review(
        self,
        path: PathLike,
        *,
        size: int = 100,
        seed: int | None = None,
        overwrite: bool = False,
        html: PathLike | None = None,
        data: PathLike | Mapping[str, TableLike] | None = None,
        names: TableLike = None,
    ) -> int:
        """Write a sheet of pairs from across the ranking, for a person to judge.

        Once its column `negative` says yes or no, pass it to `NeLP.run` as `reviewed`.

        Args:
            path: the CSV file.
            size: how many pairs to draw.
            seed: the seed for drawing them. The default is the run's.
            overwrite: whether to replace the files, with any answers in the sheet.
            html: also write this page. It shows one pair at a time, with no score, takes the
                answers from the keyboard, and saves the sheet with them. It needs no network.
            data: the run's data, so that the page shows up to three disliked posts or replies of
                each pair: a folder, or a dict with the tables "posts", "opinions" and "replies".
            names: `user` and `name`, to show on the page in place of the run's own names.

        Returns:
            How many pairs the sheet has.

        Example:
            >>> tables = {"posts": posts, "opinions": opinions}
            >>> run.review("sheet.csv", size=2, html="review.html", data=tables)
            2
        """
        page = None
        if html is not None:
            names = None if names is None else self._source(names, "names")
            tables = {} if data is None else self._tables(data)
            page = PageRequest(os.fspath(html), tables, names, self._settings.input)
        elif data is not None or names is not None:
            raise InputError("The data and the names are only shown on the page. Add --html FILE.")
        with temporary_attempt(self._setup, "review", self._settings.limits) as attempt:
            return write_sheet(
                attempt.engine, self._stored, os.fspath(path), size, seed, overwrite, page
            )

    def export(
        self,
        path: PathLike,
        *,
        user: Hashable = None,
        changed_since: "PathLike | RunQueries | None" = None,
        overwrite: bool = False,
    ) -> int:
        """Write the flagged pairs to one file, from the highest score down, as `nelp export` does.

        The file has `src`, `dst`, `score`, the evidence, and any names that the run has.

        Args:
            path: a `.csv` file for a spreadsheet, or a `.jsonl` or `.parquet` file for a program.
                In CSV, an id that a spreadsheet would change, such as 007, follows an apostrophe.
            user: write only the pairs whose `src` has this id, or else this name.
            changed_since: an earlier run, or its folder. Write only the pairs that one of the two
                runs flags, with a column `change` that is "new" or "gone". The pairs of a user
                who has since been excluded have only their ids and `change`.
            overwrite: whether to replace the file.

        Returns:
            How many pairs the file has.

        Example:
            >>> run.export("flagged.csv")
            1
            >>> pd.read_csv("flagged.csv")[["src", "dst", "dislikes_forward"]].values.tolist()
            [['ann', 'dee', 2]]
        """
        setup = self._setup
        earlier = None
        if isinstance(changed_since, RunQueries):
            if changed_since._setup.on_spark != setup.on_spark:
                raise InputError(
                    "changed_since is on the other engine. Save it, and pass its path."
                )
            earlier = changed_since._stored
        elif changed_since is not None:
            earlier = open_run(setup.engine, os.fspath(changed_since))
        user = None if user is None else id_text(user)
        return export_flagged(setup, self._stored, os.fspath(path), user, earlier, overwrite)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the folder that `nelp train` writes, whole or not at all.

        Args:
            path: the folder.
            overwrite: whether to replace an earlier result there.

        Example:
            >>> run.save("my-run", overwrite=True)
        """
        setup = self._setup
        folder = os.fspath(path)
        marker = self._stored.marker
        limits = self._settings.limits
        with writing_attempt(setup, "save", limits, folder, overwrite) as (attempt, output):
            save_run(attempt.engine, self._stored, output)
        if marker and marker.location.parent.uri == output.target.uri:  # Its old files are gone.
            self._stored = open_run(setup.engine, folder)
            vars(self).pop("predictions", None)

    def to_scipy(self) -> tuple["csr_array", np.ndarray]:
        """Return the signed network as a sparse matrix.

        Returns:
            The matrix, with 1 for a positive link and -1 for a flagged pair from row to column,
            and the sorted ids of its rows and columns: all users with a link or a scored pair.

        Raises:
            InputError: if it would not fit in this process's memory.

        Example:
            >>> matrix, ids = run.to_scipy()
            >>> ids.tolist(), matrix.toarray()[0].tolist()
            (['ann', 'bo', 'cy', 'dee'], [0, 1, 0, -1])
        """
        return exports.to_scipy(self._stored, self._id_type)

    def to_networkx(self) -> "DiGraph":
        """Return the signed network as a NetworkX graph. It needs `pip install networkx`.

        Returns:
            A DiGraph whose edges have a `sign` of 1 or -1, and the negative ones a `score`.

        Raises:
            InputError: if it would not fit in this process's memory.

        Example:
            >>> run.to_networkx().edges["ann", "dee"]["sign"]
            -1
        """
        return exports.to_networkx(self._stored, self._id_type)

    def to_graphframe(self) -> "GraphFrame":
        """Return the signed network as a GraphFrame, at any size. A local run starts Spark for it.

        Returns:
            A graph whose edges have a `sign` of 1 or -1, and the negative ones a `score`.

        Example:
            >>> graph = run.to_graphframe()
            >>> graph.find("(a)-[x]->(b); (b)-[y]->(c)").where("x.sign > 0 AND y.sign > 0").count()
            2
        """
        from nelp_spark.engines.spark.starting import graph_frame

        setup = self._setup
        tables = list(exports.signed_network(self._stored))
        if not setup.on_spark:
            setup = EngineRequest("spark", setup.work_dir).apply({}, lambda on_spark: on_spark)
            with attempt_with_output(setup, "export", self._settings.limits) as (attempt, _):
                tables = [whole(attempt.engine.from_arrow(to_arrow(table))) for table in tables]
        return graph_frame(*(setup.engine.hand_over(table, self._id_type) for table in tables))

    def to_gephi(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the signed network as an edge table that Gephi opens.

        Its columns are `Source`, `Target`, `Type`, `sign` and `score`. It has no `Weight`, because
        Gephi's layouts do not work with negative ones: colour the edges by `sign`.

        Args:
            path: the CSV file.
            overwrite: whether to replace it.

        Raises:
            InputError: if the table would not fit in this process's memory.

        Example:
            >>> run.to_gephi("edges.csv")
            >>> pd.read_csv("edges.csv").query("sign < 0")[["Source", "Target"]].values.tolist()
            [['ann', 'dee']]
        """
        file = file_to_write(self._setup.engine, os.fspath(path), overwrite)
        file.replace_bytes(exports.gephi_table(self._stored).encode())

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "A Run cannot be pickled or copied, as its tables belong to this process. Use "
            "run.save(path), and Run.open(path) on the other side."
        )

    def __repr__(self) -> str:
        return outcome_text(self._stored.summary)

    def _repr_html_(self) -> str | None:
        from nelp_spark.results.pages.templates import embedded  # Jinja is slow to import.

        self._stored.check_unchanged()
        page = self._stored.report().get("report.html")
        return embedded(page) if page else None

    def _source(self, table: TableLike, name: str) -> TableSource:
        source = as_source(table, name)
        if is_on_spark(source) and not self._setup.on_spark:
            raise InputError(
                f"{name} is a Spark table, and this run is local. Pass its toPandas()."
            )
        return source

    def _tables(self, data: PathLike | Mapping[str, TableLike]) -> Sources:
        """Return the sources of the posts, opinions and replies in a folder or in a dict."""
        if isinstance(data, str | os.PathLike):
            data = {
                name: find_in_folder(self._setup.engine, os.fspath(data), name) for name in WRITTEN
            }
        given = {name: data[name] for name in WRITTEN if name in data and data[name] is not None}
        if not set(given) - {"posts"}:
            raise InputError(
                "The data has no opinions and no replies, so it has no dislike to show."
            )
        return {name: self._source(table, name) for name, table in given.items()}

    def _with_given_ids(self, users: Frame) -> DataFrame:
        """Hand over a table whose ids are in `user`, with the type that they came in."""
        table = self._setup.engine.hand_over(users.rename({"user": "id"}), self._id_type)
        return nw.from_native(table).rename({"id": "user"}).to_native()

    @cached_property
    def _id_type(self) -> pa.DataType | None:
        return given_id_type(self._setup.engine, self._stored)
