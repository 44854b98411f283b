"""The pieces of an explanation: what to call the users, and the terms that add up to the score."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import SupportsFloat

from nelp_spark.method.feature_names import MEANINGS
from nelp_spark.results.pages.words import WORDS
from nelp_spark.summary.explanation import PairEvidence, PairExplanation, UserId
from nelp_spark.system.text import printable

LARGEST = 6
LONGEST_NAME = 20
YES_OR_NO = ("disliked", "known_backward")


@dataclass(frozen=True)
class Step:
    """One row of a waterfall: it takes the running total of the score from `start` to `end`."""

    name: str
    """A feature's name, `baseline` or `evidence`. It is empty for the last rows, which are sums."""
    label: str
    value: str
    start: float
    end: float
    amount: str


def name_of(user: UserId, found: PairEvidence) -> str:
    """Return the name that an explanation has for a user, or else the user's id."""
    return printable(found["names"].get(str(user), str(user)))


def name_and_id(user: UserId, found: PairEvidence) -> str:
    """Return "Ann (17)", or just "17" for a user with no name."""
    name, text = name_of(user, found), printable(str(user))
    return text if name == text else f"{name} ({text})"


def labels_of(found: PairEvidence) -> dict[str, str]:
    """Return short labels for the pair's users, under the keys `src` and `dst`.

    They are the users' names or ids, or "A" and "B" if those are too long or are the same.
    """
    src = name_of(found["pair"]["src"], found)
    dst = name_of(found["pair"]["dst"], found)
    fit = src != dst and max(len(src), len(dst)) <= LONGEST_NAME
    return {"src": src, "dst": dst} if fit else {"src": "A", "dst": "B"}


def introductions(found: PairEvidence) -> dict[str, str]:
    """Return the text for the first mention of each user of the pair, such as "A (Ann, 17)"."""
    users = {"src": found["pair"]["src"], "dst": found["pair"]["dst"]}
    mentions = {}
    for end, label in labels_of(found).items():
        user = users[end]
        _, *others = dict.fromkeys([label, name_of(user, found), printable(str(user))])
        mentions[end] = f"{label} ({', '.join(others)})" if others else label
    return mentions


def with_labels(text: str, labels: dict[str, str]) -> str:
    """Return the text with the words "src" and "dst" replaced by the two users' labels.

    The word "user" before either stays only where the label is a bare number, as in "User 17".
    """

    def mention(found: re.Match[str]) -> str:
        label = labels[found["end"]]
        is_number = re.fullmatch(r"-?\d+", label)
        return f"{found['title']}{label}" if is_number else label

    return re.sub(r"\b(?P<title>[Uu]ser |)(?P<end>src|dst)\b", mention, text)


def steps(found: PairExplanation, everything: bool = False) -> list[Step]:
    """Return the rows of a waterfall chart that builds up a pair's score.

    They are a typical pair's score, each large term, the sum of the other terms, and the score.
    The running total is what gets rounded, so the amounts add up as they are shown.
    """
    pair = found["pair"]
    parts = found["parts"]
    digits = 4 if everything else 2
    labels = labels_of(found)
    order = largest_first(parts)
    shown = order if everything or len(order) <= LARGEST + 1 else order[:LARGEST]
    rows = [("baseline", "a typical pair", "")]
    for name in shown:
        meaning, value = described(name, found)
        rows.append((name, with_labels(meaning, labels), value))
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
    """Return the names of the non-zero parts other than the baseline, by falling absolute size."""
    counting = (name for name, part in parts.items() if name != "baseline" and abs(part) > 1e-9)
    return sorted(counting, key=lambda name: (-abs(parts[name]), name))


def described(name: str, found: PairExplanation) -> tuple[str, str]:
    """Return the label of one term of the score, and the pair's value of its feature."""
    pair = found["pair"]
    if name == "evidence":
        meaning, value = described("dislikes_forward" if pair["disliked"] else "exposure", found)
        return f"{meaning}, {'as evidence' if pair['disliked'] else 'in place of a dislike'}", value
    meaning = WORDS[found["opinions"]].reworded(MEANINGS[name])
    number = _feature(pair, name)
    if name in YES_OR_NO and number in (0, 1):
        return meaning, "yes" if number else "no"
    form = "{:,.0f}" if number.is_integer() else "{:,.2f}" if number >= 0.1 else "{:.2g}"
    return meaning, form.format(number)


def _feature(pair: Mapping[str, object], name: str) -> float:
    """Return the value of a feature, which a scored pair holds under the feature's name."""
    value = pair[name]
    assert isinstance(value, SupportsFloat)
    return float(value)
