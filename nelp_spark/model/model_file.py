"""`model.json`: a model with its settings, as versioned JSON."""

import json
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError
from typing_extensions import TypedDict

from nelp_spark.errors import InputError
from nelp_spark.inputs.inheritance import inherit, with_text_as_trained
from nelp_spark.method.feature_names import MEANINGS
from nelp_spark.model.format_1 import FLAGS_ALL
from nelp_spark.model.model import Margin, Model
from nelp_spark.settings import Settings, merged
from nelp_spark.summary.run import StanceFacts
from nelp_spark.system.section import parse_nested

FORMAT = "nelp-model"
FORMAT_VERSION = 4
# The format that added each of these fields. In an earlier file, the default gives its behaviour.
ADDED_IN = {"plus": 2, "further": 2, "chances": 2, "walks": 2, "label_free": 3}
ADDED_IN |= {"wide_walks": 4, "peers": 4}
SLIVER = 0.1
SVM_ADDS_NOTHING = (
    "Among the pairs with a dislike, the model found no more than chance would give, so their "
    "ranking rests on the counts and the links around them."
)
# How that note starts in the files of formats 2 and 3.
EARLIER_WORDS = ("The SVM found no more in this data", "Among the pairs with a dislike, the SVM")


class StoredStance(TypedDict):
    """The model that reads whether a reply agrees or disagrees, as `model.json` holds it."""

    model: object
    """Plain JSON values, which `parse_stance` checks and turns into the model."""
    facts: StanceFacts


@dataclass(frozen=True)
class SavedModel:
    """All that `model.json` holds: a model, its settings, and what is known of its training."""

    model: Model
    settings: Settings
    notes: list[str] = field(default_factory=list)
    """What the training data could not support."""
    tables: dict[str, Any] | None = None
    """How the training tables were read, which tells whether the same settings fit others."""
    stance: StoredStance | None = None
    """How replies are scored, as it is stored."""
    is_verbatim: bool = False
    """Whether replies are read with their quotations and markup, as by models of formats 1 and 2.
    """
    corrections: list[str] = field(default_factory=list)
    """Which of `exclude`, `reviewed` and `known_negatives` its run was given. No id is kept."""
    ignores_outliers: bool = True
    """Whether stray late times, and accounts that dislike nearly everything, are fully left out.

    If so, age is measured without those times, and the users' counts of activity lack those
    dislikes. It is false for older files, so that they keep their scores.
    """
    known_share: float | None = None
    """The share of all negative links that training took the known ones to be, if it had any."""

    def for_new_data(
        self,
        layers: Sequence[tuple[dict[str, Any], str]],
        file: str | None = None,
        scoring: bool = True,
    ) -> "SavedModel":
        """Return the model with the settings to use on new data: its own, with the user's changes.

        `layers` holds each set of changes with its origin, such as a file's name, for messages. The
        model's resource limits are not inherited. A new cut-off replaces the model's, and so does
        the [input] section of the settings `file`. Otherwise the model's input settings apply only
        to the tables that they fit.
        """
        trained = self.settings
        fresh = {"limits", "input"}
        given: dict[str, Any] = {}
        for changes, _ in layers:
            fresh |= set(changes) & {"cutoff"}
            given = merged(given, changes.get("input", {}))
        settings = Settings().changed(trained.model_dump(exclude=fresh))
        for changes, origin in layers:
            settings = settings.changed(changes, origin)
        if scoring and settings.labels != trained.labels:
            raise InputError(
                "The settings under [labels] decide how the features are computed, so they must "
                "stay the model's. Leave them out here, or train a new model with them."
            )
        settings = settings.changed({"fit": trained.fit.model_dump(), "seed": trained.seed})
        reading = settings.input
        if not any("input" in changes for changes, origin in layers if origin == file):
            reading = inherit(trained.input, given, self.tables)
        reading = with_text_as_trained(reading, trained.input, self.is_verbatim)
        return replace(self, settings=settings.model_copy(update={"input": reading}))

    def sliver_warning(self, opinions: int) -> str | None:
        """Return a warning if new data has under a tenth of the opinions that the model was trained
        on.
        """
        trained = (self.tables or {}).get("opinions", {}).get("rows", 0)
        if opinions >= SLIVER * trained:
            return None
        return (
            f"The input has {opinions:,} opinions, and the model was trained on {trained:,}. It "
            "judges a pair by its whole history, so give it all rows, and not only the latest. To "
            "let old ones count less, pass --half-life."
        )

    def with_limits_of(self, settings: Settings) -> "SavedModel":
        """Return the model with the resource limits and `skip_bad_rows` of `settings`."""
        own = settings.model_dump(include={"limits": True, "input": {"skip_bad_rows"}})
        return self.for_new_data([(own, "settings")])


def dump_model(saved: SavedModel) -> dict[str, object]:
    """Return the content of `model.json`, as plain JSON values."""
    header = {"format": FORMAT, "format_version": FORMAT_VERSION}
    extras = {
        "notes": saved.notes,
        "tables": saved.tables,
        "stance": saved.stance,
        "corrections": saved.corrections,
        "ignores_outliers": saved.ignores_outliers,
        "known_share": saved.known_share,
        "settings": saved.settings.model_dump(),
    }
    return header | asdict(saved.model) | extras


def parse_model(content: bytes, origin: str) -> SavedModel:
    """Return the model in a `model.json` of any format. `origin` names the file in an error."""

    def damaged(cause: str) -> InputError:
        return InputError(f"{origin} is damaged, or is not a model: {cause}.")

    try:
        stored = parse_nested(json.loads, content, origin)
    except ValueError as error:
        raise damaged(f"it is not JSON ({error})") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise damaged(f'its "format" is not "{FORMAT}"')
    version = stored.get("format_version")
    if type(version) is not int or version < 1:
        raise damaged("it has no format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{origin} has format version {version}, and this nelp-spark reads up to "
            f"{FORMAT_VERSION}. Install a newer nelp-spark."
        )
    try:
        model = TypeAdapter(Model).validate_json(json.dumps(stored), strict=True)
    except ValidationError as error:
        problem = error.errors()[0]
        raise damaged(f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None
    missing = [name for name in [*asdict(model), "settings"] if name not in stored]
    missing = [name for name in missing if version >= ADDED_IN.get(name, 1)]
    missing += [name for name in asdict(model.blend) if name not in stored.get("blend", {})]
    if missing or not isinstance(stored["settings"], dict):
        raise damaged(f'it has no "{missing[0] if missing else "settings"}"')
    if fault := _fault(model):
        raise damaged(fault)
    notes = stored.get("notes", [FLAGS_ALL] * model.flag_disliked)
    tables = stored.get("tables")
    stance = stored.get("stance")
    if not isinstance(notes, list) or not all(isinstance(x, dict | None) for x in (tables, stance)):
        raise damaged('its "notes", "tables" or "stance" are of the wrong kind')
    notes = [SVM_ADDS_NOTHING if str(note).startswith(EARLIER_WORDS) else note for note in notes]
    settings = Settings().changed(stored["settings"], origin)
    corrections = stored.get("corrections", _evident_corrections(model, tables or {}))
    if not isinstance(corrections, list):
        raise damaged('its "corrections" are no list')
    ignores_outliers = stored.get("ignores_outliers", False)
    if not isinstance(ignores_outliers, bool):
        raise damaged('its "ignores_outliers" is neither true nor false')
    known_share = stored.get("known_share")
    if not isinstance(known_share, int | float | None):
        raise damaged('its "known_share" is no number')
    return SavedModel(
        model,
        settings,
        notes,
        tables,
        stance,
        is_verbatim=version < 3,
        corrections=corrections,
        ignores_outliers=ignores_outliers,
        known_share=known_share,
    )


def _evident_corrections(model: Model, tables: Collection[str]) -> list[str]:
    """Return which of "reviewed" and "known_negatives" the run of an older model was given.

    Older files do not record that, so it is inferred from the model and its `tables`.
    """
    evident = {"reviewed": model.label_free is not None, "known_negatives": "known" in tables}
    return [name for name in evident if evident[name]]


def _fault(model: Model) -> str | None:
    numbers = [model.threshold, *asdict(model.blend).values()]
    if curve := model.chances:
        numbers += curve.scores
        rising = len(curve.scores) == len(curve.chances) > 0 and curve.scores == sorted(
            curve.scores
        )
        if not rising or not all(0 <= chance <= 1 for chance in curve.chances):
            return "its chances do not match its scores"
    if not np.isfinite(numbers).all():
        return "it holds a number that is not finite"
    if model.blend.cap < 1:
        return "a scale is not above zero"
    return next(filter(None, map(_margin_fault, model.margins)), None)


def _margin_fault(margin: Margin) -> str | None:
    rows = [margin.scaling.mean, margin.scaling.scale]
    rows += margin.kernel.landmarks if margin.kernel else [margin.weights]
    if unknown := [name for name in margin.features if name not in MEANINGS]:
        return f'there is no feature "{unknown[0]}"'
    if not margin.features or any(len(row) != len(margin.features) for row in rows):
        return "its weights and scaling do not match its features in number"
    if margin.kernel and (len(margin.weights) != len(rows) - 2 or not margin.kernel.gamma > 0):
        return "its weights do not match its kernel"
    if not (np.isfinite([margin.intercept, *margin.weights]).all() and np.isfinite(rows).all()):
        return "it holds a number that is not finite"
    return "a scale is not above zero" if min(margin.scaling.scale) <= 0 else None
