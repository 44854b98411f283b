"""Ids that differ only in letter case, Unicode form, a prefix, padding or their server."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.inputs.batches import Mask, mask
from nelp_spark.inputs.spec import option

WAYS = {
    "spaces": "the spaces around them",
    "unicode": "their Unicode form, such as NFC or NFD",
    "prefix": "a prefix",
    "case": "letter case",
}
ANY_SERVER, _SERVER = "@*", r"[a-z0-9-]+(?:\.[a-z0-9-]+)+"
MOST_GROUPS = 1000
_SIGIL = r"^(?:[@#]|/?u/|t[1-6]_|(?i:user|acct):)(.+)$"
# Only the names of kinds: ann_12 and bob_12 are two users.
_KIND = (
    r"^(?i:u|uid|usr|user|member|account|acct|author|node|n|id|p|post|item|review|article|tweet|"
    r"msg|message|doc)[_:/-]([0-9]+)$"
)


def fold(ids: pa.Array, ways: Sequence[str] = (*WAYS, ANY_SERVER)) -> pa.Array:
    """Normalise ids in the given `ways`, such as by case or prefix: "@Ann " becomes "ann"."""
    encoded = pc.dictionary_encode(ids)
    texts = encoded.dictionary
    if "spaces" in ways:
        texts = pc.utf8_trim_whitespace(texts)
    if "unicode" in ways and (accented := ~mask(pc.string_is_ascii(texts))).any():
        composed = [
            unicodedata.normalize("NFKC", text) for text in pc.filter(texts, accented).tolist()
        ]
        texts = pc.replace_with_mask(texts, pa.array(accented), pa.array(composed, texts.type))
    for way in (way for way in ways if way.startswith("@")):
        server = _SERVER if way == ANY_SERVER else re.escape(way[1:])
        texts = pc.replace_substring_regex(texts, rf"(?i)^(.+)[@:]{server}$", r"\1")
    if "prefix" in ways:
        for prefixed in (_SIGIL, _KIND):
            texts = pc.replace_substring_regex(texts, prefixed, r"\1")
    if "case" in ways:
        texts = pc.utf8_lower(texts)
    return texts.take(encoded.indices)


def spelling_warning(groups: list[list[str]], what: str, merged: Sequence[str]) -> str | None:
    """Return a warning about groups of ids that seem to be spellings of one id, or None.

    An example is "Ann" and "ann". The warning names the setting that merges them.
    """
    home = _home_server(groups)
    causes = WAYS | ({home: "the name of their server"} if home else {})
    ids = [one for group in groups for one in group]
    firsts: dict[str, str] = {}
    keys = fold(pa.array(ids, pa.string()), list(causes)).to_pylist()
    pairs = [(firsts.setdefault(key, one), one) for key, one in zip(keys, ids, strict=True)]
    if not (pairs := [(first, other) for first, other in pairs if first != other]):
        return None
    left, right = (pa.array(side, pa.string()) for side in zip(*pairs, strict=True))

    def equal_but_for(ways: Sequence[str]) -> Mask:
        return mask(pc.equal(fold(left, ways), fold(right, ways)))

    # member_1 and user_1 are two users. A prefix is suspect only beside the bare id.
    unexplained = equal_but_for([way for way in causes if way != "prefix"]).copy()
    for side in (left, right):
        unexplained |= mask(pc.equal(fold(side, ["prefix"]), side))
        unexplained |= mask(pc.starts_with(side, "@"))
    count, examples = int(unexplained.sum()), dict[str, tuple[str, str]]()
    for ways in (ways for size in range(len(causes)) for ways in combinations(causes, size + 1)):
        equal = equal_but_for(ways) & unexplained
        unexplained &= ~equal
        for way in ways if equal.any() else ():
            examples.setdefault(way, pairs[int(equal.argmax())])
    if not examples:
        return None
    shown = "; ".join(f'{causes[way]}, as "{a}" and "{b}" do' for way, (a, b) in examples.items())
    needed = [way for way in dict.fromkeys([*causes, *merged]) if way in examples or way in merged]
    return (
        f"{'At least ' * (len(groups) >= MOST_GROUPS)}{count:,} pairs of {what} ids differ only in "
        f"{shown}. They count as different {what}s. If they are the same, merge them with "
        f"{option('merge_ids', needed if len(needed) > 1 else needed[0])}."
    )


def _home_server(groups: list[list[str]]) -> str | None:
    """Return the site's own server, as "@example.org", or None if the ids do not show one.

    It is the server of most ids that occur both with and without one, as "ann@example.org" and
    "ann" do. Accounts of one name on several servers are different users, so a few such ids show
    nothing.
    """
    mixed = []
    for group in groups:
        found = [re.search(f".[@:]({_SERVER})$", one.strip().lower()) for one in group]
        if any(found) and not all(found):
            mixed.append({match[1] for match in found if match})
    for server, count in Counter(server for own in mixed for server in sorted(own)).most_common(1):
        if count >= max(3, 0.75 * len(mixed)):
            return f"@{server}"
    return None
