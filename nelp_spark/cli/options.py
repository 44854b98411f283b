"""Turn a command's flags into settings and the paths of its tables, and check them."""

import os
from argparse import Namespace
from collections.abc import Collection
from contextlib import suppress

from nelp_spark.engines.protocol import Engine
from nelp_spark.errors import WAYS_FORWARD, InputError
from nelp_spark.inputs.files.sources import CATALOG, find_in_folder, flag_of, open_source
from nelp_spark.inputs.spec import EmptyTableError
from nelp_spark.inputs.table import InputName
from nelp_spark.results.runs.opening import stored_tables
from nelp_spark.results.runs.replacing import refuse_own_input
from nelp_spark.settings import Settings, preset, read_toml, tomllib
from nelp_spark.system.files import Location
from nelp_spark.system.section import parse_nested

NAMED_TABLES: tuple[InputName, ...] = (
    "pairs",
    "known_negatives",
    "labelled_comments",
    "groups",
    "names",
    "exclude",
)
BESIDE_NETWORK: tuple[InputName, ...] = ("known_negatives", "names")
"""The optional tables that are also looked for in the folder of `--data`."""
PATHS = (
    *("data", "links", "posts", "opinions", "replies", *NAMED_TABLES, "truth", "signed"),
    *(
        "other_data",
        "other_truth",
        "scores",
        "model",
        "run",
        "run2",
        "earlier",
        "changed_since",
    ),
)
OUTPUTS = ("out", "html")
FLAGS = {
    "seed": "seed",
    "since": "input.since",
    "until": "input.until",
    "half_life": "time.half_life",
    "top": "cutoff.top",
    "top_per_user": "cutoff.top_per_user",
    "threshold": "cutoff.threshold",
    "min_probability": "cutoff.min_probability",
}


def layers(args: Namespace) -> list[tuple[dict[str, object], str]]:
    """List the changes to the settings that the flags ask for. A later one takes priority.

    Each is a nested dict, with the flag or file that it came from for use in error messages.
    """
    flags = vars(args)
    changes = [(read_toml(args.config), args.config)] if flags.get("config") else []
    for assignment in flags.get("set") or []:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as NAME=VALUE.")
        try:
            value = parse_nested(tomllib.loads, f"value = {text}", "--set")["value"]
        except tomllib.TOMLDecodeError:
            value = text.replace("\\t", "\t")
        changes.append((_nested(name.strip(), value), "--set"))
    for flag, name in FLAGS.items():
        if flags.get(flag) is not None:
            changes.append((_nested(name, flags[flag]), f"--{flag.replace('_', '-')}"))
    if sheets_of(args):  # An empty section still replaces a model's own.
        changes.append(({"cutoff": {}}, "--reviewed"))
    if flags.get("no_refine"):
        changes.append((_nested("labels.refine", False), "--no-refine"))
    if flags.get("skip_bad_rows"):
        changes.append((_nested("input.skip_bad_rows", True), "--skip-bad-rows"))
    return changes


def settings_of(args: Namespace, base: Settings | None = None) -> Settings:
    """Return the settings of `base`, or else of the chosen preset, as the flags change them."""
    settings = base or preset(vars(args).get("preset") or "default")
    for changes, origin in layers(args):
        settings = settings.changed(changes, origin)
    return settings


def check_arguments(args: Namespace) -> None:
    """Refuse what is wrong with the flags and settings themselves, before an engine starts."""
    settings_of(args)
    flags = vars(args)
    if args.command == "analyze":
        with_opinions = any((args.data, args.links, args.posts, args.opinions, args.truth))
        if bool(args.signed) == with_opinions or (with_opinions and not args.truth):
            raise InputError("Give either --signed FILE, or --data DIR with --truth FILE.")
    if "links" in flags and not (args.data or flags.get("signed")):
        if not (args.links or args.opinions or args.replies):
            raise InputError(
                "Name the input with --data DIR, or with --links, --posts and --opinions."
            )
        if not (args.opinions or args.replies or flags.get("known_negatives")):
            raise InputError(f"Links alone are not enough. Name --opinions too.{WAYS_FORWARD}")
    if args.command == "stance" and bool(args.model) == bool(args.labelled_comments):
        raise InputError("Give either --model RUN/model.json or --labelled-comments FILE.")
    if bool(flags.get("other_data")) != bool(flags.get("other_truth")):
        raise InputError("To test on a second site, give both --other-data and --other-truth.")
    for flag, least in (("seeds", 1), ("users", 50), ("size", 1)):
        if flags.get(flag, least) < least:
            raise InputError(f"--{flag} {flags[flag]}: it should be at least {least}.")


def sheets_of(args: Namespace) -> list[str] | None:
    """Return the paths of `--reviewed` without empty ones, or None if the flag is not given."""
    sheets = vars(args).get("reviewed")
    return None if sheets is None else [sheet for sheet in sheets if sheet]


def sources_of(
    engine: Engine, args: Namespace, unwanted: Collection[str] = ()
) -> dict[InputName, str | None]:
    """Return each table's path: its flag's value, or else its file in the folder of `--data`.

    A table that is not there is None, and one that the user has left out is "". The known negative
    links and the names are not taken from the folder if they are `unwanted`. When the folder has
    either, a note tells the user whether it is read.
    """
    sources = _find_sources(engine, args)
    for table in BESIDE_NETWORK:
        found = sources[table]
        if not found or vars(args).get(table):
            continue
        file = engine.location(found)
        flag = flag_of(table)
        if table in unwanted:
            sources[table] = None
            engine.progress.note(
                f"{file} is not read, as the model was made without it. To use it, name it with "
                f"{flag}."
            )
        else:
            engine.progress.note(f'{file} is read as {flag}. To leave it out, pass {flag} "".')
    return sources


def check_outputs(engine: Engine, args: Namespace) -> None:
    """Stop if `--out` or `--html` names one of the command's inputs, or a folder that holds one."""
    for path in filter(None, map(vars(args).get, OUTPUTS)):
        output = engine.location(path)
        if output.exists():
            refuse_own_input(output, _inputs(engine, args))


def _inputs(engine: Engine, args: Namespace) -> list[Location]:
    """List every file and folder that the command reads, with any glob replaced by its matches."""
    found = []
    for path in (*input_paths_of(args), *tables_of(engine, args).values()):
        if path.startswith(CATALOG):
            continue
        location = engine.location(path)
        found += [location] if location.exists() else [one.location for one in location.matches()]
    return found


def _find_sources(engine: Engine, args: Namespace) -> dict[InputName, str | None]:
    flags = vars(args)
    network: tuple[InputName, ...] = ("links", "posts", "opinions", "replies")
    sources = {table: flags.get(table) for table in (*NAMED_TABLES, *network)}
    # The studies have no flags for the tables beside the network, and must not be given them.
    for table in (*network, *(table for table in BESIDE_NETWORK if table in flags)):
        if sources[table] is None and args.data:
            sources[table] = find_in_folder(engine, args.data, table)
    if flags.get("opinions"):
        sources["replies"] = flags.get("replies")
    known = sources["known_negatives"]
    if known and not flags["known_negatives"] and _is_truth(engine, known, flags.get("truth")):
        sources["known_negatives"] = None  # A run must not learn from what it is judged by.
    if not (
        sources["opinions"]
        or sources["replies"]
        or (sources["known_negatives"] and sources["links"])
    ):
        raise InputError(
            f"{args.data}: there is no opinions file, such as opinions.csv or opinions.parquet. "
            f"Add one, or name it with --opinions.{WAYS_FORWARD}"
        )
    return sources


def _is_truth(engine: Engine, file: str, truth: str | None) -> bool:
    """Return whether `file` is among the files of true negative links that `--truth` names."""
    if not truth or truth.startswith(CATALOG):
        return False
    with suppress(EmptyTableError):
        own, true = (
            {os.path.realpath(str(entry.location)) for entry in open_source(engine, name).entries}
            for name in (file, truth)
        )
        return not own.isdisjoint(true)
    return False


def paths_of(args: Namespace) -> list[str]:
    """List every path and table that the command reads or writes through its engine."""
    return [*input_paths_of(args), *filter(None, map(vars(args).get, OUTPUTS))]


def input_paths_of(args: Namespace) -> list[str]:
    """List every path and table that the command reads through its engine."""
    flags = vars(args)
    reading = settings_of(args).input
    lexicons = reading.opinions.lexicon, reading.replies.lexicon
    return list(filter(None, [*map(flags.get, PATHS), *(sheets_of(args) or ()), *lexicons]))


def tables_of(engine: Engine, args: Namespace) -> dict[str, str]:
    """Return the path of each table that the command loads whole. Their size decides the engine."""
    flags = vars(args)
    named = ("signed", "truth", "other_truth", "scores", "opinions")
    tables = {name: flags.get(name) for name in named}
    if ("links" in flags or flags.get("data")) and not flags.get("signed"):
        tables.update(_find_sources(engine, args).items())
    if flags.get("other_data"):
        other = _find_sources(engine, Namespace(data=args.other_data))
        tables |= {f"other_{name}": source for name, source in other.items()}
    if args.command in ("evaluate", "review") or (
        args.command == "users" and args.user is not None
    ):
        tables |= stored_tables(engine, args.run)
    if args.command == "export" and args.user is None:  # One user has few pairs.
        tables["predictions"] = stored_tables(engine, args.run).get("predictions")
        if args.changed_since:
            earlier = stored_tables(engine, args.changed_since)
            tables["other_predictions"] = earlier.get("predictions")
    if args.command == "compare":
        tables |= stored_tables(engine, args.run) | {"groups": args.groups}
        tables |= {f"other_{n}": path for n, path in stored_tables(engine, args.run2).items()}
    return {name: source for name, source in tables.items() if source}


def _nested(name: str, value: object) -> dict[str, object]:
    """Return a dotted name and its value as nested dicts: "a.b" and 1 give {"a": {"b": 1}}."""
    *sections, key = name.split(".")
    nested = {key: value}
    for section in reversed(sections):
        nested = {section: nested}
    return nested
