"""`nelp compare`."""

import json
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from nelp_spark.cli.options import layers
from nelp_spark.results.groups.comparison import TIMES, ComparedRun, compare_runs
from nelp_spark.results.groups.signed_graph import LIKED_PAIRS
from nelp_spark.results.pages.comparison import comparison_text
from nelp_spark.results.runs.attempt import Setup, temporary_attempt
from nelp_spark.results.runs.opening import StoredRun, open_run
from nelp_spark.steps.reading import read_one_table
from nelp_spark.system.text import printable

OTHER_MODEL = (
    "The runs have different models or cut-offs, so some changes are not the network's. To see "
    "those alone, make the later run with nelp predict --model and the earlier run's model.json."
)
_OTHER_VERDICT = (
    "{run} names other hostile pairs in its own report. Both runs are judged afresh here, by this "
    "version of nelp and with the groups as they are shown."
)


def run(setup: Setup, args: Namespace) -> None:
    earlier, later = runs = [open_run(setup.engine, path) for path in (args.run, args.run2)]
    least = max(one.saved.settings.groups.min_size for one in runs)
    changes = [({"groups": {"min_size": least}}, args.run), *layers(args)]
    settings = later.saved.for_new_data(changes, args.config, scoring=False).settings
    with temporary_attempt(setup, "compare", settings.limits) as attempt:
        engine = attempt.engine
        table = None
        if args.groups:
            table = read_one_table(engine, args.groups, "groups", settings.input)
            engine = attempt.sized_for({"groups": table})
        with engine.progress.stage("comparing"):
            found = compare_runs(engine, [_compared(one) for one in runs], table, settings)
    users = found["total"]["users"]
    if users["before"] - users["gone"] < min(users["before"], users["after"]) / 20:
        engine.progress.warn("The runs share hardly any users. Are they of the same site?")
    found["notes"] = [] if _flagging(earlier) == _flagging(later) else [OTHER_MODEL]
    for path, time, stored in zip((args.run, args.run2), TIMES, runs, strict=True):
        if _contradicts(found, time, stored):
            found["notes"].append(_OTHER_VERDICT.format(run=printable(str(path))))
    found["warnings"] = engine.progress.warnings
    print(json.dumps(found, indent=2) if args.json else comparison_text(found))


def _compared(stored: StoredRun) -> ComparedRun:
    members = stored.table("members")
    groups = None if members is None else stored.summary.get("groups")
    return ComparedRun(
        stored.network, stored.predictions, members, groups, stored.table(LIKED_PAIRS)
    )


def _contradicts(found: dict[str, Any], time: str, stored: StoredRun) -> bool:
    """Return whether the run has groups of the same names and sizes, but other hostile pairs."""
    own = stored.summary.get("groups", {"sizes": [], "hostile": []})
    sizes = {(group["group"], group["users"][time]) for group in found["groups"]}
    if any(size["users"] and (size["group"], size["users"]) not in sizes for size in own["sizes"]):
        return False
    here = [pair for pair in found["between_groups"] if pair["hostile"][time]]
    ours, theirs = ({(p["src_group"], p["dst_group"]) for p in ps} for ps in (here, own["hostile"]))
    return bool(own["sizes"]) and ours != theirs


def _flagging(stored: StoredRun) -> object:
    return asdict(stored.saved.model), stored.saved.settings.cutoff
