"""Compare two finished runs, and say where the comparison could mislead."""

from dataclasses import asdict

from nelp_spark.results.groups.comparison import TIMES, ComparedRun, compare_runs
from nelp_spark.results.groups.signed_graph import LIKED_PAIRS
from nelp_spark.results.questions.people import incidents_since, lacks_people
from nelp_spark.results.runs.attempt import Setup, temporary_attempt
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.settings import Settings
from nelp_spark.steps.reading import read_one_table
from nelp_spark.summary.comparison import Comparison
from nelp_spark.system.text import printable

OTHER_MODEL = (
    "The runs have different models or cut-offs, so some changes are not the network's. To see "
    "those alone, make the later run with nelp predict --model and the earlier run's model.json, "
    "and without --reviewed, which changes the model."
)
_OTHER_VERDICT = (
    "{run} names other hostile pairs in its own report. Both runs are judged afresh here, by this "
    "version of nelp and with the groups as they are shown."
)


def changes_between(
    setup: Setup,
    earlier: StoredRun,
    later: StoredRun,
    paths: tuple[str, str],
    groups: str | None,
    settings: Settings,
) -> Comparison:
    """Return how many users and links came and went between two runs, with notes and warnings.

    `paths` are the two runs' folders, by which the notes name them. `groups` is the path of a table
    of `user` and `group` to count by. Without it, the runs' own groups are used.
    """
    runs = (earlier, later)
    with temporary_attempt(setup, "compare", settings.limits) as attempt:
        engine = attempt.engine
        table = None
        if groups:
            table = read_one_table(engine, groups, "groups", settings.input)
            engine = attempt.sized_for({"groups": table})
        with engine.progress.stage("comparing"):
            found = compare_runs(engine, [_compared(run) for run in runs], table, settings)

    users = found["total"]["users"]
    in_both = users["before"] - users["gone"]
    if in_both < min(users["before"], users["after"]) / 20:
        engine.progress.warn("The runs share hardly any users. Are they of the same site?")
    found["notes"] = [] if _flag_alike(earlier, later) else [OTHER_MODEL]
    for path, time, run in zip(paths, TIMES, runs, strict=True):
        if _contradicts(found, time, run):
            found["notes"].append(_OTHER_VERDICT.format(run=printable(path)))
    found["new_incidents"] = incidents_since(earlier, later)
    if earlier.table("incidents") is None and later.table("incidents"):
        found["notes"].append(f"New incidents cannot be named. {lacks_people(printable(paths[0]))}")
    found["warnings"] = engine.progress.warnings
    return found


def _compared(run: StoredRun) -> ComparedRun:
    members = run.table("members")
    groups = None if members is None else run.summary.get("groups")
    return ComparedRun(run.network, run.predictions, members, groups, run.table(LIKED_PAIRS))


def _contradicts(found: Comparison, time: str, run: StoredRun) -> bool:
    """Return whether a run's own report names other hostile pairs than the comparison does.

    That counts only if both have groups of the same names and sizes. `time` says which of the two
    runs this is: "before" or "after".
    """
    own = run.summary.get("groups")
    if not own or not own["sizes"]:
        return False
    sizes = {
        (group["group"], group["users"]["before"] if time == "before" else group["users"]["after"])
        for group in found["groups"]
    }
    if any(size["users"] and (size["group"], size["users"]) not in sizes for size in own["sizes"]):
        return False
    hostile = [pair for pair in found["between_groups"] if pair["hostile"][time]]
    in_comparison = {(pair["src_group"], pair["dst_group"]) for pair in hostile}
    in_report = {(pair["src_group"], pair["dst_group"]) for pair in own["hostile"]}
    return in_comparison != in_report


def _flag_alike(earlier: StoredRun, later: StoredRun) -> bool:
    """Return whether two runs have the same model, and the same rule for which scores to flag."""
    same_model = asdict(earlier.saved.model) == asdict(later.saved.model)
    return same_model and earlier.saved.settings.cutoff == later.saved.settings.cutoff
