"""Turn flags into settings and table names."""

from argparse import Namespace
from typing import Any

from nelp_spark.engines.protocol import Engine
from nelp_spark.errors import WAYS_FORWARD, InputError
from nelp_spark.inputs.files.sources import find_in_folder
from nelp_spark.results.runs.opening import stored_tables
from nelp_spark.settings import Settings, preset, read_toml, tomllib
from nelp_spark.system.section import parse_nested

NAMED_TABLES = ("pairs", "known_negatives", "labelled_comments", "groups", "names", "exclude")
PATHS = (
    *("data", "links", "posts", "opinions", "replies", *NAMED_TABLES, "truth", "signed"),
    *(
        "other_data",
        "other_truth",
        "model",
        "run",
        "run2",
        "earlier",
        "changed_since",
        "out",
        "html",
    ),
)
FLAGS = {
    "seed": "seed",
    "since": "input.since",
    "until": "input.until",
    "half_life": "time.half_life",
    "top": "cutoff.top",
    "top_per_user": "cutoff.top_per_user",
    "threshold": "cutoff.threshold",
}


def layers(args: Namespace) -> list[tuple[dict[str, Any], str]]:
    """List the user's changes, each with its origin, from the weakest to the strongest."""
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
    if flags.get("reviewed"):  # An empty section still replaces a model's own.
        changes.append(({"cutoff": {}}, "--reviewed"))
    if flags.get("no_refine"):
        changes.append((_nested("labels.refine", False), "--no-refine"))
    if flags.get("skip_bad_rows"):
        changes.append((_nested("input.skip_bad_rows", True), "--skip-bad-rows"))
    return changes


def settings_of(args: Namespace, base: Settings | None = None) -> Settings:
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
        raise InputError("Transfer needs both --other-data and --other-truth.")
    for flag, least in (("seeds", 1), ("users", 50), ("size", 1)):
        if flags.get(flag, least) < least:
            raise InputError(f"--{flag} {flags[flag]}: it should be at least {least}.")


def sources_of(engine: Engine, args: Namespace) -> dict[str, str | None]:
    flags = vars(args)
    sources = {table: flags.get(table) for table in (*NAMED_TABLES, "earlier")}
    for table in ("links", "posts", "opinions", "replies"):
        sources[table] = flags.get(table) or (
            args.data and find_in_folder(engine, args.data, table)
        )
    if flags.get("opinions") or flags.get("replies") == "":
        sources["replies"] = flags.get("replies")
    if not (
        sources["opinions"]
        or sources["replies"]
        or (sources["known_negatives"] and sources["links"])
    ):
        raise InputError(
            f"{args.data}: there is no opinions file, such as opinions.csv or opinions.parquet. "
            f"Add one, or name it with --opinions.{WAYS_FORWARD}"
        )
    return {table: source or None for table, source in sources.items()}


def paths_of(args: Namespace) -> list[str]:
    """List every path and table that the command reads or writes through its engine."""
    flags, reading = vars(args), settings_of(args).input
    lexicons = reading.opinions.lexicon, reading.replies.lexicon
    return list(filter(None, [*map(flags.get, PATHS), *flags.get("reviewed", []), *lexicons]))


def tables_of(engine: Engine, args: Namespace) -> dict[str, str]:
    """Return the source of each table that the command loads whole."""
    flags = vars(args)
    tables = {name: flags.get(name) for name in ("signed", "truth", "other_truth", "opinions")}
    if ("links" in flags or flags.get("data")) and not flags.get("signed"):
        tables |= sources_of(engine, args) | {"earlier": None}  # A run is no table.
    if flags.get("other_data"):
        other = sources_of(engine, Namespace(data=args.other_data))
        tables |= {f"other_{name}": source for name, source in other.items()}
    if args.command in ("evaluate", "review"):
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


def _nested(name: str, value: Any) -> dict[str, Any]:
    for key in reversed(name.split(".")):
        value = {key: value}
    return dict(value)
