"""The parts of a pair's score, as steps that add up to it."""

import re
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from nelp_spark.method.feature_names import MEANINGS
from nelp_spark.results.reports.text import printable

LARGEST = 6
LONGEST_NAME = 20
YES_OR_NO = ("disliked", "known_backward")


@dataclass(frozen=True)
class Step:
    name: str
    """A feature's, `baseline` or `evidence`. It is empty for the rest, and for the score."""
    label: str
    value: str
    start: float
    end: float
    amount: str


def names_of(pair: dict[str, Any]) -> dict[str, str]:
    """Return what to call `src` and `dst`: their ids, or A and B if those are long."""
    ids = {end: printable(str(pair[end])) for end in ("src", "dst")}
    return ids if max(map(len, ids.values())) <= LONGEST_NAME else {"src": "A", "dst": "B"}


def with_names(text: str, names: dict[str, str]) -> str:
    return re.sub(r"\b(src|dst)\b", lambda end: names[end[0]], text)


def steps(found: dict[str, Any], everything: bool = False) -> list[Step]:
    """Return the baseline, the largest parts, the rest as one, and last the score.

    The running total is what gets rounded, so the amounts add up as they are shown.
    """
    pair, parts, digits = found["pair"], found["parts"], 4 if everything else 2
    names, order = names_of(pair), largest_first(parts)
    shown = order if everything or len(order) <= LARGEST + 1 else order[:LARGEST]
    rows = [("baseline", "a typical pair in training", "")]
    for name in shown:
        meaning, value = described(name, pair)
        rows.append((name, with_names(meaning, names), value))
    totals = list(accumulate(parts[name] for name, _, _ in rows))
    if rest := len(order) - len(shown):
        rows.append(("", f"{rest} smaller parts together", ""))
    # Adding 0.0 turns -0.0 into 0.0.
    ends = [round(total, digits) + 0.0 for total in (*totals[: len(rows) - 1], pair["score"])]
    return [
        *(
            Step(*row, start, end, f"{end - start:+.{digits}f}")
            for row, start, end in zip(rows, [0, *ends], ends, strict=False)
        ),
        Step("", "the score", "", 0, ends[-1], f"{ends[-1]:.{digits}f}"),
    ]


def largest_first(parts: dict[str, float]) -> list[str]:
    """Return the names of the parts that count, but for the baseline."""
    counting = (name for name, part in parts.items() if name != "baseline" and abs(part) > 1e-9)
    return sorted(counting, key=lambda name: (-abs(parts[name]), name))


def described(name: str, pair: dict[str, Any]) -> tuple[str, str]:
    """Return what a part stands for, and the pair's value of that."""
    if name == "evidence":
        meaning, value = described("dislikes_forward" if pair["disliked"] else "exposure", pair)
        return f"{meaning}, {'as evidence' if pair['disliked'] else 'in place of a dislike'}", value
    number = float(pair[name])
    if name in YES_OR_NO and number in (0, 1):
        return MEANINGS[name], "yes" if number else "no"
    form = "{:,.0f}" if number.is_integer() else "{:,.2f}" if number >= 0.1 else "{:.2g}"
    return MEANINGS[name], form.format(number)
