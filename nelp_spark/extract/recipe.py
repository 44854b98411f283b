"""Read a recipe: a file of SQL that turns a platform's own tables into links, posts and opinions.

Each SELECT stands under a comment that names it, such as `-- output: links`. See
docs/reference/recipes.md.
"""

import codecs
import re
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

from nelp_spark.errors import InputError

# The tables that a recipe can give, with their columns. One with a "?" may be left out.
OUTPUTS = {
    "links": ("src", "dst", "time?"),
    "posts": ("post", "author", "text?"),
    "opinions": ("user", "post", "value", "time?"),
    "replies": ("user", "post", "text", "time?"),
    "known_negatives": ("src", "dst", "time?"),
    "names": ("user", "name"),
}
TYPES = ("bigint", "float8", "boolean", "timestamptz", "text")

_TOKEN = re.compile(
    r"""--[^\n]* | /\*.*?\*/ | [eE]'(?:[^'\\]|\\.|'')*' | '[^']*' | "[^"]*"
    | \$(\w*)\$.*?\$\1\$ | \w+ | \S""",
    re.VERBOSE | re.DOTALL,
)
_COUNTS = ("note-rows", "warn-rows")
_ABOVE_A_SELECT = ("with", "output", *_COUNTS)
_LABEL = re.compile(
    rf"--\s*(input|files|without|{'|'.join(_ABOVE_A_SELECT)})\s*:\s*(.*?)\s*", re.IGNORECASE
)
_INPUT = re.compile(r"(\w+)(\?)?\s*\((.*)\)(?:\s*replaces\s+([\w\s]+))?")
_COLUMN = re.compile(
    rf"([\w.]+(?:\|[\w.]+)*)(\?\??)?\s+({'|'.join(TYPES)})(\s+null)?", re.IGNORECASE
)


@dataclass(frozen=True)
class InputColumn:
    name: str
    type: str
    is_optional: bool
    may_be_blank: bool
    other_names: tuple[str, ...] = ()
    """What other versions of the platform call it."""
    is_often_absent: bool = False
    """Whether a whole export may lack it too, so that its absence is not worth a note."""

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.other_names)


@dataclass
class InputTable:
    name: str
    is_optional: bool = False
    columns: list[InputColumn] = field(default_factory=list)
    patterns: list[str] = field(default_factory=list)
    """Globs for further files that hold its rows."""
    replaces: list[str] = field(default_factory=list)
    """The tables in which an earlier version of the platform keeps the same facts."""


@dataclass(frozen=True)
class Select:
    name: str
    is_output: bool
    sql: str
    place: str
    """The recipe and the line, for messages."""


@dataclass(frozen=True)
class Count:
    """A SELECT whose number of rows is shown to the user as a note or a warning, unless it is 0."""

    subject: str
    is_warning: bool
    select: Select


@dataclass
class Recipe:
    inputs: dict[str, InputTable] = field(default_factory=dict)
    selects: list[Select] = field(default_factory=list)
    counts: list[Count] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)
    """For an optional "table" or "table.column", the text that says what is lost without it."""


def read_recipe(name: str) -> Recipe:
    """Read and parse a recipe: a file of SQL SELECTs that extracts a platform's tables.

    `name` is that of a recipe in this package, such as "lemmy", or else the path of a .sql file.
    """
    shipped = {file.name[:-4]: file for file in (files(__package__) / "recipes").iterdir()}
    try:
        content = shipped.get(name.lower(), Path(name)).read_bytes()
    except OSError as error:
        raise InputError(
            f"--recipe {name}: {error.strerror}. Name a .sql file, or one of "
            f"{', '.join(sorted(shipped))}."
        ) from None
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: this is not UTF-8. Save it as that.") from None
    return _parse(re.sub(r"\r\n?", "\n", text), name)


def _parse(text: str, name: str) -> Recipe:
    recipe = Recipe()
    for line, kind, argument, tokens in _sections(text):
        place = f"{name}, line {line}"
        ends = [at for at, token in enumerate(tokens) if token[0] == ";"]
        end = min(ends, default=len(tokens)) if kind in _ABOVE_A_SELECT else 0
        if unnamed := [token for token in tokens[end:] if token[0] != ";"]:
            raise InputError(
                f"{name}, line {_line_of(unnamed[0])}: this statement has no name. Put a line such "
                f'as "-- output: links" above it. The outputs are {", ".join(OUTPUTS)}.'
            )
        sql = text[tokens[0].start() : tokens[end - 1].end()] if end else ""
        if kind in _COUNTS:
            select = Select(kind, False, sql, place)
            _require_select(select)
            recipe.counts.append(Count(argument.rstrip(".:"), kind == "warn-rows", select))
        elif kind in _ABOVE_A_SELECT:
            _add_select(recipe, Select(argument.lower(), kind == "output", sql, place))
        elif kind == "input":
            _add_input(recipe, argument, place)
        elif kind:
            _add_detail(recipe, kind, argument, place)
    if not any(select.is_output for select in recipe.selects):
        raise InputError(f'{name} has no SELECT under a line such as "-- output: links".')
    return recipe


def _sections(text: str) -> list[tuple[int, str, str, list[re.Match[str]]]]:
    """Split the text of an SQL file at its label comments, such as `-- output: links`.

    Return a tuple for each label: its line number, its kind ("output"), its argument ("links"), and
    the SQL tokens up to the next label. The first tuple has what comes before any label.
    """
    sections: list[tuple[int, str, str, list[re.Match[str]]]] = [(1, "", "", [])]
    for token in _TOKEN.finditer(text):
        if label := _LABEL.fullmatch(token[0]):
            sections.append((_line_of(token), label[1].lower(), label[2], []))
        elif not token[0].startswith(("--", "/*")):
            sections[-1][3].append(token)
    return sections


def _line_of(token: re.Match[str]) -> int:
    return token.string.count("\n", 0, token.start()) + 1


def _add_select(recipe: Recipe, select: Select) -> None:
    name, place = select.name, select.place
    if select.is_output and name not in OUTPUTS:
        raise InputError(f'{place}: "{name}" is none of the outputs {", ".join(OUTPUTS)}.')
    if not re.fullmatch(r"\w+", name):
        raise InputError(f'{place}: "{name}" is not a name of letters, digits and underscores.')
    if any((one.name, one.is_output) == (name, select.is_output) for one in recipe.selects):
        raise InputError(f"{place}: {name} is given twice. Join the two with UNION ALL.")
    if not select.is_output and name in recipe.inputs:
        raise InputError(f"{place}: {name} is an input already. Choose another name.")
    _require_select(select)
    recipe.selects.append(select)


def _require_select(select: Select) -> None:
    if not re.match(r"\(|(select|with|values|from)\b", select.sql, re.IGNORECASE):
        raise InputError(f"{select.place}: a SELECT should follow. A recipe only reads.")


def _add_input(recipe: Recipe, argument: str, place: str) -> None:
    """Add to `recipe` the table and columns in a line `-- input: TABLE (COLUMN TYPE, ...)`."""
    declared = _INPUT.fullmatch(argument)
    if not declared:
        raise InputError(f'{place}: write it as "-- input: TABLE (COLUMN TYPE, ...)".')
    table = recipe.inputs.setdefault(declared[1], InputTable(declared[1], bool(declared[2])))
    for older in (declared[4] or "").split():
        if older not in recipe.inputs or older == table.name:
            raise InputError(f'{place}: "replaces" takes inputs declared above, and not {older}.')
        table.replaces.append(older)
    for part in map(str.strip, declared[3].split(",")):
        column = _COLUMN.fullmatch(part)
        if not column:
            raise InputError(f'{place}: "{part}" is not a name and one of {", ".join(TYPES)}.')
        names, optional, kind, null = column.groups()
        name, *other_names = names.split("|")
        if any(one.name.lower() == name.lower() for one in table.columns):
            raise InputError(f"{place}: {table.name}.{name} is given twice.")
        table.columns.append(
            InputColumn(
                name,
                kind.lower(),
                is_optional=bool(optional),
                may_be_blank=bool(optional or null),
                other_names=tuple(other_names),
                is_often_absent=optional == "??",
            )
        )


def _add_detail(recipe: Recipe, kind: str, argument: str, place: str) -> None:
    subject, _, rest = argument.partition(" ")
    subject = subject.rstrip(",")
    table = recipe.inputs.get(subject.partition(".")[0])
    if table is None or not rest:
        raise InputError(f'{place}: "-- {kind}:" takes an input declared above it, and then text.')
    if kind == "files":
        table.patterns += rest.split()
    else:
        recipe.warnings[subject] = rest.strip().rstrip(".")
