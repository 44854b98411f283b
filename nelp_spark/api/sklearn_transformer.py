"""The scikit-learn transformer that `Run.transformer` returns on the local engine."""

import hashlib
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin

from nelp_spark.api.tables import TableLike, as_pairs
from nelp_spark.engines.choice import local_engine
from nelp_spark.engines.local.workspace import on_all_cores
from nelp_spark.engines.protocol import to_arrow, whole
from nelp_spark.errors import InputError
from nelp_spark.method.batches import Array, Floats
from nelp_spark.model.model_file import SavedModel
from nelp_spark.results.questions.pair_features import PairDescriber
from nelp_spark.results.runs.array_files import MappedGraphTable
from nelp_spark.results.runs.kept_site import graph_table_of
from nelp_spark.results.runs.opening import StoredRun, open_run
from nelp_spark.system.files import Location

WAY_OUT = 'To get NaN for such a pair, call set_params(handle_invalid="keep") on the transformer.'
LEAK = (
    "Some of these pairs are negative links that the run was given as known. The features count "
    "those links, so the labels leak into them, and a test on these pairs looks better than it "
    "should. Leave out the known links, or take the transformer of a run without known_negatives."
)


class PairFeatures(TransformerMixin, BaseEstimator):
    """Turns pairs of users into the features that a run gives them. See `Run.transformer`.

    It learns nothing from `fit`, because the features depend on the run alone.

    Args:
        run: the run's graph and model. Clones share it.
        handle_invalid: what to do about a pair with an unknown user, or of a user with itself.
            "error" raises an InputError, and "keep" gives it a row of NaN.

    Example:
        >>> pairs = pd.DataFrame({"src": ["ann"], "dst": ["nobody"]})
        >>> transformer = run.transformer().set_params(handle_invalid="keep")
        >>> bool(pd.isna(transformer.transform(pairs)).all())
        True
    """

    def __init__(self, run: "PortableRun", handle_invalid: str = "error") -> None:
        self.run = run
        self.handle_invalid = handle_invalid

    def fit(self, X: TableLike, y: ArrayLike | None = None) -> "PairFeatures":
        """Check that `X` holds pairs, and return this transformer as it is.

        Args:
            X: as for `transform`.
            y: ignored. It is there because a pipeline passes it.

        Returns:
            This transformer.

        Example:
            >>> transformer = run.transformer()
            >>> transformer.fit([("ann", "dee")]) is transformer
            True
        """
        self._pairs_in(X)
        return self

    def transform(self, X: TableLike) -> Floats:
        """Return an array with a row for each pair, in their order, and a column for each feature.

        Args:
            X: a table with `src` and `dst`, whose other columns are ignored. It may also be a list
                of pairs, or an array of two columns.

        Warns:
            UserWarning: if a pair is one of the run's known negative links.

        Example:
            >>> len(run.transformer().transform([("ann", "dee"), ("dee", "ann")]))
            2
        """
        describer = self.run.describer
        pairs = describer.numbered(self._pairs_in(X))
        if self.handle_invalid == "error":
            pairs.require_valid("features", WAY_OUT)
        described = describer.describe(pairs, on_all_cores)
        if described.is_known.any():
            warnings.warn(LEAK, UserWarning, stacklevel=2)
        return described.features

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the columns that `transform` gives.

        Args:
            input_features: ignored. It is there because a pipeline passes it.

        Example:
            >>> "dislikes_forward" in run.transformer().get_feature_names_out()
            True
        """
        return np.array(self.run.describer.names, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def _pairs_in(self, table: TableLike) -> pd.DataFrame:
        if self.handle_invalid not in ("error", "keep"):
            raise InputError(f'handle_invalid={self.handle_invalid!r}: choose "error" or "keep".')
        return as_pairs(table)


class PortableRun:
    """What a transformer needs of a run, in a form that can be cloned and pickled.

    A run that was opened from a folder is pickled as its path, so that other processes map the same
    arrays. Any other is pickled as its graph and its model.
    """

    def __init__(self, run: StoredRun) -> None:
        self.describer = PairDescriber.of(run, MappedGraphTable(run))
        self._run = run

    def __deepcopy__(self, memo: dict[int, object]) -> "PortableRun":
        return self  # It never changes.

    def __reduce__(self) -> tuple[Callable[..., "PortableRun"], tuple[object, ...]]:
        if self._run.marker:
            self._run.check_unchanged()
            folder = self._run.marker.location.parent
            return _opened_again, (folder.uri, _digest_of(folder))
        return _rebuilt, (to_arrow(whole(graph_table_of(self._run))), self._run.saved)

    def __repr__(self) -> str:
        marker = self._run.marker
        return f"<the run in {marker.location.parent if marker else 'memory'}>"


def _opened_again(folder: str, digest: str) -> PortableRun:
    engine = local_engine()
    run = open_run(engine, folder)
    if _digest_of(engine.location(folder)) != digest:
        raise InputError(
            f"{folder} holds another run than the one that this transformer was made from. Put "
            "that run back, or fit your model again with the new run's transformer."
        )
    return PortableRun(run)


def _rebuilt(graph: pa.Table, saved: SavedModel) -> PortableRun:
    return PortableRun(StoredRun({"graph": local_engine().from_arrow(graph)}, saved, {}))


def _digest_of(folder: Location) -> str:
    """Return a hash of a run's model, and of its summary, which has its inputs' fingerprints."""
    files = [folder / "model.json", folder / "summary.json"]
    content = b"".join(file.read_bytes() for file in files if file.exists())
    return hashlib.sha256(content).hexdigest()
