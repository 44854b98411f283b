"""Apply the input settings that a model was trained with to new tables, where they fit.

Such settings are called *inherited*. One that plainly does not fit is dropped, with a warning. One
that may not fit stops the run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import PrivateAttr, ValidationError

from nelp_spark.errors import InputError
from nelp_spark.inputs.settings import Input, TableSettings
from nelp_spark.inputs.spec import OPINION_ROLES, Spec, plain


class _Inherited(Input):
    _names: dict[str, frozenset[str]] = PrivateAttr(default_factory=dict)
    _facts: dict[str, Any] = PrivateAttr(default_factory=dict)


def inherit(
    trained: Input, given: Mapping[str, object], facts: Mapping[str, Any] | None = None
) -> Input:
    """Return a model's `trained` input settings with the user's changes `given` applied.

    The result remembers which settings were inherited. `facts` describe the tables that the model
    was trained on, and help to tell one site's files from another's.
    """
    values = trained.model_dump(exclude_defaults=True, exclude={"skip_bad_rows", "since", "until"})
    names = {}
    for table, section in trained:
        if isinstance(section, TableSettings) and isinstance(now := given.get(table, {}), Mapping):
            replaced = {*now, *(OPINION_ROLES if set(OPINION_ROLES) & set(now) else ())}
            usual = type(section)()
            old = {k: v for k, v in section if k not in replaced and v != getattr(usual, k)}
            names[table] = frozenset(old)
            values[table] = {**old, **now}
    if trained.merge_ids and "merge_ids" not in given:
        names["links"] |= {"merge_ids"}
    try:
        settings = _Inherited.model_validate(
            values | {k: given[k] for k in given if k not in names}
        )
    except ValidationError as error:
        problem = error.errors()[0]
        name = ".".join(map(str, problem["loc"]))
        raise InputError(f"input.{name} is not valid: {problem['msg']}.") from None
    settings._names = names
    settings._facts = dict(facts or {})
    return settings


def with_text_as_trained(settings: Input, trained: Input, is_verbatim: bool) -> Input:
    """Return `settings` with the model's `verbatim` setting, wherever they do not set their own.

    That setting says whether quotations and markup stay in a text, so it belongs to the model and
    not to the site. `is_verbatim` is true for a model from a release that always kept them.
    """
    tables = {}
    for name in ("opinions", "replies"):
        table = getattr(settings, name)
        if table.verbatim is None and (is_verbatim or getattr(trained, name).verbatim):
            tables[name] = table.model_copy(update={"verbatim": True})
    return settings.model_copy(update=tables)


def inherited_by(name: str, settings: Input) -> tuple[frozenset[str], dict[str, Any] | None]:
    """Return which settings of the table `name`, such as "links", came from a saved model.

    The first result is the names of those settings. The second describes how that table was read in
    training, with its columns for example, or is None if the model did not record it.
    """
    if not isinstance(settings, _Inherited):
        return frozenset(), None
    facts = settings._facts.get(name)
    if name == "known_negatives":
        facts = facts or settings._facts.get("known")
    if name == "replies" and (opinions := settings._facts.get("opinions")):
        facts = facts or opinions.get("with", [opinions])[-1]
    return settings._names.get(name, frozenset()), facts if facts and facts.get("columns") else None


def trained_names(spec: Spec) -> set[str]:
    """Return the column names of the table that the model was trained on, simplified by `plain`."""
    facts = spec.trained_on or {}
    return {plain(name) for name in (*facts.get("columns", {}).values(), *facts.get("ignored", ()))}


def is_same_site(spec: Spec, names: Sequence[str]) -> bool | None:
    """Return whether a table has the same columns as the one that the model was trained on.

    Return None if the model did not record its columns.
    """
    if set(spec.dropped) & {*spec.roles, "only", "header"}:
        return False
    if spec.trained_on is None:
        return None
    own = {plain(name) for name in spec.trained_on["columns"].values()}
    return own <= set(map(plain, names))


def drop(spec: Spec, setting: str) -> Spec:
    """Return `spec` without a setting inherited from a model, and record that for a warning."""
    return replace(spec.without(setting), dropped={**spec.dropped, setting: spec.given(setting)})


def confirm_or_replace(spec: Spec, setting: str, why: str, instead: object, label: str) -> str:
    """Return a message that names an inherited setting, and how to keep it or to replace it."""
    value = spec.given(setting)
    return (
        f"{label}: the model was trained with input.{spec.name}.{setting} = {value!r}, and {why}. "
        f"Replace it, as with {spec.option(setting, instead)}, or confirm it with "
        f"{spec.option(setting, value)}."
    )


def stop_or_warn(spec: Spec, names: Sequence[str], message: str, stop: bool = False) -> None:
    """Raise an error with `message` if `stop`, or if the table's columns differ from training's.

    Otherwise, warn if the model did not record its columns, and say nothing if they are the same.
    """
    same = is_same_site(spec, names)
    if stop or same is False:
        raise InputError(message)
    if same is None:
        spec.warn(message)
