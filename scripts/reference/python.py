"""The page on the Python interface, from its docstrings, which are in Google's style."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from nelp_spark import InputError, NeLP, NelpError, NeLPModel, Run, extract_tables
from nelp_spark.api.scorer import PairScorer
from nelp_spark.api.sklearn_transformer import PairFeatures
from nelp_spark.api.spark_transformer import NeLPTransformer

PUBLIC = (
    *(NeLP, Run, NeLPModel, PairScorer, PairFeatures, NeLPTransformer),
    *(extract_tables, NelpError, InputError),
)
CALLED_BY_USERS = (NeLP, extract_tables)
"""The other classes come from a method, so their constructors are not shown."""

INTRODUCTION = """\
# Python reference

This page lists every public class, method and function. [The guide](../python.md) shows how they
work together. The examples go on from the first one, under `NeLP`.

Import `NeLP`, `Run`, `NeLPModel`, `extract_tables` and the two errors from `nelp_spark`. The scorer
and the two transformers come from methods of `Run`."""

LABELS = {"Args": "Arguments", "Returns": "Returns", "Raises": "Raises", "Warns": "Warns"}
SECTION = re.compile(rf"^({'|'.join(LABELS)}|Example):\n", re.MULTILINE)


def python_page() -> list[str]:
    """Return the page's headings, paragraphs and examples, in order."""
    blocks = [INTRODUCTION]
    for name, value in public_names().items():
        is_member = "." in name
        blocks.append(f"{'###' if is_member else '##'} {name}")
        if (is_member and callable(value)) or value in CALLED_BY_USERS:
            blocks.append(f"```python\n{_call(name, value)}\n```")
        for title, text in sections_of(value).items():
            blocks += _section(title, text)
    return blocks


def public_names() -> dict[str, Any]:
    """Return each public class, method, property and function by a name such as `Run.save`."""
    found = {}
    for public in PUBLIC:
        found[public.__name__] = public
        if inspect.isclass(public):
            found |= {f"{public.__name__}.{one}": getattr(public, one) for one in _members(public)}
    return found


def sections_of(value: object) -> dict[str, str]:
    """Return the parts of a docstring by their titles. The opening text has the title ""."""
    opening, *parts = SECTION.split(inspect.getdoc(value) or "")
    texts = [textwrap.dedent(text).strip() for text in parts[1::2]]
    return {"": opening.strip(), **dict(zip(parts[::2], texts, strict=True))}


def entries_of(text: str) -> dict[str, str]:
    """Return the entries `names: meaning` of a section, each of which may take several lines."""
    lines = re.sub(r"\n +", " ", text).splitlines()
    return dict(line.split(": ", 1) for line in lines)


def parameters_of(value: Any) -> list[inspect.Parameter]:
    return [one for one in inspect.signature(value).parameters.values() if one.name != "self"]


def _members(kind: type) -> list[str]:
    """List the public members that this package adds to those of a library's base class."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("nelp_spark")]
    libraries = [base for base in kind.__mro__ if base not in own]
    return [
        name
        for base in own
        for name in vars(base)
        if not name.startswith("_") and not any(hasattr(other, name) for other in libraries)
    ]


def _call(name: str, value: object) -> str:
    """Return a signature without its types, which each version of Python prints in its own way."""
    plain = [one.replace(annotation=one.empty) for one in parameters_of(value)]
    call = f"{name}{inspect.Signature(plain)}"
    return textwrap.fill(call, 88, subsequent_indent="    ")


def _section(title: str, text: str) -> Iterator[str]:
    if not title:
        yield text
    elif title == "Example":
        code, _, remark = text.partition("\n\n")
        yield f"```pycon\n{code}\n```"
        if remark:
            yield remark
    elif title == "Returns":
        yield f"**Returns.** {text}"
    else:
        yield f"**{LABELS[title]}**"
        yield "\n".join(
            f"- `{names.replace(', ', '`, `')}`: {meaning}"
            for names, meaning in entries_of(text).items()
        )
