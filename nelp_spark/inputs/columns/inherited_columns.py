"""Drop a model's settings for columns where they do not fit a new table."""

import re
from collections.abc import Sequence

from nelp_spark.errors import InputError
from nelp_spark.inputs.columns.roles import columns_for, named
from nelp_spark.inputs.inheritance import confirm_or_replace, drop, stop_or_warn, trained_names
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import Spec, plain


def adapt_to_columns(spec: Spec, names: Sequence[str], label: str) -> Spec:
    """Return the table's settings, without those saved in a model that name columns it lacks.

    `names` are the table's columns. If it is unclear whether a setting fits, raise an error or
    warn.
    """
    for setting in sorted(spec.inherited & {*spec.roles, "only", "ignore"}):
        given = spec.given(setting)
        columns = list(given) if setting == "only" else listed(given)
        absent = not all(named(column, names) for column in columns)
        if isinstance(given, int):
            spec = _adapt_position(spec, setting, names, label)
        elif absent and given != "none" and (setting != "ignore" or len(columns) == 1):
            spec = drop(spec, setting)
    for role in sorted(spec.inherited & set(spec.roles)):
        if spec.given(role) == "none" and (usual := _usual_name(spec, role, names)):
            message = confirm_or_replace(
                spec, role, f'this table has a column "{usual}"', usual, label
            )
            if spec.trained_on is None and role != "sign":
                stop_or_warn(spec, names, message)
            elif plain(usual) not in trained_names(spec):
                raise InputError(message)
    return spec


def _adapt_position(spec: Spec, role: str, names: Sequence[str], label: str) -> Spec:
    if not 0 < spec.given(role) <= len(names):
        return drop(spec, role)
    name, usual = names[spec.given(role) - 1], _usual_name(spec, role, names)
    trained = (spec.trained_on or {}).get("columns", {}).get(role)
    if re.fullmatch(r"column \d+", name) and spec.trained_on:
        if len(trained_names(spec)) == len(names):
            return spec
        raise InputError(
            confirm_or_replace(spec, role, "its table had other columns", "NUMBER", label)
        )
    if name == usual or (plain(name) == plain(trained) if trained else not usual):
        return spec
    if trained:
        return drop(spec, role)
    why = f'column {spec.given(role)} is "{name}" here'
    stop_or_warn(spec, names, confirm_or_replace(spec, role, why, usual, label))
    return spec


def _usual_name(spec: Spec, role: str, names: Sequence[str]) -> str | None:
    tiers = columns_for(role, names, spec.without(role))
    return names[tiers[0][0]] if tiers else None
