"""A stage of a `pyspark.ml` pipeline that adds features and a score to pairs of users.

This file has what concerns Spark: the Params, the columns and the stage's `metadata` folder. A
subclass says where the numbers come from, and what else is saved.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd
from pyspark.ml import Transformer
from pyspark.ml.functions import array_to_vector
from pyspark.ml.param import Param, TypeConverters
from pyspark.ml.util import (
    DefaultParamsReader,
    DefaultParamsWriter,
    MLReadable,
    MLReader,
    MLWritable,
    MLWriter,
)
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import BinaryType, DoubleType, FloatType
from typing_extensions import Self

from nelp_spark.engines.protocol import Engine
from nelp_spark.engines.spark.connect.workers import prepare_workers
from nelp_spark.engines.spark.runtime.libraries import is_connect
from nelp_spark.engines.spark.starting import engine_on
from nelp_spark.errors import InputError
from nelp_spark.inputs.spec import quoted
from nelp_spark.method.batches import Floats
from nelp_spark.system.files import Location

if TYPE_CHECKING:
    from pyspark import SparkContext

STAGE_FORMAT_VERSION = 1
"""The version of a saved stage's format: its Params' names and meanings, and its other files."""
VERSION_KEY = "nelpFormatVersion"

PairFunction: TypeAlias = Callable[[pd.DataFrame], tuple[Floats, Floats]]
"""A function from a frame of `src` and `dst` to its feature matrix and scores, run on executors."""


class PairStage(Transformer, MLReadable, MLWritable):
    """Adds a vector of features and a score to each row, and changes nothing else.

    It shuffles nothing and reads its input once. Rows keep their order, repeats included.
    """

    def __init__(self, feature_names: list[str], uid: str | None = None) -> None:
        super().__init__()
        self.uid = uid or self.uid  # Each Param records it, so it comes first.
        text = partial(Param, self, typeConverter=TypeConverters.toString)
        self.srcCol = text("srcCol", "the column of the user who may distrust")
        self.dstCol = text("dstCol", "the column of the user who may be distrusted")
        self.featuresCol = text("featuresCol", "the new column for the vector of features")
        self.scoreCol = text("scoreCol", "the new column for the run's score")
        self.handleInvalid = text(
            "handleInvalid",
            "what to do about a pair with an unknown user, or of a user with itself: error, skip "
            "(leave out the row) or keep (give it NaN for each feature, and a null score)",
        )
        self.featureNames = Param(
            self, "featureNames", "the features in the vector", TypeConverters.toListString
        )
        self._setDefault(
            srcCol="src",
            dstCol="dst",
            featuresCol="features",
            scoreCol="score",
            handleInvalid="error",
            featureNames=list(feature_names),
        )

    def setParams(self, **values: str | list[str]) -> Self:
        """Set Params by their names.

        Args:
            values: the new value of each Param.

        Returns:
            This stage.

        Example:
            >>> stage = NeLP(engine="spark").run(links, posts, opinions).transformer()
            >>> stage.setParams(srcCol="viewer").getOrDefault("srcCol")
            'viewer'
        """
        for name, value in values.items():
            self.set(self.getParam(name), value)
        return self

    def getFeatureNames(self) -> list[str]:
        """Return the name of each entry of the vector of features.

        Example:
            >>> stage = NeLP(engine="spark").run(links, posts, opinions).transformer()
            >>> "dislikes_forward" in stage.getFeatureNames()
            True
        """
        return list(self.getOrDefault(self.featureNames))

    def write(self) -> MLWriter:
        return _StageWriter(self)

    @classmethod
    def read(cls) -> MLReader:
        return _StageReader(cls)

    @abstractmethod
    def _pair_function(self, names: list[str], refuse_invalid: bool) -> PairFunction:
        """Return a function that gives the features `names` and the score of each pair in a frame.

        A pair is invalid if it has an unknown user, or the same user twice. It gets NaN, or raises
        an error if `refuse_invalid`.
        """

    @abstractmethod
    def _save_data(self, engine: Engine, folder: Location) -> None:
        """Write to `folder` the data that a loaded stage will need, other than its Params."""

    @classmethod
    @abstractmethod
    def _from_data(cls, engine: Engine, folder: Location, uid: str) -> Self:
        """Load a stage from the files that `_save_data` wrote to `folder`, with default Params."""

    def _transform(self, dataset: DataFrame) -> DataFrame:
        invalid = self.getOrDefault(self.handleInvalid)
        if invalid not in ("error", "skip", "keep"):
            raise InputError(f'handleInvalid={invalid!r}: choose "error", "skip" or "keep".')
        ends = [self._ids_in(dataset, end) for end in (self.srcCol, self.dstCol)]
        features, score = self._new_columns(dataset)
        if is_connect(dataset.sparkSession):
            prepare_workers(dataset.sparkSession)

        names = self.getFeatureNames()
        function = self._pair_function(names, invalid == "error")
        found = _as_udf(function)(*ends)
        # Arrow turns NaN into null, which a vector cannot hold.
        values = F.transform(found["features"], lambda value: F.coalesce(value, F.lit(math.nan)))
        vector = array_to_vector(values).alias(features, metadata=_attributes(names))
        added = dataset.select("*", vector, found["score"].alias(score))
        if invalid == "skip":
            return added.where(added[_literal(score)].isNotNull())
        return added

    def _ids_in(self, dataset: DataFrame, param: Param[str]) -> Column:
        name = self.getOrDefault(param)
        if dataset.columns.count(name) != 1:
            raise InputError(
                f'The pairs need one column "{name}", and they have {quoted(dataset.columns)}. '
                f'Name the right one with setParams({param.name}="COLUMN").'
            )
        column = dataset[_literal(name)]
        if isinstance(dataset.schema[name].dataType, BinaryType | DoubleType | FloatType):
            return column  # Spark would spell these otherwise than the run's reader did.
        return column.cast("string")  # Beside a null, pandas would round a long integer.

    def _new_columns(self, dataset: DataFrame) -> list[str]:
        """Return the names of the features and score columns. Raise an error if one is taken."""
        names: list[str] = []
        for param in (self.featuresCol, self.scoreCol):
            name = self.getOrDefault(param)
            if name.lower() in map(str.lower, [*dataset.columns, *names]):
                raise InputError(
                    f'The pairs already have a column "{name}". Drop it, or name the new one '
                    f'with setParams({param.name}="COLUMN").'
                )
            names.append(name)
        return names


class _StageWriter(MLWriter):
    def __init__(self, stage: PairStage) -> None:
        super().__init__()
        self._stage = stage

    def saveImpl(self, path: str) -> None:
        spark = self.sparkSession
        engine = engine_on(spark)
        version = {VERSION_KEY: STAGE_FORMAT_VERSION}
        DefaultParamsWriter.saveMetadata(self._stage, path, _ml_context(spark), version)
        self._stage._save_data(engine, engine.location(path))


class _StageReader(MLReader):
    def __init__(self, kind: type[PairStage]) -> None:
        super().__init__()
        self._kind = kind

    def load(self, path: str) -> PairStage:
        spark = self.sparkSession
        metadata = DefaultParamsReader.loadMetadata(path, _ml_context(spark))
        version = metadata.get(VERSION_KEY)
        if not isinstance(version, int):
            raise InputError(f"{path} is not a saved transformer of nelp-spark.")
        if version > STAGE_FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this nelp-spark reads up to "
                f"{STAGE_FORMAT_VERSION}. Install a newer nelp-spark."
            )
        engine = engine_on(spark)
        stage = self._kind._from_data(engine, engine.location(path), metadata["uid"])
        DefaultParamsReader.getAndSetParams(stage, metadata)
        return stage


def _ml_context(spark: SparkSession) -> "SparkContext | SparkSession":
    """Return the session or the SparkContext, whichever MLlib needs to read and write metadata.

    PySpark 3.5 takes only a context, and Spark Connect has none.
    """
    return spark if is_connect(spark) else spark.sparkContext


def _as_udf(function: PairFunction) -> Callable[[Column, Column], Column]:
    """Return a Spark function from two columns of ids to a struct of `features` and `score`."""

    def pair_features(src: pd.Series, dst: pd.Series) -> pd.DataFrame:
        features, scores = function(pd.DataFrame({"src": src, "dst": dst}))
        return pd.DataFrame({"features": list(features), "score": scores})

    struct = "features array<double>, score double"
    # PySpark's stubs lack the form that takes the kind of function from its type hints.
    return F.pandas_udf(pair_features, struct)  # type: ignore[call-overload]


def _attributes(names: list[str]) -> dict[str, object]:
    """Return the metadata from which MLlib takes a vector's size and the names of its entries."""
    numeric = [{"idx": place, "name": name} for place, name in enumerate(names)]
    return {"ml_attr": {"attrs": {"numeric": numeric}, "num_attrs": len(names)}}


def _literal(name: str) -> str:
    """Return a column's name in backticks, so that Spark does not read "a.b" as a nested field."""
    return "`" + name.replace("`", "``") + "`"
