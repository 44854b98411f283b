"""The page on the commands, from their parser.

It does not use argparse's own help, whose layout differs between versions of Python.
"""

import re
from argparse import Action, ArgumentParser, _SubParsersAction
from collections.abc import Iterator

from nelp_spark.cli.parser import COMMANDS, build_parser

INTRODUCTION = """\
# Commands

This page lists every command and flag. `nelp COMMAND --help` prints the same texts. Other pages
describe [the inputs](inputs.md), [the settings](settings.md) and [the files of a run](run.md)."""

CONVENTIONS = """\
## What all commands share

Progress goes to standard error, as a bar in a terminal and as plain lines in a log. Passwords and
tokens in URLs appear as `***` in every message and file.

A path may start with `~`, also in Python. A flag that names a file or a folder takes one path, and
a second is refused. Only `--reviewed` may be given several.

`spark-submit jobs/train.py ARGS` does the same as `nelp train ARGS`, and likewise for the other
files in `jobs/`.

| Exit status | Meaning |
| --- | --- |
| 0 | The command is done. |
| 2 | The input or a setting is at fault, and the message says what to change. |
| 1 | It failed for another reason. |
| 130 | It was interrupted with Ctrl-C. |
| 141 | The program that read its output closed the pipe, as `head` does. |"""

# A flag, a command, a file's name, or a form such as table:NAME.
CODE = re.compile(
    r"--set \S+=\w+|--preset paper|--[a-z-]+|nelp [a-z]+|[\w/]*\.[a-z]{3,}\b|\w+:[A-Z/][\w/@]+"
)


def commands_page() -> list[str]:
    """Return the page's headings, paragraphs and tables, in order."""
    [commands] = (one for one in build_parser()._actions if isinstance(one, _SubParsersAction))
    overview = [
        f"| [`nelp {name}`](#nelp-{name}) | {_sentence(purpose)} |"
        for name, (purpose, _) in COMMANDS.items()
    ]
    blocks = [INTRODUCTION, _table("Command", overview)]
    for parser in commands.choices.values():
        blocks += _command(parser)

    blocks.append("## Flags of several commands")
    shared = {
        group.title: group
        for parser in commands.choices.values()
        for group in parser._action_groups[2:]
    }
    for title, group in shared.items():
        blocks.append(f"### {title.capitalize()}")
        if group.description:
            blocks.append(_sentence(group.description))
        blocks.append(_flag_table(group._group_actions))
    return [*blocks, CONVENTIONS]


def _command(parser: ArgumentParser) -> Iterator[str]:
    positional, optional, *shared = parser._action_groups
    flags = [flag for flag in optional._group_actions if flag.dest != "help"]
    required = [_written(flag) for flag in flags if flag.required]
    arguments = [
        f"[{one.metavar}]" if one.nargs == "?" else _written(one)
        for one in positional._group_actions
    ]
    usage = " ".join([parser.prog, *required, "[FLAGS]", *arguments])
    yield f"## {parser.prog}"
    yield _sentence(parser.description or "")
    yield f"```text\n{usage}\n```"
    if own := positional._group_actions + flags:
        yield _flag_table(own)
    if shared:
        links = ", ".join(_link_to(group.title or "") for group in shared)
        yield f"It takes these groups of flags: {links}."


def _link_to(title: str) -> str:
    anchor = title.replace("'", "").replace(" ", "-")
    return f"[{title}](#{anchor})"


def _flag_table(flags: list[Action]) -> str:
    rows = []
    for flag in flags:
        written = _written(flag).replace("|", " or ")  # A bar would end the table's cell.
        rows.append(f"| `{written}` | {_sentence(flag.help or '')} |")
    return _table("Flag", rows)


def _table(heading: str, rows: list[str]) -> str:
    return "\n".join([f"| {heading} | Meaning |", "| --- | --- |", *rows])


def _written(flag: Action) -> str:
    """Return a flag as a user writes it, such as `--out DIR`."""
    value = "{" + ",".join(flag.choices) + "}" if flag.choices else flag.metavar
    return " ".join([*flag.option_strings, *([str(value)] if value else [])])


def _sentence(text: str) -> str:
    marked = CODE.sub(r"`\g<0>`", text)
    return marked[0].upper() + marked[1:].removesuffix(".") + "."
