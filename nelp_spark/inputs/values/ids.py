"""Read ids: write 112.0 as 112, and recognise stand-ins for a missing id, such as `\\N`."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.inputs.batches import KeptRows, Mask, among, as_text, mask, value_type
from nelp_spark.inputs.values.spelling import fold

STAND_INS = (
    *("\\N", "[deleted]", "[removed]", "<NA>", "(null)", "<null>", "[NULL]", "-"),
    *("\\\\N", "[Deleted]", "(deleted)", "<deleted>", "[deleted user]", "[unknown]", "(none)"),
    *("#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?"),
)
NULL_WORDS = ("NULL", "null", "Null", "NA", "N/A", "n/a", "NaN", "nan", "None", "nil", "undefined")
"""Words that mean a missing id in a column of numbers, and may be users in a column of names."""
UNUSUAL = r"^\s*$|[,;|\[{]|^[-0-9][-0-9. ]*([. ][0-9]*|[eE][-+]?[0-9]+)$|^=\x22|" + (
    f"^({'|'.join(map(re.escape, (*STAND_INS, *NULL_WORDS)))})$"
)
"""Matches every id that this module may rewrite or count. It works in RE2 and in Java."""

MOST_NON_NUMERIC = 0.05
"""Ids that are not numbers get a warning if they are at most this share of a column."""
_EXPONENT = r"^-?[0-9]([.,][0-9]+)?[eE][+][0-9]+$|^-?[0-9][.][0-9]+[eE][0-9]+$|^0E-[0-9]+$"
_LIST = (
    r"""^[\[{(]\s*["']?[0-9]+["']?\s*[\]})]$|^[\[{(].*[,"'].*[\]})]$|^[0-9]+([,;| ] ?[0-9]+)+$|"""
    r"^[^\s,;|]+([,;|] ?[^\s,;|]+){2,}$|^[^\s,;|]+; ?[^\s,;|]+$"
)
_FLOATING = "is a floating-point number, which cannot hold such an id exactly"
_ROUNDED = (
    "is an id that a spreadsheet has rounded to scientific notation, and its digits are lost. "
    "Export it again with that column as text"
)


def id_type(kinds: Iterable[pa.DataType]) -> pa.DataType:
    """Return the type in which to hold a column of ids, given its type in each file.

    That is int64 if every file has integers (but not uint64), floats or only nulls. Otherwise it is
    string.
    """

    def is_whole(kind: pa.DataType) -> bool:
        kind = value_type(kind)
        number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
        return (number or pa.types.is_null(kind)) and kind != pa.uint64()

    return pa.int64() if all(map(is_whole, kinds)) else pa.string()


def respell_ids(rows: KeptRows, role: str, kind: pa.DataType) -> None:
    """Convert a column of ids to the type `kind`. Whole numbers become digits, and blanks null."""
    column = rows.columns[role]
    if pa.types.is_floating(column.type):
        # pandas turns a column of integers into floats as soon as one is missing.
        numbers = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
        blank, digits = np.isnan(numbers), 53 if column.type == pa.float64() else 24
        inexact = ~blank & ((numbers != np.rint(numbers)) | (np.abs(numbers) >= 2**digits))
        whole = np.where(blank | inexact, 0, numbers).astype(np.int64)
        rows.columns[role] = pa.array(whole, mask=blank).cast(kind)
        rows.reject(inexact, role, _FLOATING, fatal=True)
    elif pa.types.is_integer(column.type) or kind == pa.int64():
        rows.columns[role] = column.cast(kind)
    else:
        rows.columns[role] = as_text(column)
        if not _all_digits(rows.columns[role]):
            _respell_texts(rows, role)


def find_missing(ids: pa.Array, words: Sequence[str]) -> Mask:
    """Return a mask of the ids that are among `words`, such as "[deleted]". "" matches null."""
    if ids.type == pa.int64():
        numbers = whole_numbers(words)
        found = mask(pc.is_in(ids, pa.array(numbers))) if numbers else np.zeros(len(ids), bool)
    else:
        found = among(ids, words)
    return found | mask(ids.is_null()) if "" in words else found


def whole_numbers(words: Sequence[str]) -> list[int]:
    return [int(word) for word in words if re.fullmatch(r"-?\d{1,18}", word)]


def count_non_numeric(rows: KeptRows, role: str) -> None:
    """Add to `rows.tally` the number of ids that are not digits, and the first in text order."""
    ids = rows.columns[role]
    if are_named(ids):
        non_numeric = mask(pc.invert(pc.ascii_is_decimal(ids)))
        rows.count(f"non_numeric:{role}", non_numeric)
        rows.tally.add_examples(
            f"non_numeric:{role}", {pc.min(pc.filter(ids, non_numeric)).as_py(): 1}
        )


def are_named(ids: pa.Array) -> bool:
    """Return whether some id is a text other than digits."""
    return ids.type == pa.string() and not _all_digits(ids)


def merge_spellings(ids: pa.Array, ways: Sequence[str]) -> pa.Array:
    return fold(ids, ways) if ways and are_named(ids) else ids


def _all_digits(texts: pa.Array) -> bool:
    return bool(pc.all(pc.ascii_is_decimal(texts), min_count=0).as_py())


def _respell_texts(rows: KeptRows, role: str) -> None:
    ids = rows.columns[role]
    unusual = mask(pc.match_substring_regex(ids, UNUSUAL))
    if unusual.any():
        odd = pc.filter(ids, unusual)
        odd = pc.replace_substring_regex(odd, r"^(-?(?:0|[1-9][0-9]*))(?:\.0*|,00?)$", r"\1")
        # Exports write ="007" to keep a spreadsheet from reading it as a number.
        odd = pc.replace_substring_regex(odd, '^="([^"]+)"$', r"\1")
        odd = pc.if_else(pc.equal(pc.utf8_trim_whitespace(odd), ""), None, odd)
        odd, rounded = _without_exponents(odd)
        rows.columns[role] = ids = pc.replace_with_mask(ids, pa.array(unusual), odd)
        lost, lists = unusual.copy(), unusual.copy()
        lost[unusual], lists[unusual] = rounded, mask(pc.match_substring_regex(odd, _LIST))
        rows.note(f"lists:{role}", lists, ids)
        rows.note(f"null_words:{role}", among(ids, NULL_WORDS), ids)
        rows.reject(lost, role, _ROUNDED, fatal=True)
    if _has_names(ids[:100]) or _has_names(ids):
        rows.tally.counts[f"names:{role}"] += 1


def _has_names(ids: pa.Array) -> bool:
    generated = pc.match_substring_regex(ids, "^-?[0-9]+$|^[-0-9a-fA-F]{16,}$")
    return bool((mask(pc.invert(generated)) & ~among(ids, (*STAND_INS, *NULL_WORDS))).any())


def _without_exponents(ids: pa.Array) -> tuple[pa.Array, Mask]:
    """Rewrite ids such as 1.5e3 as plain digits, where that is exact.

    Also return which ids have an exponent and could not be rewritten.
    """
    scientific = mask(pc.match_substring_regex(ids, _EXPONENT))
    if not scientific.any():
        return ids, scientific
    encoded = pc.dictionary_encode(pc.filter(ids, scientific))
    digits = pa.array(map(_exact_digits, encoded.dictionary.to_pylist()), pa.string())
    written = pc.replace_with_mask(ids, pa.array(scientific), digits.take(encoded.indices))
    return pc.coalesce(written, ids), scientific & mask(written.is_null())


def _exact_digits(text: str) -> str | None:
    """Return a number with an exponent as digits, or None if it may have been rounded."""
    if len(text.lower().rpartition("e")[2]) > 3:
        return None
    number = Decimal(text.replace(",", "."))
    if number != int(number) or abs(number) >= 2**53:
        return None
    digits, shown = str(int(number)), number.as_tuple()
    complete = int(shown.exponent) <= 0
    # R and Java leave out only zeros. Spreadsheets write E+, and from 12 digits on they round.
    by_r = "e" in text and len(text) <= len(digits)
    by_java = "+" not in text or bool(re.search(r"\+\d$", text))
    round_number = len(shown.digits) == 1 and len(digits) < 12
    return digits if complete or by_r or by_java or round_number else None
