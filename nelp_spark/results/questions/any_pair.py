"""Score one pair that was no candidate of its run, so that it can be explained."""

import narwhals as nw
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, to_arrow
from nelp_spark.errors import InputError
from nelp_spark.method.batches import PAIRS
from nelp_spark.method.graph import with_ids
from nelp_spark.results.runs.kept_site import NO_GRAPH, kept_site, same_user
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.steps.scoring import with_opinions
from nelp_spark.summary.explanation import UserId


def prediction_for(engine: Engine, run: StoredRun, src: UserId, dst: UserId) -> pa.Table:
    """Return the row that `nelp predict --pairs` would write for two users of the run.

    It raises an InputError if both are one user, or if the run is too old to hold its graph.
    """
    if src == dst:
        raise InputError(f"The pair was not scored. {same_user(str(src))}")
    if run.table("graph") is None:
        raise InputError(f"The pair {src} -> {dst} was not scored. {NO_GRAPH}")
    site = kept_site(run)
    found = to_arrow(site.users.select("id", "user").filter(nw.col("id").is_in([src, dst])))
    numbers = {row["id"]: row["user"] for row in found.to_pylist()}

    pair = pa.table({"src": [numbers[src]], "dst": [numbers[dst]]}, schema=pa.schema(PAIRS))
    predicting = with_opinions(site.features.then(site.predictions), site.graph, site.clock)
    rule = with_ids(predicting, site.graph, site.users.schema.field("id").type)
    return to_arrow(engine.apply(rule, engine.from_arrow(pair)))
