"""Tell from the first rows what a column holds, where its name does not settle its role."""

import re
from collections.abc import Callable, Sequence

import pyarrow as pa

from nelp_spark.inputs.spec import plain
from nelp_spark.inputs.values.codes import Meaning, read_numbers, read_words

ColumnSample = Callable[[int], list[str]]
"""Returns the filled cells among the first rows of the column at a position."""
SAMPLE_ROWS = 300
MOST_CATEGORIES = 6


def plausible_ids(
    role: str,
    tiers: list[list[int]],
    partners: list[int],
    names: Sequence[str],
    sample: ColumnSample,
) -> list[int]:
    """Narrow down the columns whose names suit an id's `role`, by their values.

    `partners` are the columns that may hold the other end of a link.
    """
    candidates = [at for tier in tiers for at in tier]
    candidates = _preferring(candidates, lambda at: bool(sample(at)) and not is_prose(sample(at)))
    by_id = _preferring(candidates, lambda at: plain(names[at]).endswith("id"))
    own_name = [at for at in candidates if plain(names[at]) == role]
    own_name = own_name or _preferring(
        [at for at in candidates if re.fullmatch(f"{role}(user)?(id|name|key)", plain(names[at]))],
        by_id.__contains__,
    )
    # A vote on a comment often names the comment's post too.
    finer = [at for at in candidates if re.fullmatch("(comment|reply)id", plain(names[at]))]
    if own_name and not (role == "post" and finer and plain(names[own_name[0]]) != "post"):
        # Beside `voter_id`, `user_id` is often the user who was voted on.
        voters = [
            at
            for at in candidates
            if re.fullmatch("(voter|rater|liker)(user)?id", plain(names[at]))
        ]
        others = [at for at in voters if role == "user" and sample(at) != sample(own_name[0])]
        return [*others, *own_name] if plain(names[own_name[0]]) == "userid" else own_name
    candidates = _preferring(candidates, lambda at: not _is_category(sample(at)))
    if partners:
        ends = {value for at in partners for value in sample(at)}
        candidates = _preferring(candidates, lambda at: not ends.isdisjoint(sample(at)))
    if role == "post":
        candidates = _preferring(candidates, lambda at: not _groups_posts(names[at], sample(at)))
        candidates = sorted(candidates, key=lambda at: not is_unique(sample(at)))
    stems = {re.sub("(id|name|key)$", "", plain(names[at])) for at in candidates}
    return _preferring(candidates, by_id.__contains__) if len(stems) == 1 else candidates


def has_dislikes(values: list[str]) -> bool:
    cells = pa.array(values, pa.string())
    return bool(((read_numbers(cells) < 0) | (read_words(cells) == Meaning.NEGATIVE)).any())


def is_unique(values: list[str]) -> bool:
    """Return whether the values are distinct, but for a few rows that an export has repeated."""
    return len(set(values)) >= 0.95 * len(values)


def _preferring(candidates: list[int], test: Callable[[int], bool]) -> list[int]:
    """Return the candidates that pass the test, or all of them if none does."""
    return [at for at in candidates if test(at)] or candidates


def is_prose(values: list[str]) -> bool:
    return sum(" " in value for value in values) > len(values) / 2


def _is_category(values: list[str]) -> bool:
    """Return whether these are a few words over and over, such as "web" and "app"."""
    words = set(values)
    few = len(words) <= min(MOST_CATEGORIES, len(values) / 5)
    return few and (words <= {"0", "1"} or not any(re.search(r"\d", word) for word in words))


def _groups_posts(name: str, values: list[str]) -> bool:
    return plain(name).startswith("thread") and not is_unique(values)
