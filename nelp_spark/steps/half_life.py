"""Choose how fast opinions lose their weight, if the settings leave that to the data."""

from dataclasses import dataclass

import narwhals as nw
import numpy as np

from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.engines.protocol import Engine, as_frame, whole
from nelp_spark.engines.queries import add_users
from nelp_spark.inputs.table import Inputs
from nelp_spark.method.feature_names import PAIR
from nelp_spark.settings import Settings, Time
from nelp_spark.steps.metrics import measure, trace_curves
from nelp_spark.steps.subnetwork import FEWEST_PAIRS, Subnetwork, disliked_pairs, draw_subnetwork
from nelp_spark.steps.timing import require_clock
from nelp_spark.summary.run import Summary
from nelp_spark.system.progress import silenced
from nelp_spark.system.workspace import Limits

HELD_BACK_SHARE = 0.2
DIVISORS = (2, 4, 8, 16, 32, 64)


@dataclass(frozen=True)
class HalfLife:
    """The age at which an opinion counts half as much as a new one."""

    duration: str | None
    """Such as "90d". None means that opinions keep their weight."""
    is_chosen: bool
    """Whether the data chose it, and not the settings."""

    def applied_to(self, settings: Settings) -> Settings:
        """Return the settings with this half-life in place of their own."""
        return settings.model_copy(update={"time": Time(half_life=self.duration)})

    @property
    def facts(self) -> Summary:
        """The summary's section `time`, or nothing if no half-life was asked for."""
        if not (self.duration or self.is_chosen):
            return {}
        return {"time": {"half_life": self.duration, "chosen": self.is_chosen}}


def choose_half_life(engine: Engine, inputs: Inputs, settings: Settings) -> HalfLife:
    """Return the age at which an opinion counts half: as set, or chosen by the data if "auto".

    The chosen half-life is the one with which the count of earlier dislikes best foresees the
    latest dislikes. The choices are no half-life, and the time that the opinions span, divided by
    each of `DIVISORS`.
    """
    if settings.time.half_life != "auto":
        return HalfLife(settings.time.half_life, is_chosen=False)
    clock = require_clock(inputs.opinions)
    span = clock.latest - clock.earliest
    options = [None, *(clock.duration_of(span / divisor) for divisor in DIVISORS if span)]
    with engine.progress.stage("choosing the half-life"):
        raters = as_frame(inputs.opinions.frame).select(id="user")
        authors = as_frame(inputs.posts.frame).select(id="author")
        users = add_users(engine, None, raters, authors)
        part = draw_subnetwork(engine, inputs, users, settings.seed)
        with silenced() as silent:
            precisions = _precisions(LocalEngine(Limits(), silent), part, settings, options)
    if precisions:
        return HalfLife(options[int(np.argmax(precisions))], is_chosen=True)
    engine.progress.warn(
        "A half-life is chosen by how well it foresees the latest dislikes, and there are too few "
        "of those. So old opinions count as much as new ones. To choose one yourself, pass a "
        "duration, as in --half-life 90d."
    )
    return HalfLife(None, is_chosen=True)


def _precisions(
    engine: Engine, part: Subnetwork, settings: Settings, half_lives: list[str | None]
) -> list[float]:
    """Return, for each half-life, how well earlier dislikes foresee the latest ones.

    Pairs are ranked by their earlier dislikes, weighed by age, and the measure is average
    precision. The list is empty if too few late dislikes can be held back.
    """
    held = part.hold_back(HELD_BACK_SHARE, settings.seed)
    if held.by != "latest":
        return []
    variants = [settings.changed({"time": {"half_life": one}}) for one in half_lives]
    later = disliked_pairs(engine, part.network(engine, held.rows, variants[0]))
    if len(later) < FEWEST_PAIRS:
        return []
    hits = later.select(*PAIR).with_columns(hit=nw.lit(True))
    precisions = []
    for variant in variants:
        earlier = disliked_pairs(engine, part.network(engine, ~held.rows, variant))
        marked = whole(earlier).join(hits, PAIR, "left")
        ranking = marked.select(
            nw.col("hit").fill_null(False), score="counted", method=nw.lit(0), flagged=nw.lit(False)
        )
        measures = measure(trace_curves(engine, ranking), 0, len(later))
        precisions.append(measures["average_precision"])
    return precisions
