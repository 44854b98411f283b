"""Which inherited settings fit a table's dialect and columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations

from nelp_spark.errors import InputError
from nelp_spark.inputs.columns.roles import matching, named
from nelp_spark.inputs.inheritance import drop, in_doubt, is_same_site, stop_or_warn, trained_names
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import Spec, plain
from nelp_spark.inputs.text.records import Layout


def fit_encoding(spec: Spec, data: bytes) -> Spec:
    if "encoding" not in spec.inherited:
        return spec
    wide = spec.given("encoding").startswith(("utf-16", "utf-32"))
    text = data.decode(errors="replace")[:-3]
    # A code page never spells valid UTF-8 beyond ASCII by chance.
    is_utf8 = "\ufffd" not in text and not text.isascii()
    misfit = wide != (b"\0" in data[:1000]) or (
        is_utf8 and not wide and spec.given("encoding") != "utf-8"
    )
    return drop(spec, "encoding") if misfit else spec


def fit_quoting(spec: Spec, find: Callable[[Spec], Layout | None]) -> Spec:
    """Return the settings without an inherited `quoting` that was meant for other files."""
    if "quoting" not in spec.inherited:
        return spec
    try:
        layout = find(replace(spec, notes=[]))
    except InputError:
        return drop(spec, "quoting")
    names = layout.names if layout else ()
    misfit = any(name.startswith('"') for name in names) or is_same_site(spec, names) is False
    return drop(spec, "quoting") if layout and misfit else spec


def fit_dialect(
    spec: Spec, find: Callable[[Spec], Layout | None], partitions: list[str], label: str
) -> Spec:
    """Return the settings that suit a text file. `find` works out its layout under any."""
    suspects = sorted(spec.inherited & {"delimiter", "header", "only", *spec.roles})

    def attempt(base: Spec, without: Sequence[str]) -> Layout | None:
        try:
            return find(replace(reduce(Spec.without, without, base), notes=[]))
        except InputError:
            return None

    if not suspects:
        return spec
    own, detected = attempt(spec, ()), attempt(spec, suspects)
    if detected and detected.has_header:  # A known header outranks the settings.
        if "header" in suspects and not spec.given("header"):
            spec = drop(spec, "header")
        if "delimiter" in suspects and spec.given("delimiter") != detected.delimiter:
            spec = drop(spec, "delimiter")
    elif detected and own:
        if "delimiter" in suspects and own.delimiter != detected.delimiter:
            why = f"this file can also be split by {detected.delimiter!r}"
            stop_or_warn(
                spec, own.names, in_doubt(spec, "delimiter", why, detected.delimiter, label)
            )
        if "header" in suspects and own.has_header:
            why = "this first row looks like data"
            stop_or_warn(spec, own.names, in_doubt(spec, "header", why, False, label))
    left = [name for name in suspects if name in spec.inherited]
    fewest_first = (some for size in range(len(left) + 1) for some in combinations(left, size))
    for without in fewest_first:
        if layout := attempt(spec, without):
            spec = reduce(drop, [name for name in without if name in ("delimiter", "header")], spec)
            return fit_columns(spec, [*layout.names, *partitions], label)
    return reduce(drop, left, spec)


def fit_columns(spec: Spec, names: Sequence[str], label: str) -> Spec:
    """Return the settings without the inherited columns that this table does not have."""
    for setting in sorted(spec.inherited & {*spec.roles, "only", "ignore"}):
        given = spec.given(setting)
        columns = list(given) if setting == "only" else listed(given)
        absent = not all(named(column, names) for column in columns)
        if isinstance(given, int):
            spec = _fit_position(spec, setting, names, label)
        elif absent and given != "none" and (setting != "ignore" or len(columns) == 1):
            spec = drop(spec, setting)
    for role in sorted(spec.inherited & set(spec.roles)):
        if spec.given(role) == "none" and (usual := _usual_name(spec, role, names)):
            message = in_doubt(spec, role, f'this table has a column "{usual}"', usual, label)
            if spec.trained_on is None and role != "sign":
                stop_or_warn(spec, names, message)
            elif plain(usual) not in trained_names(spec):
                raise InputError(message)
    return spec


def _fit_position(spec: Spec, role: str, names: Sequence[str], label: str) -> Spec:
    if not 0 < spec.given(role) <= len(names):
        return drop(spec, role)
    name, usual = names[spec.given(role) - 1], _usual_name(spec, role, names)
    trained = (spec.trained_on or {}).get("columns", {}).get(role)
    if re.fullmatch(r"column \d+", name) and spec.trained_on:
        if len(trained_names(spec)) == len(names):
            return spec
        raise InputError(in_doubt(spec, role, "its table had other columns", "NUMBER", label))
    if name == usual or (plain(name) == plain(trained) if trained else not usual):
        return spec
    if trained:
        return drop(spec, role)
    why = f'column {spec.given(role)} is "{name}" here'
    stop_or_warn(spec, names, in_doubt(spec, role, why, usual, label))
    return spec


def _usual_name(spec: Spec, role: str, names: Sequence[str]) -> str | None:
    tiers = matching(role, names, spec.without(role))
    return names[tiers[0][0]] if tiers else None
