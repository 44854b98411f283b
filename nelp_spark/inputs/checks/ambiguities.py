"""Decide from a table's counts what its values mean, and raise an error if that is ambiguous."""

import re
from functools import partial

from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import Tally
from nelp_spark.inputs.checks.marker_values import marker_checks
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import (
    ID_ROLES,
    USER_ROLES,
    VALUE_ROLES,
    Conventions,
    Spec,
    plain,
    quoted,
)
from nelp_spark.inputs.values.ids import MOST_NON_NUMERIC
from nelp_spark.inputs.values.markers import HOSTILE, TYPES
from nelp_spark.inputs.values.times import ORDERS, compact_roles, has_mixed_units

DEFAULT_NEUTRAL = 3


def conventions_for(spec: Spec, columns: dict[str, str], tally: Tally) -> Conventions:
    """Return how to read a table's values: the neutral rating, the order of dates, and so on.

    These choices follow from the settings, and from `tally`, the counts of an earlier pass over the
    rows. Before the first pass, `tally` is empty.
    """
    counts, (low, high) = tally.counts, tally.scale or (1, 5)
    neutral, zero = spec.given("neutral"), spec.given("zero")
    signs = low >= -1 and high <= 1 and (low < 0 or zero)
    if neutral is None:
        neutral = DEFAULT_NEUTRAL if "rating" in columns and not signs else 0
    shown = [order for order in ORDERS if counts[f"only {order}"]]
    return Conventions(
        neutral=neutral,
        zero=zero,
        means=spec.given("means") or {},
        has_negatives=low < 0
        and any(re.fullmatch(HOSTILE, plain(columns[at])) for at in VALUE_ROLES if at in columns),
        date_order=spec.given("date_order") or (shown or ORDERS)[0],
        mixed_time_units=has_mixed_units(tally),
        compact_times=compact_roles(tally),
        among_numbers=tuple(
            role for role in ID_ROLES if _has_null_words_among_numbers(role, tally)
        ),
        zero_is_no_parent=not counts["id_is_zero"],
        is_log=counts["undoing"] > 0 or _blocks_end_links(spec, columns, tally),
    )


def value_checks(parser: RowParser, tally: Tally, label: str) -> list[partial[None]]:
    """Return functions that check a parsed table's ids, extra columns, numbers and dates.

    Each takes no argument, and raises an `InputError` or warns if the values are ambiguous.
    """
    checks = [partial(_check_ids, parser, tally, label), *marker_checks(parser, tally, label)]
    if parser.value_role:
        checks.append(partial(_check_numbers, parser.value_role, parser, tally, label))
    if parser.period:
        checks.append(partial(parser.period.check_comparable, tally, label))
    return [*checks, partial(_check_dates, parser.spec, tally, label)]


def _blocks_end_links(spec: Spec, columns: dict[str, str], tally: Tally) -> bool:
    """Return whether the links are timed events, among which a block ends an earlier follow."""
    events = re.match("action|event|activity|verb", plain(columns.get("sign", "")))
    return bool(
        spec.wanted_sign > 0 and events and "time" in columns and tally.counts["negative_words"]
    )


def _has_null_words_among_numbers(role: str, tally: Tally) -> bool:
    peers = USER_ROLES if role in USER_ROLES else (role,)
    named = any(tally.counts[f"names:{peer}"] for peer in peers)
    return tally.counts[f"null_words:{role}"] > 0 and not named


def _check_ids(parser: RowParser, tally: Tally, label: str) -> None:
    spec, own = parser.spec, listed(parser.spec.given("missing"))
    confirmed = [word for word in own if word.strip("-0123456789")]
    totals = tally.examples.get("totals", ())
    if unconfirmed := [row for row in totals if not any(word in row for word in confirmed)]:
        spec.warn(
            f"{label}: the last row, {quoted(unconfirmed[:1])}, is left out, as it looks like a "
            f"row of totals. If it is data, pass {spec.option('missing', [])}."
        )
    if alike := tally.counts["alike_to_excluded"]:
        spec.warn(
            f"{label}: {alike:,} rows count, although they have an id that differs from an "
            "excluded one only in case, Unicode form, a prefix or padding. If it is the same user, "
            "list that spelling too, or set input.merge_ids."
        )
    for role in parser.id_types:
        found = tally.examples.get(f"stand_ins:{role}", {})
        if unlisted := [word for word in found if word not in own]:
            spec.warn(
                f"{label}: {sum(found[word] for word in unlisted):,} rows are left out, as their "
                f'"{parser.columns[role]}" is {quoted(unlisted)}, which stands for a missing id. '
                f"Confirm that with {spec.adding('missing', unlisted)}, or read it as an id with "
                f"{spec.option('missing', [])}."
            )
        odd = tally.counts[f"non_numeric:{role}"]
        if 0 < odd <= MOST_NON_NUMERIC * tally.counts["good"] and spec.given("missing") != []:
            word = parser.excluded.hide(tally.examples[f"non_numeric:{role}"])[0]
            spec.warn(
                f'{label}: "{parser.columns[role]}" holds numbers, but for {odd:,} ids such as '
                f"{quoted([word])}. If that is no id, pass {spec.adding('missing', [word])}."
            )
        lists, count = list(tally.examples.get(f"lists:{role}", {})), tally.counts[f"lists:{role}"]
        sizes = {len(re.split("[,;| ]+", cell)) for cell in lists}
        # An id that is made of several parts has as many in every row.
        composite = len(sizes) == 1 and count >= tally.counts["good"] and lists[0][0] not in "[{"
        composite &= role != "dst" or tally.counts["lists:src"] > 0
        if lists and not composite:
            finding = (
                f'{label}: "{parser.columns[role]}" seems to hold a list of several ids in '
                f"{count:,} cells, such as {quoted(parser.excluded.hide(lists[:1]))}. Export the "
                "table with a row for each id, and with no thousands separators."
            )
            if count >= tally.counts["good"] / 20 or spec.name == "exclude":
                raise InputError(finding)
            spec.warn(finding)


def _check_scale(role: str, spec: Spec, tally: Tally, label: str) -> None:
    if not tally.scale:
        return
    (low, high), zeros = tally.scale, tally.counts["zero"]
    neutral, zero = spec.given("neutral"), spec.given("zero")
    unit, negatives = low >= -1 and high <= 1, low < 0 or tally.counts["negative_words"]
    on_zero = f"{spec.option('zero', 'neutral')} or {spec.option('zero', 'negative')}"
    if neutral is None and zero is None and unit and zeros and not negatives:
        if spec.wanted_sign < 0:
            raise InputError(_which_are_negative(spec, tally, label))
        what = {"label": "disagreement", "sign": "a negative link"}.get(role, "a dislike")
        raise InputError(
            f"{label}: {role} runs from 0 to 1, and 0 may mean {what} or nothing. Say which "
            f"with {spec.option('zero', 'negative')} or {spec.option('zero', 'neutral')}."
        )
    unrated = f"{zeros:,} ratings are zero, which may mean no rating or the worst one"
    if neutral is None and role == "rating" and not (unit and (low < 0 or zero)):
        if low < 0 or high > 6 or unit:
            also = f" Also, {unrated}: say which with {on_zero}." * (low == 0 and not zero)
            if (low == -1 and high <= 6) or (low == 1 and high in (99, 999)):
                odd_one = f"{low if low < 0 else high:g}"
                also += (
                    f" If {odd_one} stands for no rating, pass {spec.option('missing', odd_one)}."
                )
            raise InputError(
                f"{label}: the ratings are not on a scale of 1 to 5 or 6, so the neutral point is "
                f"not known. State it with {spec.option('neutral', 'NUMBER')}.{also}"
            )
        if zeros and not zero:
            raise InputError(f"{label}: {unrated}. Say which with {on_zero}.")
    if neutral and low == 0 and not unit and not zero:
        spec.warn(f"{label}: {unrated}. They count as dislikes. Say which with {on_zero}.")


def _which_are_negative(spec: Spec, tally: Tally, label: str) -> str:
    """Return an error message for signs from 0 to 1, which asks which end marks negative links."""
    if tally.counts["fractions"]:
        ones = "If the high grades do, list only those rows, with no grade."
    else:
        meanings = f"{spec.option('means.1', 'block')} {spec.option('means.0', 'link')}"
        ones = f"If the 1s do, pass {meanings}."
    return (
        f"{label}: sign runs from 0 to 1, and either end may mark the negative links. If the 0s "
        f"do, pass {spec.option('zero', 'negative')}. {ones}"
    )


def _check_numbers(role: str, parser: RowParser, tally: Tally, label: str) -> None:
    """Raise an error if numbers are on an unknown scale, or look like codes such as 2 and 3.

    Such codes would otherwise all be read as positive.
    """
    _check_scale(role, parser.spec, tally, label)
    spec, (low, high) = parser.spec, tally.scale or (0, 0)
    weights = role == "sign" and not re.fullmatch(TYPES, plain(parser.columns[role]))
    settled = spec.given("neutral") is not None or (low == 0 and spec.given("zero"))
    if role == "rating" or weights or settled or tally.counts["negative_words"]:
        return
    if 0 <= low < high and high > 1:
        negative = spec.option(f"means.{high:g}", "block" if role == "sign" else "dislike")
        scale = f", or their neutral point with {spec.option('neutral', 'NUMBER')}"
        raise InputError(
            f"{label}: {role} runs from {low:g} to {high:g}, so no row would be negative. Say "
            f"what each code means, as in {negative}{scale * (role == 'value')}."
        )


def _check_dates(spec: Spec, tally: Tally, label: str) -> None:
    if zones := tally.examples.get("unknown_zones"):
        spec.warn(
            f"{label}: times in {quoted(zones)} are read as UTC, as that is no time zone, or "
            "several. Export them with an offset, such as +05:30, or a name, such as Asia/Kolkata."
        )
    shown = [order for order in ORDERS if tally.counts[f"only {order}"]]
    given = spec.given("date_order")
    if len({*shown, *filter(None, [given])}) > 1:
        against = f"input.{spec.name}.date_order" if given else "the others"
        raise InputError(
            f"{label}: some dates put the day and the month in another order than {against}."
        )
    if not given and not shown and tally.counts["either order"]:
        raise InputError(
            f"{label}: its dates, such as 01/02/2024, may put the day or the month first. Say "
            f"which with {spec.option('date_order', 'day-first')} (or month-first)."
        )
