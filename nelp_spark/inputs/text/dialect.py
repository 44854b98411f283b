"""Work out a text file's delimiter, header and columns from its first lines."""

import re
from dataclasses import replace

from nelp_spark.errors import InputError
from nelp_spark.inputs.columns.roles import assign_roles, known_roles
from nelp_spark.inputs.columns.samples import SAMPLE_ROWS
from nelp_spark.inputs.spec import MOST_COLUMNS, Spec, limit_columns, quoted
from nelp_spark.inputs.text import graph_files, records
from nelp_spark.inputs.text.decoding import Head
from nelp_spark.inputs.text.headerless import headerless_layout, trimmed, usual_width
from nelp_spark.inputs.text.misleading_rows import quoting_advice
from nelp_spark.inputs.text.records import JSON, KEYED, NETWORKX, PADDING, SPACES, Layout, Record
from nelp_spark.inputs.values.codes import WORDS

DELIMITERS = ("\x01", "\t", ";", "|", ",", "::", SPACES)
MOST_TITLE_ROWS = 30
FEW_KEYS, MOST_KEYS_PER_FIELD = 200, 20
"""Each key is a column, so many keys that few records share make a table of mostly blanks."""
COMMENT = re.compile(r"[#%]+(\s|$)|%%|##|%(a?sym|bip|MatrixMarket)\s")


def find_layout(
    head: Head,
    spec: Spec,
    label: str,
    partitions: dict[str, str | None],
    like: Layout | None = None,
) -> Layout | None:
    """Work out a text file's delimiter, header and columns. Return None if it has no rows.

    A file with no header is read with the layout `like`, that of the table's first file.
    """
    constants = tuple(partitions.values())
    base = Layout(head.encoding, head.newline, "", spec.input.max_line_bytes, constants=constants)
    base = replace(base, quoting=spec.settings.quoting)
    filled = [line.strip(PADDING) for line in head.lines if line.strip(PADDING)]
    if not filled:
        return None
    graph_files.refuse_other_formats(filled, label)
    if ".json" in label.rpartition("/")[2] or re.match(r'\[?\s*\{\s*"', filled[0]):
        return _keyed_layout(replace(base, delimiter=JSON), head, spec, label, partitions)
    base = _after_comments(base, head.lines)
    first = next((line for line in head.lines[base.skip :] if line.strip(PADDING)), "")
    if records.EDGE_WITH_DATA.fullmatch(first.strip(PADDING)) and "src" in spec.roles:
        return _keyed_layout(replace(base, delimiter=NETWORKX), head, spec, label, partitions)
    if len(spec.roles) == 1:
        return _list_layout(base, head, spec, label, partitions)
    return _delimited_layout(base, head, spec, label, partitions, like)


def _after_comments(layout: Layout, lines: list[str]) -> Layout:
    filled = [at for at, line in enumerate(lines) if line.strip(PADDING)]
    if graph_files.is_matrix_market(lines[filled[0] : filled[0] + 1]):
        # The first line after the comments gives the size of the matrix.
        opening = 1 + next((at for at in filled if not lines[at].startswith("%")), len(lines))
        size = re.fullmatch(
            r"\d+\s+\d+\s+(\d{1,18})", "".join(lines[opening - 1 : opening]).strip()
        )
        layout = replace(layout, declared_rows=int(size[1]) if size else None)
    else:
        opening = next((at for at in filled if not COMMENT.match(lines[at])), len(lines))
    comment = ("# ", "% ", "#\t", "%\t") if opening > filled[0] else ()
    undirected = graph_files.says_undirected(lines[:opening])
    return replace(layout, skip=opening, comment=comment, undirected=undirected)


def _delimited_layout(
    base: Layout,
    head: Head,
    spec: Spec,
    label: str,
    partitions: dict[str, str | None],
    like: Layout | None,
) -> Layout | None:
    tried = [spec.settings.delimiter] if spec.settings.delimiter else DELIMITERS
    rows = {d: _rows(head.lines, base.skip, replace(base, delimiter=d)) for d in tried}
    delimiter = max(tried, key=lambda delimiter: _share_split(rows[delimiter]))
    header = None
    if spec.settings.header is not False:
        # A header in which the required columns are found settles the delimiter too.
        # But `1,2,from a to b` is a row with commas, and no header with spaces.
        if delimiter != SPACES and SPACES in rows:
            width = usual_width(rows[delimiter])
            whole = {row.line for row in rows[delimiter] if len(row.fields or []) == width > 1}
            rows[SPACES] = [row for row in rows[SPACES] if row.line not in whole]
        headed = ((d, _header(rows[d], spec, partitions)) for d in tried)
        delimiter, header = next((found for found in headed if found[1]), (delimiter, None))
    layout = replace(base, delimiter=delimiter)
    data = _rows(head.lines, base.skip, layout)
    if not data:
        return None
    if header is None:
        limit_columns(max(usual_width(data), len(trimmed(data[0].fields or []))), label)
    nameless = header is None and not known_roles(data[0].fields or [], spec)
    if nameless and like and like.delimiter not in KEYED and not spec.settings.header:
        shared = ("delimiter", "names", "positions", "ragged")
        return replace(layout, **{name: getattr(like, name) for name in shared})
    if nameless and "src" in spec.roles:
        graph_files.refuse_adjacency_list(data, label)
    if header is None and spec.settings.header is not False:
        if names := _commented_header(head.lines[: base.skip], data, spec):
            return _with_roles(layout, names, _cells(data), spec, label, partitions)
        header = _unknown_header(data, spec, label)
    if header is None:
        return headerless_layout(layout, data, spec, label)
    _check_titles(data, header, spec, label)
    layout = replace(layout, skip=header.line + header.text.count(head.newline), has_header=True)
    names, below = header.fields or [], [row for row in data if row.line > header.line]
    names = ["", *names] if _has_row_names(names, below) else names
    return _with_roles(layout, names, _cells(below), spec, label, partitions)


def _list_layout(
    base: Layout, head: Head, spec: Spec, label: str, partitions: dict[str, str | None]
) -> Layout | None:
    """Return the layout of a file that lists one id on each line. The ids may hold spaces.

    The first row is a header only if it is a known column name. A header that is taken for an id
    matches nobody, but an id taken for a header would be lost.
    """
    tried = [spec.settings.delimiter] if spec.settings.delimiter else [",", ";", "\t", "|"]
    rows = {d: _rows(head.lines, base.skip, replace(base, delimiter=d)) for d in tried}
    layout = replace(base, delimiter=max(tried, key=lambda d: _share_split(rows[d])))
    if not (data := rows[layout.delimiter]):
        return None
    names, has_header = data[0].fields or [], spec.settings.header
    if has_header or (has_header is None and known_roles(names, spec)):
        layout, data = replace(layout, skip=data[0].line, has_header=True), data[1:]
    else:
        names = [f"column {at + 1}" for at in range(usual_width(data))]
    return _with_roles(layout, names, _cells(data), spec, label, partitions)


def _rows(lines: list[str], start: int, layout: Layout, most: int = SAMPLE_ROWS) -> list[Record]:
    splitter = records.Splitter(layout)
    splitter.lines = start
    found = [record for line in lines[start : start + most] for record in splitter.feed(line)]
    # The sample may end in the middle of a sound row.
    last = splitter.finish()
    return [*found, *(record for record in last if not record.fatal)] or last


def _cells(rows: list[Record]) -> list[list[str]]:
    return [row.fields for row in rows if row.fields]


def _share_split(rows: list[Record]) -> float:
    """Return the share of rows that have several fields, to one decimal."""
    return round(sum(len(row.fields or []) > 1 for row in rows) / max(len(rows), 1), 1)


def _header(rows: list[Record], spec: Spec, partitions: dict[str, str | None]) -> Record | None:
    fits = [
        row
        for row in rows[:MOST_TITLE_ROWS]
        if sum(map(bool, row.fields or [])) <= MOST_COLUMNS
        and not (row is not rows[0] and "".join((row.fields or [])[:1]).isdigit())
        and known_roles([*(row.fields or []), *partitions], spec) == len(spec.required)
    ]
    # A title in prose may hold the right words, but not the number of fields of the rows below.
    even = [row for row in fits if len(trimmed(row.fields or [])) == usual_width(rows)]
    return next(iter(even or fits), None)


def _commented_header(comments: list[str], rows: list[Record], spec: Spec) -> list[str] | None:
    """Find a header that is written as the last comment, as in `# FromNodeId ToNodeId Sign`."""
    for line in reversed(comments):
        names = re.split(r"[\s,;|]+", line.strip("#%" + PADDING))
        if len(names) == usual_width(rows) and known_roles(names, spec) == len(spec.required):
            return names
    return None


def _shape(value: str) -> str:
    """Return the value with each word as "a" and each number as "0": "a_0" for "user_12"."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"[-+]?\d+([.,]\d+)?", "0", value))


def _unknown_header(rows: list[Record], spec: Spec, label: str) -> Record | None:
    """Decide whether the first full row is a header, when its names do not say so."""
    if rows[0].fields and len(rows[0].fields) > 1 and _has_row_names(rows[0].fields, rows[1:]):
        return rows[0]
    whole = [row for row in rows if row.fields and len(trimmed(row.fields)) >= usual_width(rows)]
    if not whole:
        advice = quoting_advice(rows[0].problem, spec)
        raise InputError(f"{label}, line {rows[0].line}: {rows[0].problem}.{advice}")
    first, below = whole[0].fields or [], [row.fields or [] for row in whole[1:]]
    if spec.settings.header or usual_width(rows) < 2:
        return whole[0]
    columns = [set(column) for column in zip(*below, strict=False)] or [set() for _ in first]
    # Ids made of letters alone look like column names, unless they come up again.
    if all(re.fullmatch(r"-?\d+", value) for value in first[:2]) or any(
        value in column for value in first[:2] for column in columns[:2]
    ):
        return None
    shapes = [{_shape(value) for value in column} for column in columns]
    alike = [_shape(value) in seen for value, seen in zip(first, shapes, strict=False)]
    if known_roles(first, spec) or (
        below and any(seen == {"0"} for seen in shapes) and not any(alike)
    ):
        return whole[0]
    numbered = any(re.search(r"\d", value) for value in first)
    worded = all(row[-1].casefold() in WORDS for row in [first, *below] if row)
    if (all(alike) and numbered) or worded:
        return None
    raise InputError(
        f'{label}, line {whole[0].line}: is "{whole[0].text[:80]}" a header or data? Say so with '
        f"{spec.option('header', False)}, or name the columns as in "
        f"{spec.option(spec.required[0][0], 'COLUMN')}."
    )


def _check_titles(rows: list[Record], header: Record, spec: Spec, label: str) -> None:
    shapes = {tuple(map(_shape, row.fields or [])) for row in rows if row.line > header.line}
    for row in rows:
        if row.line < header.line and row.fields and tuple(map(_shape, row.fields)) in shapes:
            raise InputError(
                f"{label}, line {row.line}: this looks like data, but the header comes after it, "
                f"on line {header.line}. Move the header to the top."
            )


def _has_row_names(names: list[str], rows: list[Record]) -> bool:
    """Return whether each row starts with a name that has no header, as in R's `write.table`."""
    if not rows or any(len(row.fields or []) != len(names) + 1 for row in rows):
        return False
    first = [row.fields[0] for row in rows if row.fields]
    quoted = all(row.text.startswith('"') for row in rows)
    numbered = len(rows) > 2 and first == [str(at + 1) for at in range(len(rows))]
    return len(set(first)) == len(first) and (quoted or numbered)


def _with_roles(
    layout: Layout,
    names: list[str],
    data: list[list[str]],
    spec: Spec,
    label: str,
    partitions: dict[str, str | None],
) -> Layout:
    def sample(at: int) -> list[str]:
        if at >= len(names):
            return [value for value in [layout.constants[at - len(names)]] if value]
        return [row[at] if at < len(row) else "" for row in data]

    positions = assign_roles([*names, *partitions], spec, label, sample)
    return replace(layout, names=tuple(names), positions=positions)


def _keyed_layout(
    layout: Layout, head: Head, spec: Spec, label: str, partitions: dict[str, str | None]
) -> Layout:
    rows = _rows(head.lines, layout.skip, layout, len(head.lines))
    keys = {key.casefold(): key for row in rows for key, _ in row.fields or []}
    if (rows[0].problem and len(keys) == 0) or rows[0].text.lstrip(PADDING).startswith("["):
        raise InputError(f"{label}, line {rows[0].line}: {rows[0].problem}.")
    usual = sum(len(row.fields or []) for row in rows) / len(rows)
    if len(keys) > max(FEW_KEYS, MOST_KEYS_PER_FIELD * usual):
        raise InputError(
            f"{label}: its first {len(rows):,} records have {len(keys):,} different keys, such as "
            f"{quoted(list(keys.values())[-2:])}, and about {usual:.0f} each. Each key is a "
            "column. Export only the fields that are needed, under the same keys in every record."
        )
    limit_columns(len(keys), label)
    cells = (
        {key.casefold(): value for key, value in row.fields or []} for row in rows[:SAMPLE_ROWS]
    )
    data = [[records.json_text(row.get(key)) or "" for key in keys] for row in cells]
    return _with_roles(layout, list(keys.values()), data, spec, label, partitions)
