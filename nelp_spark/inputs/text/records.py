"""Split lines of text into fields, strictly, and the same way on the driver and in tasks.

Python's `csv` cannot serve here: it does not tell padding from spaces inside quotes, and it either
refuses padding after a quote or lets a stray quote swallow the rows below it.
"""

import ast
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

PADDING = " \t\r\u00a0\u202f\ufeff"
JSON = "json"
NETWORKX = "networkx"
SPACES = " "
KEYED = (JSON, NETWORKX)
"""In place of a delimiter: formats whose rows name their own fields."""
NOISE = (
    r"^[-+=|:,; \t─-╿]*(--|==|─|═)[-+=|:,; \t\r─-╿]*$|"
    r"^```[a-z]*\r?$|"
    r"^ *\(?[0-9]+ (rows?|row\(s\)|record\(s\))( affected| selected| returned| in set.*)?\)?[.]?"
    r"( \([0-9.]+ seconds\))?[,; \t\r]*$|"
    r"^(Time: [0-9.,]+ ms( \(.*\))?|Completion time: [0-9][-+:.0-9T]*|SQL> .*|\\\.)\r?$"
)
"""Matches lines that are no data: SQL clients' ruled lines and footers, and Markdown's fences."""
EDGE_WITH_DATA = re.compile(r"([^\s,;]+)[\s,;]+([^\s,;]+)[\s,;]+(\{.*\})")
AFTER_QUOTE = "there is text after a closing quote"
NEVER_CLOSED = "a quote is never closed"
ENDLESS_FIELD = "a quoted field does not end"
_NOISE = re.compile(NOISE)
_UNDECODED = re.compile("[\ud800-\udfff\0]")


@dataclass(frozen=True)
class Layout:
    """How to split a text file into rows and columns: encoding, delimiter, quoting and header."""

    encoding: str
    newline: str
    delimiter: str
    max_line_bytes: int
    skip: int = 0
    """Lines before the first row of data."""
    names: tuple[str, ...] = ()
    has_header: bool = False
    comment: tuple[str, ...] = ()
    """What begins a comment line, in a file that opens with some."""
    positions: dict[str, int] = field(default_factory=dict)
    constants: tuple[str | None, ...] = ()
    """Values from the names of partition folders: further columns, after the file's own."""
    ragged: bool = False
    """Whether rows may have more fields than `names`."""
    undirected: bool = False
    quoting: str | None = None
    """The setting of that name. With None, each row may escape its quotes in either way."""
    declared_rows: int | None = None
    """How many rows the file says that it has."""

    @property
    def is_wide(self) -> bool:
        return self.encoding.startswith(("utf-16", "utf-32"))


class Record(NamedTuple):
    line: int
    text: str
    fields: list[Any] | None
    problem: str | None = None
    fatal: bool = False
    """Whether skipping this record could lose others with it."""
    at_escaped_break: bool = False
    """Whether it ends in a backslash or follows a row that does, as the parts of a cut row do."""


class Splitter:
    """Takes lines one by one, and gives the records that each completes.

    Spark's own CSV writer escapes a quote with a backslash, and everything else doubles it. A row
    such as `1,"27\\""` is whole in the first way and goes on in the second, so the lines below it
    decide: backslashes count only in a row that cannot be read with doubled quotes.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.lines = 0
        self._open: list[str] = []
        self._size = 0
        self._backslash = layout.quoting == "backslash"
        """Whether a backslash escapes a quote in the open row."""
        self._retried_until = 0
        """The last line that was read a second time. None is read a third time."""
        self.previous_row = ""
        """The text of the last row that ended."""

    @property
    def inside_quotes(self) -> bool:
        return bool(self._open)

    def feed(self, line: str) -> list[Record]:
        layout = self._layout
        self.lines += 1
        self._size = len(line) + (self._size + 1 if self._open else 0)
        too_long = self._size > layout.max_line_bytes
        if not (self._open or too_long) and _holds_no_row(line, layout):
            return []
        self._open.append(line)
        if too_long:
            what = ENDLESS_FIELD if len(self._open) > 1 else "the line is too long"
            limit = f"{what}: input.max_line_bytes is {layout.max_line_bytes:,}"
            return self._fail(limit, self._open[0][:200], fatal=True)
        try:
            # A later line starts inside quotes, so it alone shows whether the row ends.
            if len(self._open) > 1 and ('"' not in line or self._fields(f'"{line}') is None):
                return []
            fields = self._fields(layout.newline.join(self._open))
        except ValueError as error:
            return self._fail(str(error), layout.newline.join(self._open), len(self._open) > 1)
        return [] if fields is None else self._close(layout.newline.join(self._open), fields)

    def finish(self) -> list[Record]:
        records = []
        while self._open:
            records += self._fail(NEVER_CLOSED, self._open[0], fatal=True)
        return records

    def _fields(self, text: str) -> list[Any] | None:
        text = text.removesuffix("\r")
        delimiter = self._layout.delimiter
        if delimiter in KEYED:
            return _object(text) if delimiter == JSON else _edge(text)
        if self._layout.quoting == "none":
            return split_bare(text, delimiter)
        return split(text, delimiter, self._backslash)

    def _close(
        self, text: str, fields: list[Any] | None, problem: str | None = None, fatal: bool = False
    ) -> list[Record]:
        """Finish the row being read. Return a list of its one record, or [] if it is blank."""
        start = self.lines - len(self._open) + 1
        text = text.removesuffix("\r")
        self._open = []
        self._backslash = self._layout.quoting == "backslash"
        if fields is not None and _UNDECODED.search(text):
            problem = f"these bytes are not {self._layout.encoding} text; set the table's encoding"
            fields = None
        at_escaped_break = _escapes_line_break(self.previous_row) or _escapes_line_break(text)
        self.previous_row = text
        record = Record(start, text, fields, problem, fatal, at_escaped_break)
        return [record] if problem or any(fields or ()) else []

    def _fail(self, problem: str, text: str, fatal: bool) -> list[Record]:
        """Return the records of lines that could not be split, by trying other kinds of quoting.

        Backslash escapes are tried, and in a file with tabs, no quoting at all. If that fails too,
        the record has `problem` in place of fields.
        """
        layout = self._layout
        lines = self._open
        unsettled = layout.quoting is None and layout.delimiter not in KEYED
        before = self.lines - len(lines)
        may_retry = not self._backslash and (len(lines) == 1 or before + 1 >= self._retried_until)
        if unsettled and may_retry and any('\\"' in line for line in lines):
            self._retried_until = max(self._retried_until, self.lines)
            self.lines = before
            self._open = []
            self._backslash = True
            return [record for line in lines for record in self.feed(line)]
        if unsettled and layout.delimiter == "\t" and not fatal:
            return self._close(text, split_bare(text, "\t"))  # Many TSV files have no quoting.
        return self._close(text, None, problem, fatal)


def _escapes_line_break(text: str) -> bool:
    """Return whether the text ends in a backslash that is not itself escaped by one."""
    backslashes = len(text) - len(text.rstrip("\\"))
    return backslashes % 2 == 1


def _holds_no_row(line: str, layout: Layout) -> bool:
    return not line.strip(PADDING) or line.startswith(layout.comment) or bool(_NOISE.match(line))


def split_bare(text: str, delimiter: str) -> list[str]:
    """Return the fields without their padding, taking quotes as plain text."""
    fields = (
        re.split("[ \t]+", text.strip(PADDING)) if delimiter == SPACES else text.split(delimiter)
    )
    return [value.strip(PADDING) for value in fields]


def split(text: str, delimiter: str, backslash: bool = False) -> list[str] | None:
    """Return the fields without their padding, or None if the text ends inside quotes."""
    if '"' not in text:
        return split_bare(text, delimiter)
    text = text.strip(PADDING) if delimiter == SPACES else text.lstrip("\ufeff")
    fields, ends_open = _split_quoted(text, delimiter, backslash)
    if fields is None and not ends_open:
        raise ValueError(AFTER_QUOTE)
    return fields


def _split_quoted(text: str, delimiter: str, backslash: bool) -> tuple[list[str] | None, bool]:
    whole, unclosed = _patterns(delimiter, backslash)
    fields = []
    at = 0
    while match := whole.match(text, at):
        quoted, bare, more = match.groups()
        if quoted is None:
            fields.append(bare.strip(PADDING))
        else:
            fields.append(
                re.sub(r'\\(["\\])', r"\1", quoted) if backslash else quoted.replace('""', '"')
            )
        if not more:
            return fields, False
        at = match.end()
    return None, unclosed.match(text, at) is not None


@cache
def _patterns(delimiter: str, backslash: bool) -> tuple[re.Pattern[str], re.Pattern[str]]:
    if delimiter == SPACES:
        pad = ""
        bare = "[^ \t]*"
        gap = "[ \t]+"
    else:
        gap = re.escape(delimiter)
        pad = f"[{PADDING.replace(delimiter, '')}]*"
        bare = f"[^{gap}]*" if len(delimiter) == 1 else f"(?:(?!{gap}).)*"
    inner = r'[^"\\]*(?:\\.[^"\\]*)*' if backslash else '[^"]*(?:""[^"]*)*'
    whole = rf'(?:{pad}"({inner})"{pad}|(?!{pad}")({bare}))({gap}|\Z)'
    return re.compile(whole, re.DOTALL), re.compile(rf'{pad}"{inner}\\?\Z', re.DOTALL)


def _object(text: str) -> list[tuple[str, object]]:
    """Parse one JSON object into (key, value) fields. Numbers stay as they were written."""
    try:
        parsed = json.loads(text.strip(PADDING), parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"this is not a JSON object on one line ({error})") from None
    if not isinstance(parsed, dict):
        raise ValueError("this is not a JSON object; JSON Lines has one on each line")
    return list(_flattened(parsed)) or [("", None)]


def _flattened(fields: dict[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in fields.items():
        if isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("$"):
            # MongoDB wraps a value in its type, such as $oid.
            yield from _flattened({key: next(iter(value.values()))}, prefix)
        elif isinstance(value, dict) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _edge(text: str) -> list[tuple[str, object]]:
    """Parse a line such as `1 2 {'weight': 3}` into (key, value) fields."""
    try:
        src, dst, data = EDGE_WITH_DATA.fullmatch(text.strip(PADDING)).groups()  # type: ignore[union-attr]
        data = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", data)  # NumPy 2 prints np.float64(1.0).
        more = [(str(key), str(value)) for key, value in ast.literal_eval(data).items()]
    except (AttributeError, ValueError, SyntaxError, TypeError, RecursionError):
        raise ValueError("this is not two ids and a dictionary of plain values") from None
    return [*more, ("src", src), ("dst", dst)]


def json_text(value: object) -> str | None:
    """Return a value of a JSON record as text, or None for null or a list."""
    if isinstance(value, str):  # JSON can spell half of a character, which Arrow cannot hold.
        return value.encode(errors="backslashreplace").decode()
    return str(value).lower() if isinstance(value, bool) else None
