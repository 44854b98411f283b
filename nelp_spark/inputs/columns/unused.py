"""Choose, from a table's first rows, the unused columns whose values are counted in all rows.

Such a column may be a code, a flag or a time of deletion. Its name cannot tell, because each
platform has names of its own.
"""

from collections.abc import Sequence

import pyarrow as pa

from nelp_spark.errors import InputError
from nelp_spark.inputs.columns.samples import MOST_CATEGORIES, ColumnSample, are_codes, are_grades
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import POST_ROLES, Spec, option, plain
from nelp_spark.inputs.values.markers import is_set
from nelp_spark.inputs.values.times import are_times

MOST_INSPECTED, MOST_SCOPES_TRIED = 60, 3
MAY_HOLD_CODES = ("maybe_sign", "maybe_objects", "active", "logged_active", "type", "scope")
"""The kinds of extra column (see `values/markers.py`) that are still searched for unknown codes."""


def find_codes(
    names: Sequence[str], found: dict[str, int], skipped: list[int], spec: Spec, cells: ColumnSample
) -> dict[str, int]:
    """Find the unused columns that have few distinct values, or a time that only some rows have.

    Return the position of each, under the key `other:NAME`. In a table of negative links, a column
    of numbers from 0 to 1 is included too.
    """
    if "time" not in spec.roles:  # The rows of such a table have no sign and cannot be undone.
        return {}
    taken = [at for key, at in found.items() if key.partition(":")[0] not in MAY_HOLD_CODES]
    markers = {}
    for at in _free(names, [*taken, *skipped], spec):
        texts = pa.array(cells(at), pa.string())
        values = texts.filter(is_set(texts)).to_pylist()
        is_code = are_codes(values) and len(set(values)) <= MOST_CATEGORIES
        if len(texts) and (is_code or (len(values) < len(texts) and are_times(values))):
            markers[f"other:{names[at]}"] = at
    if spec.wanted_sign < 0:
        with_roles = [at for key, at in found.items() if ":" not in key]
        graded = [at for at in _free(names, with_roles, spec) if are_grades(cells(at))]
        markers |= {f"other:{names[at]}": at for at in graded}
    return markers


def find_scopes(
    names: Sequence[str], found: dict[str, int], spec: Spec, cells: ColumnSample, label: str
) -> dict[str, int]:
    """Find the columns, such as a chat's id, within which post ids may be numbered.

    Return the position of each, under the key `scope:NAME`. The setting `input.scope` can name the
    column.
    """
    if not set(POST_ROLES) & set(found):
        return {}
    if given := listed(spec.input.scope):
        for at, name in enumerate(names):
            if plain(name) in map(plain, given):
                return {f"scope:{name}": at}
        raise InputError(
            f"{label}: input.scope is {' or '.join(given)}, and there is no such column. List this "
            f"table's name for it too, as in {option('scope', [*given, 'COLUMN'])}."
        )
    if spec.input.scope == [] or not (spec.name == "posts" or "id" in found):
        return {}
    free = _free(names, [at for key, at in found.items() if ":" not in key], spec)
    repeating = [
        at
        for at in sorted(free, key=lambda at: not plain(names[at]).endswith("id"))
        if (values := cells(at)) and all(values)
        if len(set(values)) <= max(MOST_CATEGORIES, len(values) / 2)
    ]
    return {f"scope:{names[at]}": at for at in repeating[:MOST_SCOPES_TRIED]}


def _free(names: Sequence[str], taken: list[int], spec: Spec) -> list[int]:
    ignored = {"", *map(plain, listed(spec.given("ignore")))}
    free = [at for at, name in enumerate(names) if at not in taken and plain(name) not in ignored]
    return free[:MOST_INSPECTED]
