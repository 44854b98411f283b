"""Work out the columns of a text file that has no header."""

import re
from collections import Counter
from dataclasses import replace

from nelp_spark.errors import InputError
from nelp_spark.inputs.columns.roles import given_roles
from nelp_spark.inputs.spec import OPINION_ROLES, Spec
from nelp_spark.inputs.text.records import Layout, Record
from nelp_spark.inputs.values.codes import WORDS

# The extended Epinions data has no headers, and is known by its file names.
EPINIONS = {"user_rating": ("src", "dst", "sign"), "rating": ("post", "user", "rating")}
SIGNS = {"1", "+1", "-1", "1.0", "-1.0", *WORDS}
_DATE = r"\d+[-/.]\d+[-/.]\d+"


def headerless_layout(layout: Layout, rows: list[Record], spec: Spec, label: str) -> Layout:
    names = [f"column {at + 1}" for at in range(usual_width(rows))]
    stem = label.rpartition("/")[2].partition(".")[0].casefold()
    epinions = stem in EPINIONS and (stem == "rating") == spec.holds_opinions
    order = list(EPINIONS[stem] if epinions else [group[0] for group in spec.required])
    given = given_roles(names, spec, label)
    if not epinions and not set(order[:2]) & set(given):
        _refuse_row_numbers(rows, spec, label)
    if "sign" in spec.roles and "sign" not in order and spec.given("sign") is None:
        after = 1 + max(given.get("src", 0), given.get("dst", 1))
        if after not in given.values() and _is_sign(rows, after, spec, label):
            given["sign"] = after
    if spec.holds_opinions:
        if not epinions and not given and len(names) > 3:
            role = "value" if set(_column(rows, 2)) <= {*SIGNS, "0", "0.0"} else "rating"
            raise InputError(
                f"{label}: there is no header, and more than the 3 columns user, post and value. "
                f"Give positions, as in {spec.option(role, '3')} {spec.option('time', '4')}."
            )
        order = [*order, "value"][:3]
        if not set(_column(rows, 2)) <= {*SIGNS, "0", "0.0"}:
            order[2] = "rating"
        if stem == "reactions" or "author" in given:
            order[order.index("post")] = "author"
        if set(OPINION_ROLES) & set(given):
            del order[2]
    usual = {
        role: at
        for at, role in enumerate(order)
        if role in spec.roles and spec.given(role) is None and at < len(names)
    }
    positions = usual | given
    lacking = [group[0] for group in spec.required if not set(group) & set(positions)]
    if lacking or len(set(positions.values())) < len(positions):
        raise InputError(
            f"{label}: there is no header, and its {len(names)} columns do not give "
            f"{', '.join(group[0] for group in spec.required)}. Add a header, or give each "
            f"position, as in {spec.option((lacking or order)[0], 'NUMBER')}."
        )
    if spec.settings.only:
        raise InputError(f"{label}: input.{spec.name}.only needs a header that names the columns.")
    # Lines of prose above the first row are a title.
    first = next((row for row in rows if len(row.fields or "..") > 1), rows[0])
    titles = [row for row in rows if row.line < first.line]
    skip = first.line - 1 if all(" " in row.text.strip() for row in titles) else layout.skip
    ragged = epinions or stem == "mc"
    return replace(layout, skip=skip, names=tuple(names), positions=positions, ragged=ragged)


def usual_width(rows: list[Record]) -> int:
    """Return the commonest number of fields, not counting blank ones at the end of a row."""
    widths = Counter(len(trimmed(row.fields)) for row in rows if row.fields)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def trimmed(fields: list[str]) -> list[str]:
    return fields[: max((at + 1 for at, value in enumerate(fields) if value), default=0)]


def _column(rows: list[Record], at: int) -> list[str]:
    cells = (row.fields[at] for row in rows if row.fields and len(row.fields) > at)
    return [cell.casefold() for cell in cells if cell]


def _is_sign(rows: list[Record], at: int, spec: Spec, label: str) -> bool:
    cells = set(_column(rows, at))
    is_matrix = ".mtx" in label.rpartition("/")[2]
    if cells and (cells <= SIGNS or is_matrix or spec.sign_of_links == at + 1):
        return True
    if all(re.match(rf"\d{{8}}|{_DATE}|\\n$", cell) for cell in cells):
        return False
    raise InputError(
        f"{label}: there is no header, and column {at + 1} may be a sign or something else. Say "
        f"which with {spec.option('sign', at + 1)} or {spec.option('sign', 'none')}."
    )


def _refuse_row_numbers(rows: list[Record], spec: Spec, label: str) -> None:
    """Raise an error if a headerless file's first column may hold row numbers, and not users."""
    first, second, third, fourth = (_column(rows, at) for at in range(4))
    if len(third) < 5 or len(set(first)) < len(first) or set(third) <= SIGNS:
        return
    roles = [group[0] for group in spec.required]
    if spec.holds_opinions:
        suspect = bool(fourth) and not any(re.match(_DATE, cell) for cell in third)
        roles = ["user", "post", "value" if set(fourth) <= {*SIGNS, "0"} else "rating"]
    elif "src" in spec.roles:
        times = all(re.match(rf"{_DATE}|1\d{{9}}(\d\d\d)?$", cell) for cell in third)
        suspect = not set(third).isdisjoint(second) or (
            len(set(second)) < len(second) and not times
        )
    else:
        return
    if suspect:
        shifted = " ".join(spec.option(role, at + 2) for at, role in enumerate(roles))
        raise InputError(
            f"{label}: there is no header, and column 1 may be a row number, as no value repeats. "
            f"If so, pass {shifted}. If not, pass {spec.option(roles[0], 1)}."
        )
