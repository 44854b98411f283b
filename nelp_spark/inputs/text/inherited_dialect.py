"""Drop a model's settings for encoding, quoting, delimiter and header where they do not fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations

from nelp_spark.errors import InputError
from nelp_spark.inputs.columns.inherited_columns import adapt_to_columns
from nelp_spark.inputs.inheritance import confirm_or_replace, drop, is_same_site, stop_or_warn
from nelp_spark.inputs.spec import Spec
from nelp_spark.inputs.text.records import Layout


def adapt_encoding(spec: Spec, data: bytes) -> Spec:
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


def adapt_quoting(spec: Spec, find: Callable[[Spec], Layout | None]) -> Spec:
    """Return the settings without the `quoting` saved in a model, if it does not fit this file."""
    if "quoting" not in spec.inherited:
        return spec
    try:
        layout = find(replace(spec, notes=[]))
    except InputError:
        return drop(spec, "quoting")
    names = layout.names if layout else ()
    misfit = any(name.startswith('"') for name in names) or is_same_site(spec, names) is False
    return drop(spec, "quoting") if layout and misfit else spec


def adapt_to_dialect(
    spec: Spec, find: Callable[[Spec], Layout | None], partitions: list[str], label: str
) -> Spec:
    """Return the settings without those inherited from a model that do not fit this text file.

    `find` is a function that works out the file's layout under given settings.
    """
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
                spec,
                own.names,
                confirm_or_replace(spec, "delimiter", why, detected.delimiter, label),
            )
        if "header" in suspects and own.has_header:
            why = "this first row looks like data"
            stop_or_warn(spec, own.names, confirm_or_replace(spec, "header", why, False, label))
    left = [name for name in suspects if name in spec.inherited]
    fewest_first = (some for size in range(len(left) + 1) for some in combinations(left, size))
    for without in fewest_first:
        if layout := attempt(spec, without):
            spec = reduce(drop, [name for name in without if name in ("delimiter", "header")], spec)
            return adapt_to_columns(spec, [*layout.names, *partitions], label)
    return reduce(drop, left, spec)
