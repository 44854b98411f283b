"""The `pyspark.ml` Transformer that `Run.transformer` returns on Spark."""

import json
import warnings
from functools import partial

from typing_extensions import Self

from nelp_spark.engines.protocol import Engine, whole
from nelp_spark.engines.spark.ml_stage import PairFunction, PairStage
from nelp_spark.errors import InputError
from nelp_spark.inputs.spec import quoted
from nelp_spark.model.model_file import dump_model
from nelp_spark.results.questions.pair_features import PairDescriber, features_and_scores
from nelp_spark.results.runs.graph_table import read_layout
from nelp_spark.results.runs.kept_site import graph_table_of
from nelp_spark.results.runs.opening import StoredRun, load_model
from nelp_spark.system.files import Location
from nelp_spark.system.redaction import without_secrets

GRAPH = "graph.parquet"
MODEL_FILE = "model.json"
WAY_OUT = 'To go on, call setParams(handleInvalid="skip") on the transformer, or "keep".'


class NeLPTransformer(PairStage):
    """Adds a run's `features` and `score` to a DataFrame of pairs. See `Run.transformer`.

    It is saved with a copy of the run's graph and model, so a saved pipeline needs no run.

    Its Params `srcCol` and `dstCol` name the columns of the two users, and `featuresCol` and
    `scoreCol` name the new ones. `featureNames` chooses the features. `handleInvalid` says what to
    do about a pair with an unknown user, or of a user with itself: "error", "skip" or "keep".

    Example:
        >>> from pyspark.sql import SparkSession
        >>> spark = SparkSession.builder.getOrCreate()
        >>> stage = NeLP(engine="spark").run(links, posts, opinions).transformer()
        >>> stage.transform(spark.createDataFrame([("ann", "dee")], ["src", "dst"])).columns
        ['src', 'dst', 'features', 'score']
    """

    # A saved pipeline names the class by this path, which must outlast any move of this file.
    __module__ = "nelp_spark"

    def __init__(self, run: StoredRun, uid: str | None = None) -> None:
        super().__init__(run.saved.model.stored_features, uid)
        self._run = run
        self._describer = PairDescriber.of(run, graph_table_of(run).shared())
        self._leak = _leak_warning(run)

    def _pair_function(self, names: list[str], refuse_invalid: bool) -> PairFunction:
        self._run.check_unchanged()
        offered = self._describer.names
        if not names or not set(names) <= set(offered):
            raise InputError(
                f"featureNames is [{quoted(names)}]. Choose one or more of: {', '.join(offered)}."
            )
        if self._leak:
            warnings.warn(self._leak, UserWarning, stacklevel=4)
        way_out = WAY_OUT if refuse_invalid else None
        return partial(features_and_scores, self._describer, names, way_out)

    def _save_data(self, engine: Engine, folder: Location) -> None:
        engine.write(folder / GRAPH, whole(graph_table_of(self._run)))
        model = without_secrets(dump_model(self._run.saved))
        (folder / MODEL_FILE).write_bytes(json.dumps(model, indent=2).encode())

    @classmethod
    def _from_data(cls, engine: Engine, folder: Location, uid: str) -> Self:
        # The model is written last, so it serves as the marker of a whole, unchanged folder.
        saved = load_model(engine, (folder / MODEL_FILE).uri)
        marker = (folder / MODEL_FILE).entry()
        run = StoredRun({"graph": engine.open(folder / GRAPH)}, saved, {}, marker=marker)
        return cls(run, uid)


def _leak_warning(run: StoredRun) -> str | None:
    """Return a warning if the features or the score have seen any labels, and otherwise None.

    It does not depend on the pairs, because to look at them would run the caller's query again.
    """
    findings = []
    if read_layout(graph_table_of(run))["known"]:
        findings.append("The features and the score count the run's known negative links.")
    elif "known_negatives" in run.saved.corrections:
        findings.append("The score was learnt from known negative links.")
    if run.saved.model.label_free:
        findings.append("The score was learnt from the answers of a review.")
    if not findings:
        return None
    return (
        f"{' '.join(findings)} If those pairs are among yours, their labels leak, and a test on "
        "them looks better than it should. Leave them out, or use a run that was not given them."
    )
