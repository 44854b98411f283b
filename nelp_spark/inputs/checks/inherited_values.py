"""Drop a model's settings for values, such as `neutral`, where they do not fit a new table."""

from collections.abc import Sequence

from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import Tally
from nelp_spark.inputs.checks.ambiguities import DEFAULT_NEUTRAL
from nelp_spark.inputs.inheritance import (
    confirm_or_replace,
    drop,
    is_same_site,
    stop_or_warn,
    trained_names,
)
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import Spec, option, plain, quoted
from nelp_spark.inputs.values.times import ORDERS


def adapt_to_values(parser: RowParser, names: Sequence[str], tally: Tally, label: str) -> Spec:
    """Return the table's settings, without those saved in a model that do not fit these values.

    For example, a saved neutral rating of 3 is dropped if the values are -1 and 1. If it is unclear
    whether a setting fits, raise an error or warn.
    """
    spec, counts = parser.spec, tally.counts
    if "means" in spec.inherited and parser.value_role:
        spec = _adapt_means(spec, names, tally, label)
    if "neutral" in spec.inherited and tally.scale:
        spec = _adapt_neutral(spec, names, tally, parser.value_role == "rating", label)
    if "zero" in spec.inherited and counts["zero"]:
        spec = _adapt_zero(spec, names, tally, label)
    if "date_order" in spec.inherited:
        own, other = ORDERS[:: 1 if spec.given("date_order") == ORDERS[0] else -1]
        if counts[f"only {other}"] and not counts[f"only {own}"]:
            spec = drop(spec, "date_order")
        elif counts["either order"] and not counts[f"only {own}"]:
            why = "these dates could be in either order"
            stop_or_warn(spec, names, confirm_or_replace(spec, "date_order", why, other, label))
    _check_other_settings(spec, parser, names, tally, label)
    return spec


def _adapt_means(spec: Spec, names: Sequence[str], tally: Tally, label: str) -> Spec:
    if not any(code.lstrip("-").isdigit() for code in spec.given("means")):
        return spec  # A word means the same on any site that uses it.
    unknown = set(tally.examples.get("unknown_words", ()))
    if "-1" in unknown and unknown <= {"-1", "0", "1"}:
        return drop(spec, "means")
    why = f"this table also has {quoted(sorted(unknown))}" if unknown else "codes differ by site"
    message = confirm_or_replace(spec, "means", why, {}, label)
    stop_or_warn(spec, names, message, stop=bool(unknown) and not is_same_site(spec, names))
    return spec


def _adapt_neutral(
    spec: Spec, names: Sequence[str], tally: Tally, rating: bool, label: str
) -> Spec:
    neutral, (low, high) = spec.given("neutral"), tally.scale
    stars = rating and 1 < high <= 6 and low >= 0
    if neutral == (DEFAULT_NEUTRAL if stars else 0 if low < 0 else None):
        return spec
    trained = (spec.trained_on or {}).get("scale")
    if trained and _is_same_scale(tally.scale, trained, neutral, bool(is_same_site(spec, names))):
        return spec
    signs = low == -1 and high <= 1 and not tally.counts["fractions"]
    if signs or (low >= -1 and high <= 1 and abs(neutral) >= 1):
        return drop(spec, "neutral")
    instead = DEFAULT_NEUTRAL if stars else (low + high) / 2
    message = confirm_or_replace(
        spec, "neutral", f"these values run from {low:g} to {high:g}", instead, label
    )
    if spec.trained_on or not low <= neutral < high:
        raise InputError(message)
    if abs(neutral - (low + high) / 2) > (high - low) / 8:
        stop_or_warn(spec, names, message)
    return spec


def _is_same_scale(
    scale: list[float], trained: list[float], neutral: float, same_site: bool
) -> bool:
    (low, high), (trained_low, trained_high) = scale, trained
    slack = (trained_high - trained_low) / 4
    if not same_site:
        return abs(low - trained_low) <= slack and abs(high - trained_high) <= slack
    # A day's export may lack the extremes, but a shorter scale would also lack the likes.
    inside = trained_low - slack <= low and high <= trained_high + slack
    return inside and (low >= 0 or trained_low < 0) and (high > neutral or trained_high <= neutral)


def _adapt_zero(spec: Spec, names: Sequence[str], tally: Tally, label: str) -> Spec:
    (low, high), trained = tally.scale, (spec.trained_on or {}).get("scale")
    if low < 0 and spec.given("zero") == "neutral":
        return spec
    if low < 0 and trained and trained[0] >= 0:
        return drop(spec, "zero")
    other = "neutral" if spec.given("zero") == "negative" else "negative"
    message = confirm_or_replace(
        spec, "zero", f"these values run from {low:g} to {high:g}", other, label
    )
    if (high > 1) != (trained[1] > 1) if trained else low < 0:
        raise InputError(message)
    if high > 1 or is_same_site(spec, names) is False:
        stop_or_warn(spec, names, message)
    return spec


def _check_other_settings(
    spec: Spec, parser: RowParser, names: Sequence[str], tally: Tally, label: str
) -> None:
    """Stop or warn if a setting that was saved in a model changes this table's rows.

    This covers `undirected`, `missing`, `only`, `sign` and `merge_ids`. They can be applied to any
    table, so nothing else would show that they were meant for another site.
    """
    counts, met = tally.counts, {word for words in tally.examples.values() for word in words}
    numbers = [word for word in listed(spec.given("missing")) if word.lstrip("-").isdigit()]
    is_filtered = any(counts[f"left_out:{name}"] for name in spec.settings.only)
    effects: tuple[tuple[str, object, str, object], ...] = (
        ("undirected", True, "links may go one way or both", not spec.given("undirected")),
        ("missing", met & set(numbers), "here that may be a real id", []),
        ("only", is_filtered, "it leaves rows out", {}),
    )
    for setting, changes_rows, why, instead in effects:
        if changes_rows and setting in spec.inherited:
            stop_or_warn(spec, names, confirm_or_replace(spec, setting, why, instead, label))
    for key, column in parser.columns.items():
        if counts[f"negative:{key}"] and spec.given("sign") == "none" and "sign" in spec.inherited:
            message = confirm_or_replace(
                spec, "sign", f'"{column}" holds negative values', column, label
            )
            is_new = bool(spec.trained_on) and plain(column) not in trained_names(spec)
            stop_or_warn(spec, names, message, stop=is_new)
    if "merge_ids" in spec.inherited and not is_same_site(spec, names):
        spec.warn(
            f"{label}: ids are merged by {', '.join(spec.merge_ids)}, as when the model was "
            f"trained. If this site tells them apart, pass {option('merge_ids', [])}."
        )
