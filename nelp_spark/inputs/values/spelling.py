"""Ids that differ only in letter case, Unicode form, a prefix or padding."""

import unicodedata
from collections.abc import Sequence
from itertools import combinations

import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.inputs.batches import mask
from nelp_spark.inputs.spec import option

WAYS = {
    "spaces": "the spaces around them",
    "unicode": "their Unicode form, such as NFC or NFD",
    "prefix": "a prefix",
    "case": "letter case",
}
MOST_GROUPS = 1000
_SIGIL = r"^(?:[@#]|/?u/|t[1-6]_|(?i:user|acct):)(.+)$"
# Only the names of kinds: ann_12 and bob_12 are two users.
_KIND = (
    r"^(?i:u|uid|usr|user|member|account|acct|author|node|n|id|p|post|item|review|article|tweet|"
    r"msg|message|doc)[_:/-]([0-9]+)$"
)


def fold(ids: pa.Array, ways: Sequence[str] = tuple(WAYS)) -> pa.Array:
    """Return the ids without their differences in these `ways`: "@Ann " becomes "ann"."""
    encoded = pc.dictionary_encode(ids)
    texts = encoded.dictionary
    if "spaces" in ways:
        texts = pc.utf8_trim_whitespace(texts)
    if "unicode" in ways and (accented := ~mask(pc.string_is_ascii(texts))).any():
        composed = [
            unicodedata.normalize("NFKC", text) for text in pc.filter(texts, accented).tolist()
        ]
        texts = pc.replace_with_mask(texts, pa.array(accented), pa.array(composed, texts.type))
    if "prefix" in ways:
        for prefixed in (_SIGIL, _KIND):
            texts = pc.replace_substring_regex(texts, prefixed, r"\1")
    if "case" in ways:
        texts = pc.utf8_lower(texts)
    return texts.take(encoded.indices)


def spelling_warning(groups: list[list[str]], what: str, merged: Sequence[str]) -> str | None:
    """Describe `groups` of sorted ids that fold to one, and name the setting that merges them."""
    examples: dict[str, tuple[str, str]] = {}
    pairs = [(group[0], other) for group in groups for other in group[1:]]
    if not pairs:
        return None
    left, right = (pa.array(side, pa.string()) for side in zip(*pairs, strict=True))
    # member_1 and user_1 are two users. A prefix is suspect only beside the bare id.
    bare = [mask(pc.equal(fold(side, ["prefix"]), side)) for side in (left, right)]
    signed = mask(pc.starts_with(left, "@")) | mask(pc.starts_with(right, "@"))
    alike = mask(pc.equal(*(fold(side, ["case", "unicode", "spaces"]) for side in (left, right))))
    unexplained = bare[0] | bare[1] | signed | alike
    count = int(unexplained.sum())
    for ways in (ways for size in range(1, 5) for ways in combinations(WAYS, size)):
        equal = mask(pc.equal(fold(left, ways), fold(right, ways))) & unexplained
        unexplained &= ~equal
        for way in ways if equal.any() else ():
            examples.setdefault(way, pairs[int(equal.argmax())])
    if not examples:
        return None
    shown = "; ".join(f'{WAYS[way]}, as "{a}" and "{b}" do' for way, (a, b) in examples.items())
    needed = [way for way in WAYS if way in examples or way in merged]
    return (
        f"{'At least ' * (len(groups) >= MOST_GROUPS)}{count:,} pairs of {what} ids differ only in "
        f"{shown}. They count as different {what}s. If they are the same, merge them with "
        f"{option('merge_ids', needed if len(needed) > 1 else needed[0])}."
    )
