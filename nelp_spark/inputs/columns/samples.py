"""Tell from the first rows what a column holds, where its name does not settle its role."""

import re
from collections.abc import Callable, Sequence

import pyarrow as pa

from nelp_spark.inputs.batches import among, as_text
from nelp_spark.inputs.spec import plain
from nelp_spark.inputs.values.codes import FLAGS, Meaning, as_words, read_numbers, read_words
from nelp_spark.inputs.values.markers import is_set

ColumnSample = Callable[[int], list[str]]
"""Returns the first cells of the column at a position, as text."""
SAMPLE_ROWS = 300
MOST_CATEGORIES, LONGEST_CODE = 6, 32


def as_sample(cells: pa.Array) -> list[str]:
    """Return the cells as text, with "" for a blank. A column of lists has no sample."""
    return [] if pa.types.is_nested(cells.type) else as_text(cells).fill_null("").to_pylist()


def plausible_ids(
    role: str,
    tiers: list[list[int]],
    partners: list[int],
    names: Sequence[str],
    sample: ColumnSample,
) -> list[int]:
    """Return the positions of the columns likeliest to hold the ids for `role`, such as "user".

    The choice is made among `tiers`, the groups of columns whose names suit the role, by their
    names and their first values. `partners` are the columns that may hold the other end of a link.
    Several results mean that the choice is ambiguous.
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


def are_opinions(values: list[str], name: str) -> bool:
    """Return whether a column's values look like likes and dislikes.

    A true-or-false column counts only if its name also suggests an opinion.
    """
    cells = pa.array(values, pa.string())
    numbers, words = read_numbers(cells), read_words(cells)
    if are_flags(values):
        return bool(re.search("(vote|like)d?$", plain(name)) and is_set(cells).any())
    readable = (abs(numbers) <= 1) | (words != Meaning.UNKNOWN)
    likes = (numbers > 0) | (words == Meaning.POSITIVE)
    return bool(readable.all() and likes.any()) and has_dislikes(values)


def are_ratings(values: list[str]) -> bool:
    numbers = read_numbers(pa.array(values, pa.string()))
    return len(set(values)) > MOST_CATEGORIES and bool((abs(numbers) <= 100).all())


def are_flags(values: list[str]) -> bool:
    return bool(among(as_words(pa.array(values, pa.string())), ("", "0", "1", *FLAGS)).all())


def are_grades(values: list[str]) -> bool:
    """Return whether all non-blank cells are numbers from 0 to 1, and some are neither 0 nor 1."""
    numbers = read_numbers(pa.array([value for value in values if value], pa.string()))
    return bool(((numbers >= 0) & (numbers <= 1)).all() and (numbers % 1 > 0).any())


def are_codes(values: list[str]) -> bool:
    return all(len(value) <= LONGEST_CODE and value.count(" ") < 2 for value in values)


def are_parents(cells: list[str], ids: list[str], name: str) -> bool:
    """Return whether a column holds, in some rows, the id of another row of the same table."""
    if not cells or len(cells) != len(ids) or not is_unique(ids):
        return False
    answers = is_set(pa.array(cells, pa.string()))
    pairs = [
        (cell, own) for cell, own, is_answer in zip(cells, ids, answers, strict=True) if is_answer
    ]
    parents, known = {cell for cell, _ in pairs}, set(ids)
    # A count, such as a comment's points, is 0 where a parent is blank, and has few values.
    looks_like_ids = ("" in cells or plain(name).endswith("id")) and len(parents) > len(pairs) / 10
    in_table = sum(cell in known and cell != own for cell, own in pairs)
    return looks_like_ids and not answers.all() and in_table >= max(3, 0.7 * len(pairs))


def is_unique(values: list[str]) -> bool:
    """Return whether at least 95% of the values are distinct. An export may repeat a few rows."""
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
