"""Read opinions and signs, which may be numbers, words or a site's own codes."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from nelp_spark.inputs.batches import as_text, mask


class Meaning(IntEnum):
    NEGATIVE = -1
    NEUTRAL = 0
    POSITIVE = 1
    ADD = 2
    """Adds whatever the table lists: a link to the links, or a block to the blocks."""
    REMOVE = 3
    UNLINK = 4
    UNBLOCK = 5
    PENDING = 6
    IGNORE = 7
    WITHDRAWN = 8
    """A row flagged as deleted. It undoes earlier rows, and not those of the same time."""
    UNKNOWN = 9


UNDOING = (Meaning.REMOVE, Meaning.UNLINK, Meaning.UNBLOCK)
FLAGS = ("true", "t", "yes", "y", "false", "f", "no", "n")
_WORDS = {
    Meaning.POSITIVE: "like liked likes up upvote upvoted true t yes y positive pos trust trusts "
    "trusted friend friends follow follows followed following support supports agree agrees link "
    "subscribe subscribed thumbsup helpful + 👍 ❤ ⬆ :+1: :thumbsup:",
    Meaning.NEGATIVE: "dislike disliked dislikes down downvote downvoted false f no n negative neg "
    "distrust distrusts distrusted foe foes enemy enemies block blocks blocked blocking mute mutes "
    "muted muting ban bans banned oppose opposes disagree disagrees thumbsdown unhelpful "
    "nothelpful blacklist blacklisted blocklist - 👎 ⬇ :-1: :thumbsdown:",
    Meaning.NEUTRAL: "neutral neither",
    Meaning.ADD: "add added create created insert accept accepted approved confirmed active",
    Meaning.REMOVE: "remove removed delete deleted undo cancel cancelled canceled withdraw "
    "withdrawn retract retracted revoke revoked unvote inactive ended",
    Meaning.UNLINK: "unfollow unfollows unfollowed unfriend unfriended unsubscribe unsubscribed "
    "unlink untrust unlike unliked",
    Meaning.UNBLOCK: "unblock unblocks unblocked unmute unmuted unban unbanned",
    Meaning.PENDING: "pending requested request invited rejected declined denied",
}
WORDS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
# Events are often named by a thing and what happened to it, as in FOLLOW_DELETED.
WORDS |= {
    thing + verb: meaning
    for things, added, removed in (
        (("follow", "friend", "friendship", "like"), Meaning.POSITIVE, Meaning.UNLINK),
        (("block", "mute", "dislike"), Meaning.NEGATIVE, Meaning.UNBLOCK),
    )
    for thing in things
    for verbs, meaning in (
        (("add", "added", "create", "created"), added),
        (("remove", "removed", "delete", "deleted"), removed),
    )
    for verb in verbs
}
SETTINGS = WORDS | {"ignore": Meaning.IGNORE}
"""The words to which the setting `means` may map a site's own code, each with what it means."""

_NAMESPACE = r"^(app\.bsky\.[a-z]+\.|user\.?)"
# A model's probabilities go down to 5e-324.
_NUMBER = r"^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE]([-+]?[0-9]{1,2}|-[0-3][0-9][0-9]))?$"


def is_number(kind: pa.DataType) -> bool:
    return str(kind).startswith(("int", "uint", "halffloat", "float", "double", "decimal"))


def read_numbers(cells: pa.Array) -> NDArray[np.float64]:
    """Return each cell as a number, or NaN."""
    if not is_number(cells.type):
        texts = pc.utf8_trim_whitespace(as_text(cells))
        # 1,234 may be a thousand or one, so it is not read.
        grouped = pc.match_substring_regex(texts, "[1-9],[0-9][0-9][1-9]$")
        texts = pc.replace_substring_regex(
            pc.replace_substring(texts, ",", "."), "[\u2212\u2013]", "-"
        )
        readable = pc.and_not(pc.match_substring_regex(texts, _NUMBER), grouped)
        cells = pc.if_else(readable, texts, None)
    numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def read_words(cells: pa.Array, means: Mapping[str, str] | None = None) -> NDArray[np.int8]:
    """Return a code for what each cell's word means, such as `Meaning.NEGATIVE` for "dislike".

    `means` is the user's setting for a site's own words or numbers, such as {"3": "dislike"}. Any
    other cell that is not in `WORDS` gives `Meaning.UNKNOWN`.
    """
    if is_number(cells.type) and not means:
        return np.full(len(cells), Meaning.UNKNOWN, np.int8)
    own = as_words(pa.array(list(means or {}), pa.string())).to_pylist()
    words = WORDS | dict(zip(own, (SETTINGS[to] for to in (means or {}).values()), strict=True))
    texts, known = as_words(cells), pa.array(list(words))
    # USER_BLOCKS means what "blocks" does. "user1" and "user_n" are names.
    bare = pc.replace_substring_regex(texts, _NAMESPACE + "([a-z]{4,})$", r"\2")
    at = pc.coalesce(pc.index_in(texts, known), pc.index_in(bare, known)).fill_null(len(words))
    return np.array([*words.values(), Meaning.UNKNOWN], np.int8)[at.to_numpy()]


def as_words(cells: pa.Array) -> pa.Array:
    """Normalise cells for lookup in `WORDS`: lower case, without gaps or emoji skin tones."""
    dropped = r"[\s_\x{fe0e}\x{fe0f}\x{1f3fb}-\x{1f3ff}]|:skin-tone-\d:|\.0+$"
    texts = pc.replace_substring_regex(pc.utf8_lower(as_text(cells)), dropped, "")
    return pc.replace_substring_regex(texts, "[\u2212\u2013]", "-")


def is_blank(cells: pa.Array) -> NDArray[np.bool_]:
    if is_number(cells.type):
        return mask(cells.is_null(nan_is_null=True))
    return ~mask(pc.not_equal(pc.utf8_trim_whitespace(as_text(cells)), ""))


def signs_of(numbers: NDArray[np.float64], neutral: float, zero: str | None) -> NDArray[np.int8]:
    signs = np.sign(np.nan_to_num(numbers - neutral)).astype(np.int8)
    if zero is not None:
        signs[numbers == 0] = -1 if zero == "negative" else 0
    return signs
