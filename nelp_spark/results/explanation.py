"""Gather what a run knows of a scored pair."""

from collections.abc import Mapping, Sequence
from typing import Any

from nelp_spark.engines.protocol import Engine, Frame
from nelp_spark.errors import InputError
from nelp_spark.model.model import Model
from nelp_spark.model.predictions import named_features

MOST_NEIGHBOURS = 15


def explain_pair(
    engine: Engine, predictions: Frame, network: Frame, model: Model, src: str, dst: str
) -> dict[str, Any]:
    """Return what `nelp explain --json` prints."""
    row = engine.find_pair(predictions, src, dst)
    if row is None:
        raise InputError(
            f"The pair {src} -> {dst} was not scored in this run. "
            "Score it with nelp predict --pairs, and explain it from that run."
        )
    return explain_rows(engine, [row], network, model)[0]


def explain_rows(
    engine: Engine, rows: Sequence[Mapping[str, Any]], network: Frame, model: Model
) -> list[dict[str, Any]]:
    """Explain a few rows of the predictions, in one pass over the network."""
    if not rows:
        return []
    pairs = [named_features(row) for row in rows]
    ends = [(pair["src"], pair["dst"]) for pair in pairs]
    return [
        {
            "pair": pair,
            "parts": model.parts(pair),
            "mutual_neighbours": mutual.total,
            "taking_sides": mutual.taking_sides,
            "some_neighbours": mutual.some,
        }
        for pair, mutual in zip(
            pairs, engine.mutual_neighbours(network, ends, MOST_NEIGHBOURS), strict=True
        )
    ]
