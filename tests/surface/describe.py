"""List all that a user's program can depend on. To pin a release, keep the new lines of:

python -m tests.surface.describe FOLDER

Leave out the columns of graph.parquet, which are internal.
"""

import argparse
import contextlib
import inspect
import io
import json
import re
import sys
from pathlib import Path

import pandas as pd
import pyarrow.dataset as ds

import nelp_spark
from nelp_spark.settings import Settings
from tests.running import ROOT, nelp

DATA = ROOT / "tests" / "formats" / "1" / "data"
REVIEWED = ROOT / "tests" / "formats" / "3"
PEOPLE = ROOT / "tests" / "formats" / "4"
RECIPE = """
-- output: posts
SELECT id AS post, writer AS author FROM messages;
-- output: links
SELECT writer AS src, id AS dst FROM messages;
-- output: known_negatives
SELECT id AS src, writer AS dst FROM messages;
-- output: opinions
SELECT writer AS "user", id AS post, 1 AS value, sent AS time FROM messages;
-- output: replies
SELECT writer AS "user", id AS post, body AS text, sent AS time FROM messages;
-- output: names
SELECT writer AS "user", body AS name FROM messages;
"""
# The keys below these depend on the data, the model or the engine's stages.
OPEN_ENDED = {"seconds", "parts", "precision_at", "scored_by_source", "flagged_by_source"}


def flags(parser):
    [commands] = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    for command, sub in commands.choices.items():
        for at, action in enumerate(a for a in sub._actions if not a.option_strings):
            yield f"command {command} argument {at} {action.dest}"
        for action in sub._actions:
            kind = "switch" if action.nargs == 0 else getattr(action.type, "__name__", "text")
            for flag in action.option_strings:
                yield f"command {command} {flag} {kind}"
                if not action.required:
                    yield f"command {command} {flag} is optional"
    yield from (f"job {path.name}" for path in (ROOT / "jobs").glob("*.py"))


def settings():
    schema = Settings.model_json_schema()

    def walk(path, node):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for name, child in node.get("properties", {}).items():
            yield from walk(f"{path}.{name}".lstrip("."), child)
        for option in node.get("anyOf", []):
            yield from walk(path, option)
        if "properties" not in node and "anyOf" not in node:
            yield from (f"setting {path} takes {one}" for one in node.get("enum", [node["type"]]))

    return walk("", schema)


def names():
    for name in nelp_spark.__all__:
        public = getattr(nelp_spark, name)
        if inspect.isfunction(public):
            yield from _signature(f"python {name}", inspect.signature(public))
            continue
        yield from (f"python {name} is a {base.__name__}" for base in public.__mro__[:-1])
        members = {m: getattr(public, m) for m in members_of(public)}
        for member, value in (members | ({"__init__": public} if name == "NeLP" else {})).items():
            yield f"python {name}.{member}"
            if callable(value):
                yield from _signature(f"python {name}.{member}", inspect.signature(value))


def members_of(kind):
    own = (base for base in kind.__mro__ if base.__module__.startswith("nelp_spark"))
    return [name for base in own for name in vars(base) if not name.startswith("_")]


def _signature(prefix, signature):
    for at, parameter in enumerate(signature.parameters.values()):
        yield f"{prefix} takes {parameter.name}"
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            yield f"{prefix} takes {parameter.name} in place {at}"
        if parameter.default is not parameter.empty:
            yield f"{prefix} takes {parameter.name} = {parameter.default!r} by default"
    returned = getattr(signature.return_annotation, "__name__", signature.return_annotation)
    yield f"{prefix} returns {returned}"


def outputs(folder):
    links, posts, opinions = (
        pd.read_parquet(DATA / f"{name}.parquet") for name in ("links", "posts", "opinions")
    )
    disliked = opinions[opinions["value"] < 0].merge(posts)[["reader", "author"]].drop_duplicates()
    truth, known = folder / "truth.parquet", folder / "known.csv"
    disliked.set_axis(["src", "dst"], axis=1)[::2].to_parquet(truth, index=False)
    known.write_text(pd.read_parquet(truth)[::2].to_csv(index=False) + "1,\n")
    links[:5].to_parquet(folder / "pairs.parquet")
    data, pairs = ("--data", DATA), ("--pairs", folder / "pairs.parquet")
    listed = ("--known-negatives", known, "--skip-bad-rows")
    for command, *more in (
        ("train", "--truth", truth, *listed),
        ("predict", "--model", folder / "train", *pairs),
        ("features", *pairs),
        ("analyze", "--truth", truth),
        ("experiment", "--truth", truth, "--seeds", 1, "--set", "fit.landmarks=20"),
    ):
        _printed(command, *data, "--out", folder / command, *more)
        yield from _files(command, folder / command)
    best = pd.read_parquet(folder / "train" / "predictions.parquet")
    best = best.sort_values(["triads", "src", "dst"]).iloc[-1]
    for command, *more in (("evaluate", "--truth", truth), ("explain", best["src"], best["dst"])):
        printed = _printed(command, "--run", folder / "train", "--json", *more)
        yield from _keys(f"output {command} --json ", json.loads(printed))
    printed = _printed("compare", folder / "train", folder / "train", "--json")
    yield from _keys("output compare --json ", json.loads(printed))
    _printed("review", "--run", folder / "train", "--out", folder / "sheet.csv")
    yield from (f"output review {name}" for name in pd.read_csv(folder / "sheet.csv").columns)
    changed = ("--changed-since", folder / "predict")
    _printed("export", "--run", folder / "train", "--out", folder / "flagged.csv", *changed)
    yield from (f"output export {name}" for name in pd.read_csv(folder / "flagged.csv").columns)
    [line] = re.findall("After cleaning.*", _printed("check", *data))
    yield f"output check {re.sub(r'[0-9][0-9,]*', 'N', line)}"


def reviewed_outputs(folder):
    """List what a run gains from times, a half-life, names and a review."""
    answers = pd.read_parquet(REVIEWED / "run" / "answers.parquet")
    answers["negative"] = answers["negative"].map({True: "yes", False: "no"})
    answers.to_csv(folder / "answers.csv", index=False)
    named = answers[["src"]].drop_duplicates().set_axis(["user"], axis=1).assign(name="Somebody")
    named.to_parquet(folder / "names.parquet", index=False)
    run = folder / "reviewed"
    given = ("--data", REVIEWED / "data", "--config", REVIEWED / "settings.toml")
    more = ("--reviewed", folder / "answers.csv", "--names", folder / "names.parquet")
    _printed("train", *given, *more, "--out", run)
    yield from _files("train --reviewed", run)
    _printed("export", "--run", run, "--out", folder / "named.csv")
    yield from (f"output export --names {name}" for name in pd.read_csv(folder / "named.csv"))


def people_outputs(folder):
    """List what a run gains from incidents and enough known links, and what can be asked of it."""
    run = folder / "people"
    _printed("train", "--data", PEOPLE / "data", "--config", PEOPLE / "settings.toml", "--out", run)
    yield from _files("train with a pile-on", run)
    _printed("users", "--run", run, "--out", folder / "users.csv")
    yield from (f"output users {name}" for name in pd.read_csv(folder / "users.csv"))
    opened = nelp_spark.Run.open(run, engine="local")
    pairs = opened.predictions[["src", "dst"]][:2]
    yield from (f"output scores {name}" for name in opened.scorer().scores(pairs))
    yield from (f"output top {name}" for name in opened.scorer().top(pairs["src"][0]))


def extracted_outputs(folder):
    """List what `extract` writes, and what `stance` makes of its replies."""
    (folder / "export").mkdir()
    rows = "id,writer,body,sent\n1,2,This is awful,2024-03-14 10:15:00\n"
    (folder / "export" / "messages.csv").write_text(rows)
    (folder / "own.sql").write_text(RECIPE)
    site = folder / "extract"
    source = ("--recipe", folder / "own.sql", "--from", folder / "export")
    _printed("extract", *source, "--out", site, engine=None)
    yield from _files("extract", site)
    given = ("--opinions", site / "replies.parquet", "--model", REVIEWED / "run")
    _printed("stance", *given, "--out", folder / "stance")
    yield from _files("stance", folder / "stance")


def _printed(*arguments, engine="local"):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert nelp(*arguments, engine=engine) == 0
    return printed.getvalue()


def _files(command, folder):
    for path in [*folder.iterdir(), *folder.glob("tables/*")]:
        prefix = f"output {command} {path.relative_to(folder)}"
        yield prefix
        if path.suffix == ".parquet":
            yield from (f"{prefix} {field.name} {field.type}" for field in ds.dataset(path).schema)
        elif path.suffix == ".csv":
            yield from (f"{prefix} {name}" for name in pd.read_csv(path).columns)
        elif path.suffix == ".jsonl":
            rows = "".join(part.read_text() for part in path.glob("part-*")).splitlines()
            yield from _keys(f"{prefix} ", json.loads(rows[0]))
        elif path.suffix == ".json" or path.name == "_SUCCESS":
            content = json.loads(path.read_text())
            yield from _keys(f"{prefix} ", content)
            order = content.get("predictions", {}).get("feature_order", [])
            yield from (f"{prefix} feature {at} is {name}" for at, name in enumerate(order))


def _keys(prefix, content):
    if isinstance(content, list):
        for item in content:
            yield from _keys(f"{prefix}[]", item)
    elif isinstance(content, dict):
        for name, value in content.items():
            yield f"{prefix}.{name}"
            if name not in OPEN_ENDED and name != "settings":
                yield from _keys(f"{prefix}.{name}", value)


def describe(folder):
    from nelp_spark.cli.parser import build_parser

    parts = (outputs, reviewed_outputs, people_outputs, extracted_outputs)
    written = [line for part in parts for line in part(folder)]
    return sorted({*flags(build_parser()), *settings(), *names(), *written})


if __name__ == "__main__":
    print("\n".join(describe(Path(sys.argv[1]))))
