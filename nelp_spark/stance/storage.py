"""A stance model as JSON, with its large parts compressed into base64 text."""

import base64
import json
import zlib
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from nelp_spark.errors import InputError
from nelp_spark.stance.features import COLUMNS
from nelp_spark.stance.model import FoldModel, StanceModel

# It stands for the rules in tokens.py, features.py and model.py, as well as for this layout.
VERSION = 1
MAX_WORD_LIST_BYTES = 2**26
WAY_OUT = "Restore the file, or train again."

# The bound keeps every score finite.
Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e100, le=1e100)]


class _StoredFoldModel(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    ngram_weights: str
    ngram_scale: Number
    lexicon_weight: Number
    intercept: Number
    like_below: Number
    dislike_above: Number


class _StoredModel(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    version: int
    scorers: list[_StoredFoldModel]
    valences: str


def dump_stance(model: StanceModel) -> dict[str, object]:
    """Return the model as plain JSON values. It holds no text of any reply."""
    scorers = [
        vars(scorer) | {"ngram_weights": _pack(scorer.ngram_weights.tobytes())}
        for scorer in model.scorers
    ]
    valences = _pack(json.dumps(dict(model.valences), sort_keys=True).encode())
    return {"version": VERSION, "scorers": scorers, "valences": valences}


def parse_stance(stored: object, origin: str) -> StanceModel:
    """Return the model that `dump_stance` stored. `origin` names its file in an error."""
    try:
        if isinstance(stored, dict) and stored.get("version", VERSION) != VERSION:
            raise InputError(
                f"{origin}: the stance model has version {stored['version']!r}, and this release "
                f"reads version {VERSION}. Upgrade nelp-spark, or train again."
            )
        return _parse(_StoredModel.model_validate(stored))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"]) or "its content"
        cause = f"{place}: {first['msg']}"
    except ValueError as error:
        cause = str(error)
    raise InputError(f"{origin}: the stance model is damaged ({cause}). {WAY_OUT}")


def _parse(stored: _StoredModel) -> StanceModel:
    scorers = [_parse_scorer(scorer, f"scorers.{at}") for at, scorer in enumerate(stored.scorers)]
    words = _unpack(stored.valences, MAX_WORD_LIST_BYTES, "valences")
    return StanceModel(tuple(scorers), TypeAdapter(dict[str, Number]).validate_json(words))


def _parse_scorer(stored: _StoredFoldModel, place: str) -> FoldModel:
    weights = _unpack(stored.ngram_weights, COLUMNS, f"{place}.ngram_weights")
    if len(weights) != COLUMNS:
        raise ValueError(f"{place}.ngram_weights: {len(weights)} weights instead of {COLUMNS}")
    if stored.like_below > stored.dislike_above:
        raise ValueError(f"{place}: like_below is above dislike_above")
    return FoldModel(
        np.frombuffer(weights, np.int8), **stored.model_dump(exclude={"ngram_weights"})
    )


def _pack(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode("ascii")


def _unpack(packed: str, most_bytes: int, place: str) -> bytes:
    reader = zlib.decompressobj()
    try:
        content = reader.decompress(base64.b64decode(packed, validate=True), most_bytes + 1)
    except (ValueError, zlib.error):
        raise ValueError(f"{place}: not valid compressed base64") from None
    if not reader.eof:
        raise ValueError(f"{place}: cut short or too long")
    return content
