"""Assemble the features of any table of pairs."""

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.feature_names import ORDER, PAIR, PAPER
from nelp_spark.graph.network import Network
from nelp_spark.graph.paths import shortest_paths
from nelp_spark.graph.profiles import signed_degrees
from nelp_spark.graph.triads import SHARED, STATUS, TRIADS, merge_ties, sum_triads, with_degrees
from nelp_spark.graph.users import Users
from nelp_spark.runtime.workspace import Kept, Workspace

# A user's share of repeated dislikes starts from this many pairs at the network's share.
PRIOR_PAIRS = 3


@dataclass(frozen=True)
class Ground:
    """All that features are made from, except the label set."""

    network: Network
    profiles: Kept
    lists: Kept


def build_features(
    pairs: DataFrame,
    negatives: DataFrame,
    ground: Ground,
    users: Users,
    work: Workspace,
    **totals: str,
) -> Kept:
    """Add the array `features`, and `STATUS`, to distinct `pairs`. Their other columns stay.

    `negatives` has a `weight`. `pairs` may have `exposure` and `known`.
    """
    ties = merge_ties(ground.network.links.frame, negatives, work)
    degrees = signed_degrees(ties, work)
    sized = work.keep("pairs", with_degrees(pairs, degrees.frame, users), wedges="sum(wedges)")
    parts = [
        sum_triads(sized, ties, users, work, [*TRIADS, *SHARED, *STATUS]),
        shortest_paths(sized, ground.lists, work),
        _interactions(sized, ground.network, work),
    ]
    table = sized.frame.select(*pairs.columns)
    # A hash join spares the sort, but cannot spill to disk.
    small = sized.rows <= work.broadcast_rows
    for part in parts:
        table = table.join(part.hint("shuffle_hash") if small else part, PAIR, "left")
    per_user = degrees.frame.join(ground.profiles.frame, "user", "full")
    for end in PAIR:
        named = per_user.toDF(end, *(f"{end}_{name}" for name in per_user.columns[1:]))
        table = table.join(work.lookup(named, users.count), end, "left")
    formulas = _formulas(ground.network, set(table.columns))
    # One array is several times quicker to write, and to hand to Python, than as many columns.
    columns = [name for name in pairs.columns if name != "exposure"]
    columns += [f"coalesce({name}, 0L) AS {name}" for name in STATUS]
    columns += [f"array({', '.join(formulas[name] for name in ORDER)}) AS features"]
    return work.keep("features", table.selectExpr(*columns), **totals)


def _interactions(pairs: Kept, network: Network, work: Workspace) -> DataFrame:
    ends = ["least(src, dst) AS low", "greatest(src, dst) AS high"]
    wanted = work.lookup(pairs.frame.selectExpr(*PAIR, *ends), pairs.rows)
    opinions = network.reactions.interactions.selectExpr(*ends, "src AS rater", "likes", "dislikes")
    sums = [
        F.expr(f"sum(if(rater = {rater}, {kind}, 0)) AS {kind}_{way}")
        for kind in ("likes", "dislikes")
        for way, rater in (("forward", "src"), ("backward", "dst"))
    ]
    return opinions.join(wanted, ["low", "high"], "inner").groupBy(*PAIR).agg(*sums)


def _formulas(network: Network, present: set[str]) -> dict[str, str]:
    """Give each feature's SQL. What no row of a joined table states is 0."""

    def value(name: str) -> str:
        return f"coalesce(double({name}), 0D)" if name in present else "0D"

    formulas = {name: value(name) for name in PAPER}
    for way in ("in", "out"):
        for sign, size in (("pos", f"pos_{way}_degree"), ("neg", f"neg_{way}_count")):
            shared = value(f"shared_{sign}_{way}")
            union = f"{value(f'src_{size}')} + {value(f'dst_{size}')} - {shared}"
            formulas[f"jaccard_{sign}_{way}"] = f"{shared} / greatest({union}, 1D)"

    def own(least: int) -> str:
        return f"double({value('dislikes_forward')} >= {least} AND shortest_path != 1)"

    contacts = network.contacts.totals
    prior = PRIOR_PAIRS * contacts["repeated"] / max(contacts["neg_in"], 1)
    for end, way, name in (("src", "out", "others_disliked"), ("dst", "in", "other_dislikers")):
        others = f"{value(f'{end}_disliked_{way}')} - {own(1)}"
        repeats = f"{value(f'{end}_repeated_{way}')} - {own(2)}"
        formulas[f"{end}_{name}"] = others
        formulas[f"{end}_repeat_share"] = f"({repeats} + {prior!r}D) / ({others} + {PRIOR_PAIRS})"
        formulas[f"{end}_others_known"] = f"{value(f'{end}_known_{way}')} - {value('known')}"
    formulas["violation_share"] = f"{value('violations')} / ({value('triads')} + 1)"
    formulas["disliked"] = own(1)
    formulas["exposure"] = f"100 * {value('exposure')}"
    return formulas
