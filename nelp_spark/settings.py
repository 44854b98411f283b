"""Every setting, with its default and its range. `conf/nelp.toml` describes them for users."""

import codecs
import difflib
import os
import re
import sys
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, ValidationError, field_validator, model_validator

from nelp_spark.errors import InputError
from nelp_spark.inputs.settings import Input
from nelp_spark.system.section import Section, parse_nested
from nelp_spark.system.workspace import Limits

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FORMAT_VERSION = 3
# Settings of an earlier format keep the defaults that they were written against.
_BEFORE_3 = {"labels": {"drop_mass_dislikers": False}, "review": {"learn": False}}
EARLIER_DEFAULTS: dict[int, Mapping[str, object]] = {
    1: {"candidates": {"per_user": 200}, **_BEFORE_3},
    2: _BEFORE_3,
}
SECONDS_IN = {"s": 1, "h": 3_600, "d": 86_400, "w": 604_800, "y": 31_557_600}
DURATION = r"([0-9]{1,20}(?:\.[0-9]+)?) ?([shdwy]?)"
PRESETS = ("default", "paper")
# A swap of two letters in a word of four still reaches this, and unrelated names stay below it.
LIKE_A_TYPO = 0.7


class Labels(Section):
    refine: bool = False
    tolerance: float = Field(default=0.5, ge=0, le=1)
    addition_share: float = Field(default=0.05, ge=0, le=10)
    addition_weight: float = Field(default=0.2, gt=0, le=1)
    reliability: Literal["log2", "printed", "constant"] = "log2"
    drop_mass_dislikers: bool = True


class Candidates(Section):
    share: float = Field(default=0.33, ge=0, le=10)
    per_user: int = Field(default=2_000, ge=1, le=10_000)


class Fit(Section):
    contrast: Literal["auto", "likes", "uniform"] = "auto"
    cp: float = Field(default=0.05, gt=0, le=10_000)
    cn: float = Field(default=0.05, gt=0, le=10_000)
    cb: float = Field(default=0.01, ge=0, le=10_000)
    samples: int = Field(default=10_000, ge=10, le=500_000)
    couples: int = Field(default=5_000, ge=0, le=500_000)
    kernel: Literal["linear", "rbf"] = "linear"
    gamma: float | None = Field(default=None, gt=0)
    landmarks: int = Field(default=500, ge=2, le=5_000)
    held_out_share: float = Field(default=0.2, ge=0, le=0.5)
    known_share: float | None = Field(default=None, gt=0, le=1)


class Cutoff(Section):
    top: int | None = Field(default=None, ge=1)
    top_per_user: int | None = Field(default=None, ge=1)
    threshold: float | None = None
    min_probability: float | None = Field(default=None, gt=0, le=1)

    @property
    def counts_pairs(self) -> bool:
        return bool(self.top or self.top_per_user)


class Time(Section):
    half_life: str | None = None

    @field_validator("half_life", mode="before")
    @classmethod
    def _is_a_duration(cls, value: object) -> object:
        text = str(value).strip().lower()
        if value is None or text == "none":
            return None
        if text != "auto" and not ((found := re.fullmatch(DURATION, text)) and float(found[1]) > 0):
            raise ValueError(
                "it should be auto, none, or a duration above 0, as in 12h, 90d, 4w or 2y"
            )
        return text


class Review(Section):
    learn: bool = True


class Groups(Section):
    communities: bool = True
    min_size: int = Field(default=10, ge=1)
    most: int = Field(default=30, ge=2, le=100)


class Settings(Section):
    format_version: int = Field(default=FORMAT_VERSION, ge=1)
    seed: int = Field(default=0, ge=0, lt=2**31)
    labels: Labels = Labels()
    candidates: Candidates = Candidates()
    fit: Fit = Fit()
    cutoff: Cutoff = Cutoff()
    time: Time = Time()
    review: Review = Review()
    groups: Groups = Groups()
    limits: Limits = Limits()
    input: Input = Input()

    @model_validator(mode="before")
    @classmethod
    def _is_not_newer(cls, values: object) -> object:
        version = values.get("format_version") if isinstance(values, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(f"format version {version} needs a newer nelp-spark")
        return values

    def changed(self, changes: Mapping[str, object], origin: str = "settings") -> "Settings":
        """Return a copy of these settings with the nested `changes` applied.

        `origin` says where the changes came from, for error messages.
        """
        version = parse_nested(dict, changes, origin).get("format_version")
        if type(version) is int and version != self.format_version:
            changes = merged(EARLIER_DEFAULTS.get(version, {}), changes)
        try:
            return Settings.model_validate(merged(self.model_dump(), changes))
        except ValidationError as error:
            raise InputError(f"{origin}: {_complaint(error)}") from None


def preset(name: str) -> Settings:
    if name not in PRESETS:
        raise InputError(f'There is no preset "{name}". Choose from: {", ".join(PRESETS)}.')
    if name == "default":
        return Settings()
    text = resources.files("nelp_spark").joinpath(f"presets/{name}.toml").read_text("utf-8")
    return Settings().changed(tomllib.loads(text))


def read_toml(path: str) -> dict[str, Any]:
    """Read a settings file. It is a local file, because it is checked before Spark starts."""
    try:
        data = Path(os.path.expanduser(path)).read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
        return parse_nested(tomllib.loads, text.replace("\r\n", "\n").replace("\r", "\n"), path)
    except OSError as error:
        raise InputError(f"{path}: cannot read the settings: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for name, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(name), Mapping)
        plain = value.item() if isinstance(value, np.generic) else value
        result[name] = merged(base[name], value) if nested else plain
    return result


def _names(values: Mapping[str, object], prefix: str = "") -> list[str]:
    names = [prefix + name for name in values]
    for name, value in values.items():
        if isinstance(value, Mapping):
            names += _names(value, f"{prefix}{name}.")
    return names


def _complaint(error: ValidationError) -> str:
    problem = error.errors()[0]
    name = ".".join(str(part) for part in problem["loc"]).removesuffix(".str")
    if problem["type"] == "extra_forbidden":
        return f'there is no setting "{name}". {_alternatives_to(name)}'
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{name} = {problem['input']!r} is not valid: {cause}." if name else f"{cause}."


def _alternatives_to(unknown: str) -> str:
    """Return a hint for an unknown setting: the name that it may be a typo of, or the
    valid names.
    """

    def whole_likeness(valid: str) -> float:
        return difflib.SequenceMatcher(None, unknown.lower(), valid).ratio()

    def last_likeness(valid: str) -> float:
        return difflib.SequenceMatcher(None, last.lower(), valid.rpartition(".")[2]).ratio()

    section, _, last = unknown.rpartition(".")
    names = _names(Settings().model_dump())
    if close := [name for name in names if last_likeness(name) >= LIKE_A_TYPO]:
        nearest = max(close, key=lambda name: whole_likeness(name) + last_likeness(name))
        return f'Did you mean "{nearest}"?'
    parts = (name.rpartition(".") for name in names)
    beside = [own for parent, _, own in parts if parent == section]
    place = f"under {section}" if section else "at the top"
    return f"Those {place} are: {', '.join(beside)}."
