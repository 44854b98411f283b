"""Predict hidden negative links in social networks, on Spark or in this process.

The names in `__all__` are the whole public Python interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nelp_spark.errors import InputError, NelpError

if TYPE_CHECKING:
    from nelp_spark.api.estimator import NeLP
    from nelp_spark.api.model_and_run import NeLPModel, Run
    from nelp_spark.extract.extraction import extract_tables

__version__ = "0.4.0"
__all__ = ["InputError", "NeLP", "NeLPModel", "NelpError", "Run", "extract_tables"]
_MODULES = {
    "NeLP": "api.estimator",
    "NeLPModel": "api.model_and_run",
    "Run": "api.model_and_run",
    # Saved `pyspark.ml` pipelines look for it here. It is not in `__all__`, as it imports Spark.
    "NeLPTransformer": "api.spark_transformer",
    "extract_tables": "extract.extraction",
}


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that `nelp --help` and the executors' workers start quickly.
    if name in _MODULES:
        return getattr(import_module(f"nelp_spark.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
