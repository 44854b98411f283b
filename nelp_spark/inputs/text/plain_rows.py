"""The fast path for text: lines that Arrow's CSV reader splits just as `records.split` does."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.inputs.batches import Mask, mask
from nelp_spark.inputs.text.records import KEYED, NOISE, PADDING, SPACES, Layout

_SPECIAL = (
    *(b'"', b"\0", b"#", b"%", b"--", b"==", b"```", b"\xe2\x94", b"\xe2\x95"),
    *(b" row", b"(s)", b"ime:", b"SQL>"),
)
"""Lines are checked for quotes, comments and `NOISE` only if their block has one of these."""
_SEPARATOR = "\x1f"
"""Stands in for a delimiter of several characters, which Arrow's reader cannot take."""


def find_plain(lines: pa.Array, layout: Layout) -> Mask:
    """Return a mask of the lines that Arrow's fast CSV reader can split correctly.

    Each is one whole row, in the file's encoding and with standard quoting.
    """
    none = np.zeros(len(lines), bool)
    if layout.is_wide or layout.delimiter in KEYED or not len(lines):
        return none
    try:
        texts = lines.cast(pa.string())
    except pa.ArrowInvalid:
        return none
    plain = mask(pc.less_equal(pc.binary_length(texts), layout.max_line_bytes))
    plain = plain & mask(pc.greater(pc.binary_length(texts), 1))
    if layout.encoding != "utf-8":
        plain &= mask(pc.string_is_ascii(texts))
    content = _content(lines).to_pybytes()
    if any(special[-1:] in content and special in content for special in _SPECIAL):
        plain &= mask(pc.match_substring_regex(texts, _row_pattern(layout)))
        escape = r"\\" if layout.quoting == "backslash" else r'\\"'
        plain &= ~mask(pc.match_substring_regex(texts, rf"^[#%]|\x00|{escape}|{NOISE}"))
    return plain


def split_plain(lines: pa.Array, layout: Layout, wanted: set[int]) -> dict[int, pa.Array] | None:
    """Split lines with Arrow's CSV reader, and return the `wanted` columns by their positions.

    Return None if that fails, as when a line has the wrong number of fields.
    """
    from pyarrow import csv

    texts, delimiter = lines.view(pa.string()), layout.delimiter
    if delimiter == SPACES or len(delimiter.encode()) > 1:
        if _SEPARATOR.encode() in _content(lines).to_pybytes():
            return None
        texts, delimiter = _with_separators(texts, delimiter), _SEPARATOR
    names = [str(at) for at in range(len(layout.names))]
    kinds = {str(at): pa.string() for at in wanted}
    content = _content(pc.binary_join_element_wise(texts, "", "\n"))
    try:
        table = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=content.size + 1),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=kinds, include_columns=list(kinds), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(lines):  # Arrow also ends a line at a lone carriage return.
        return None
    return {at: pc.utf8_trim(table[str(at)].combine_chunks(), PADDING) for at in wanted}


def _with_separators(texts: pa.Array, delimiter: str) -> pa.Array:
    if delimiter != SPACES:
        return pc.replace_substring(texts, delimiter, _SEPARATOR)
    texts = pc.replace_substring(pc.utf8_trim(texts, PADDING), "\t", " ")
    if b"  " in _content(texts).to_pybytes():
        return pc.replace_substring_regex(texts, " +", _SEPARATOR)
    return pc.replace_substring(texts, " ", _SEPARATOR)


def _row_pattern(layout: Layout) -> str:
    if layout.delimiter == SPACES or len(layout.delimiter.encode()) > 1 or layout.quoting == "none":
        return '^[^"]*$'
    gap = rf"\x{ord(layout.delimiter):02x}"
    # Spaces inside quotes are data, and `split_plain` would trim them.
    edge = f'(?:[^"{PADDING}]|"")'
    field = f'(?:[^"{gap}]*|"(?:{edge}(?:(?:[^"\r]|"")*{edge})?)?")'
    return f"^{field}(?:{gap}{field})*\r?$"


def _content(lines: pa.Array) -> pa.Buffer:
    """Return the bytes of all the lines, one after another, without copying them."""
    _, offsets, data = lines.buffers()
    start, stop = np.frombuffer(offsets, np.int32, len(lines) + 1, 4 * lines.offset)[[0, -1]]
    return data.slice(start, stop - start)
