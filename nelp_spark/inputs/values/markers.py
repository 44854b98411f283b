"""Read markers: extra columns, such as `deleted_at`, that may change what a row means.

A marker holds none of the table's own data, such as the user or the post. It is known by a key
`KIND:NAME`, such as `withdrawn:deleted_at`, where NAME is the column's name. The kinds are:

- `only`: a column that the setting `only` names. Only the rows with the listed values are kept.
- `withdrawn`, such as `deleted_at`: the rows in which it is set are left out.
- `active`, such as `is_active`: the rows in which it is false are left out.
- `hostile`, such as `is_blocked`: the rows in which it is set are left out of the positive links.
- `logged_withdrawn`, `logged_active`: a `withdrawn` or `active` flag in a table of timed events. A
  deleted or inactive row then cancels earlier rows too.
- `lapsed`, such as `expires_at`: the rows in which it is set are kept, with a warning.
- `confirmed`, such as `accepted_at`: the rows in which it is not set are kept, with a warning.
- `directed`, such as `is_directed`: says which links go both ways.
- `type`, such as `action`: words for the kind of link or event, such as "unfollow".
- `objects`, `maybe_objects`, such as `target_type`: whether a vote is on a post, a comment or
  something else.
- `maybe_sign`: any other column of a table of links, which may tell positive from negative ones.
- `other`: a column of any name that may be a code, a flag, or a time that only some rows have.
- `scope`: a column, such as a chat's id, within which the ids of posts may be numbered.
"""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import KeptRows, Mask, RawBatch, among, as_text, mask
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import MIGHT_BE_A_SIGN, Spec, plain
from nelp_spark.inputs.values import codes
from nelp_spark.inputs.values.codes import FLAGS, UNDOING, Meaning, as_words
from nelp_spark.inputs.values.times import NO_TIME

_WHEN = "(at|on|date|time|ts|utc|flag)?"
WITHDRAWN = (
    "(is|was|date|fivetran|sdc|abcdc)?(soft)?"
    "(deleted|deletion|removed|withdrawn|revoked|retracted|cancell?ed|undone|"
    f"discarded|destroyed|inactive|unfollowed|unfriended|unliked|unblocked|unmuted){_WHEN}"
)
ACTIVE = "(is)?(active|valid|current|enabled|accepted|approved|confirmed)|isfollowing"
CONFIRMED = "(accepted|approved|confirmed)(at|on|date)|isfriend"
HIDDEN = f"(is)?(archived|hidden|banned){_WHEN}"
LAPSED = f"(end|ended|expires|expired|expiry|until){_WHEN}|valid(to|until)|(is)?pending"
HOSTILE = (
    "(is|has|was)?(block|blocked|blocking|mute|muted|muting|banned|foe|enemy|distrust|distrusted|"
    f"ignored|blacklisted|negative|dislike|disliked|downvote|downvoted){_WHEN}"
)
OBJECTS = "([a-z]+able|object|target|item|content|entity|subject|resource)(type|kind)(id)?"
MAYBE_OBJECTS = (
    "(parent|ref|reference|thing|record|model)(type|kind)|model|on|(vote|like)(target|on)"
)
TYPES = (
    "(edge|link|rel|relation|relationship|friendship|follow|event|action|vote|post|change|activity)?"
    "(type|kind|relation|relationship|action|event|status|state|op|operation|verb|direction)"
    "(id|name|code)?|change"
)
CHANGE_CODES = {"i": "add", "c": "add", "u": "add", "d": "remove"}
"""How a database's change log spells insert, create, update and delete in its column `op`."""
BOTH_WAYS = ("undirected", "mutual", "bidirectional")
MEDIA_TYPE = "(text|image|video|audio|application)/"
_FALSE = r"^(false|f|no|n|off|0+|0x0+|\\x?0+|b'0+')$"
"""False as a word, or as a zero: a number, a byte, or a bit in MySQL's spelling."""
_YEAR = r"(?:^|^\d\d?[-/. ]\w+[-/. ]|[a-z] \d\d?,? )(?P<year>\d{4})(?:[-/. ,]|$)"
_LAST_TIMES = (2**31 - 1, 2**32 - 1, 2.0**63, 253_402_300_799, 253_402_300_799_000)
"""The largest integers, and the end of the year 9999 in seconds and in milliseconds."""
FIRST_YEAR, LAST_YEAR = 1971, 2037
"""A date outside these years means "never": it is the start or the end of a database's clock."""


def find_markers(
    names: Sequence[str], roles: dict[str, int], spec: Spec, label: str
) -> dict[str, int]:
    """Find the marker columns: extra columns, such as `deleted_at`, that change what a row means.

    Return each one's position among `names`, under a key such as `withdrawn:deleted_at`. The
    columns in `roles` are in use already, as the user or the post for example.
    """
    markers = {}
    for column in spec.settings.only:
        matches = [at for at, name in enumerate(names) if plain(name) == plain(column)]
        if not matches:
            raise InputError(
                f'{label}: input.{spec.name}.only names "{column}", and there is no such column.'
            )
        markers[f"only:{column}"] = matches[0]
    ignored = {plain(name) for name in listed(spec.given("ignore"))}
    for at, name in enumerate(names):
        if at in roles.values() or plain(name) in ignored:
            continue
        if kind := _kind_of(plain(name.rpartition(".")[2] or name), roles, spec):
            logged = kind in ("withdrawn", "active") and _is_logged(name, names, roles)
            markers[f"{'logged_' * logged}{kind}:{name}"] = at
    return markers


def _is_logged(flag: str, names: Sequence[str], roles: dict[str, int]) -> bool:
    """Return whether a flag such as `deleted` cancels an earlier row, and not only its own row."""
    if "time" not in roles or re.search("(at|on|date|time|ts|utc)$|^date", plain(flag)):
        return False
    return not plain(names[roles["time"]]).startswith(("creat", "insert"))


def _kind_of(name: str, roles: dict[str, int], spec: Spec) -> str | None:
    """Return how a column of this name may change a row's meaning, or None if it does not.

    The result is one of the kinds in this module's docstring: "withdrawn" for `deleted_at`, for
    example.
    """
    if spec.name in ("pairs", "scores", "labelled_comments", "groups", "names", "exclude"):
        return None
    # A deleted post or comment still had its author, and may still have drawn opinions.
    written = spec.name == "posts" or "text" in roles
    if re.fullmatch(LAPSED, name) or (written and re.fullmatch(WITHDRAWN, name)):
        return "lapsed"
    if spec.name == "posts":
        return None
    kinds = (
        {"objects": OBJECTS}
        if spec.holds_opinions
        else {"directed": "(is)?((un)?directed|bidirectional)"}
    )
    if not written:
        kinds |= {"lapsed": HIDDEN, "confirmed": CONFIRMED} if spec.wanted_sign >= 0 else {}
        kinds |= {"withdrawn": WITHDRAWN, "active": ACTIVE, "hostile": HOSTILE, "type": TYPES}
        kinds |= {"maybe_objects": MAYBE_OBJECTS} if spec.holds_opinions else {}
    if kind := next((kind for kind, names in kinds.items() if re.fullmatch(names, name)), None):
        return kind
    settled = spec.given("sign") is not None and "sign" not in spec.inherited
    unsigned = "sign" in spec.roles and "sign" not in roles and not settled
    any_name = spec.name == "links" and not re.search("(id|edat|date|time|timestamp)$", name)
    return "maybe_sign" if unsigned and (any_name or name in MIGHT_BE_A_SIGN) else None


def is_marker(name: str) -> bool:
    """Return whether a column's name, such as `deleted_at`, says it may change a row's meaning."""
    patterns = (WITHDRAWN, ACTIVE, HOSTILE, TYPES, HIDDEN, CONFIRMED)
    return any(re.fullmatch(pattern, plain(name)) for pattern in patterns)


def leave_out_marked(rows: KeptRows, spec: Spec) -> None:
    """Remove the rows that the setting `only` excludes, and those marked as deleted or inactive.

    A table of positive links also loses the rows in which a flag such as `is_blocked` is set.
    """
    for key in [key for key in rows.columns if ":" in key]:
        (kind, _, name), cells = key.partition(":"), rows.columns[key]
        if kind == "only":
            kept = as_words(pa.array(listed(spec.settings.only[name]), pa.string())).to_pylist()
            blank = ~is_set(cells) if "" in kept else False
            rows.leave_out(f"left_out:{name}", ~(among(as_words(cells), kept) | blank))
        elif kind == "withdrawn":
            rows.note(f"set:{key}", withdrawn := is_set(cells), cells)
            rows.leave_out(f"left_out:{name}", withdrawn)
        elif kind == "active":
            rows.leave_out(f"left_out:{name}", is_false(cells))
        elif kind == "hostile" and spec.wanted_sign > 0 and spec.given("sign") != "none":
            rows.leave_out(f"left_out:{name}", is_set(cells))


def read_markers(rows: KeptRows, spec: Spec) -> tuple[NDArray[np.int8] | None, Mask]:
    """Read the extra columns that change a row's meaning, such as `type`, and count their values.

    Return two arrays, with an entry for each row. The first is the code of the event by which a row
    cancels earlier ones, such as `Meaning.UNLINK` for "unfollow", and 0 for an ordinary row. It is
    None if no row cancels any. The second says which rows are links that go both ways.
    """
    events, undirected = None, np.zeros(len(rows), bool)
    for key in [key for key in rows.columns if ":" in key]:
        (kind, _, name), cells = key.partition(":"), rows.columns[key]
        if kind in ("lapsed", "hostile"):
            rows.count(f"set:{key}", is_set(cells))
        elif kind == "other":
            rows.count(f"set:{key}", is_set(cells))
            rows.note(f"values:{key}", np.ones(len(rows), bool), cells)
        elif kind == "directed":
            says_one_way = re.search("(?<!un)directed$", plain(name))
            undirected |= is_false(cells) if says_one_way else is_set(cells)
        elif kind == "confirmed":
            rows.count(f"unset:{key}", ~is_set(cells))
            rows.note(f"values:{key}", is_set(cells), cells)
        elif kind in ("objects", "maybe_objects", "type"):
            rows.note(f"values:{key}", mask(pc.not_equal(as_text(cells), "")), cells)
        if kind == "type" and "src" in spec.roles:
            both_ways = among(
                as_words(cells), (*BOTH_WAYS, *["both"] * (plain(name) == "direction"))
            )
            rows.count(f"undirected:{key}", both_ways)
            undirected |= both_ways
        if (own := _read_events(rows, key)) is not None and own.any():
            rows.note(f"undone:{key}", own != 0, cells)
            events = own if events is None else np.where(own != 0, own, events)
    return events, undirected


def find_undoing(rows: KeptRows) -> Mask:
    """Return a mask of the rows that cancel an earlier row, as an unfollow does.

    Unlike `read_markers`, this leaves the counts in `rows.tally` unchanged.
    """
    columns = {key: cells for key, cells in rows.columns.items() if ":" in key}
    copy, undoing = KeptRows(RawBatch(columns), len(rows)), np.zeros(len(rows), bool)
    for key in columns:
        if (events := _read_events(copy, key)) is not None:
            undoing |= events != 0
    return undoing


def _read_events(rows: KeptRows, key: str) -> NDArray[np.int8] | None:
    """Return a code for each row that says whether the column `key` makes it cancel earlier rows.

    The code is `Meaning.UNLINK` for "unfollow", for example, and 0 for an ordinary row. The result
    is None if a column of this kind cannot cancel rows.
    """
    (kind, _, name), cells = key.partition(":"), rows.columns[key]
    if kind.startswith("logged_"):
        removed = is_set(cells) if kind == "logged_withdrawn" else is_false(cells)
        return np.where(removed, Meaning.WITHDRAWN, 0).astype(np.int8)
    if kind not in ("type", "maybe_sign"):
        return None
    words = _count_negatives(rows, key, named_like_a_sign=plain(name) in MIGHT_BE_A_SIGN)
    if kind == "type":
        rows.note(f"pending:{key}", words == Meaning.PENDING, cells)
    # In a column of any name, "unfollow" is an event, and "removed" may be about something else.
    undoing = UNDOING if kind == "type" else (Meaning.UNLINK, Meaning.UNBLOCK)
    return np.where(np.isin(words, undoing), words, 0).astype(np.int8)


def read_types(cells: pa.Array, column: str) -> NDArray[np.int8]:
    """Return what each cell of a column such as `type`, `action` or `op` means, as a code.

    The codes are those of `Meaning`: "follow" gives POSITIVE, and "unfollow" gives UNLINK.
    """
    return codes.read_words(cells, CHANGE_CODES if plain(column) in ("op", "operation") else None)


def is_false(cells: pa.Array) -> Mask:
    return mask(pc.match_substring_regex(as_words(cells), _FALSE))


def is_set(cells: pa.Array) -> Mask:
    """Return a mask of the cells that hold a real value, such as "true" or a time of deletion.

    Blanks and false flags do not count. Nor do times that stand for "never", such as 9999-12-31.
    """
    encoded = pc.dictionary_encode(as_text(cells).fill_null(""))
    texts = pc.utf8_trim_whitespace(encoded.dictionary)
    numbers = codes.read_numbers(texts)
    years = codes.read_numbers(pc.struct_field(pc.extract_regex(texts, _YEAR), "year"))
    never = np.isnan(numbers) & ((years < FIRST_YEAR) | (years > LAST_YEAR))
    never |= np.isin(numbers, _LAST_TIMES) | among(texts, ("infinity", "-infinity"))
    return ~(among(texts, NO_TIME) | is_false(texts) | never)[encoded.indices.to_numpy()]


def _count_negatives(rows: KeptRows, key: str, named_like_a_sign: bool) -> NDArray[np.int8]:
    """Count the cells of the column `key` that suggest a negative link, such as -1 or "block".

    The count goes into `rows.tally`. Return a code for each cell's word, such as `Meaning.NEGATIVE`
    for "block", or `Meaning.UNKNOWN` if it is no known word.
    """
    cells = rows.columns[key]
    if pa.types.is_nested(cells.type) or pa.types.is_temporal(cells.type):
        return np.full(len(cells), Meaning.UNKNOWN, np.int8)
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    distinct, at = encoded.dictionary, encoded.indices.to_numpy()
    numbers, words = codes.read_numbers(distinct), read_types(distinct, key.partition(":")[2])
    negative = (numbers <= 0) | (words == Meaning.NEGATIVE)
    if negative.any() and not named_like_a_sign:  # In other columns, 0 and "no" are ordinary.
        negative &= (numbers != 0) & ~among(as_words(distinct), (*FLAGS, "down"))
    rows.note(f"negative:{key}", negative[at], cells)
    return words[at]
