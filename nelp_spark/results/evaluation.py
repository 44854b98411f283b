"""Compare a run's predictions, and negIn on the same pairs, with the true negative links."""

from typing import Any

from nelp_spark.engines.protocol import Engine, Frame
from nelp_spark.errors import InputError
from nelp_spark.results.metrics import at_best_count, measure


def evaluate_run(
    engine: Engine, predictions: Frame, network: Frame, truth: Frame, known: Frame | None
) -> dict[str, Any]:
    """Pairs that the run was given as known negative links are left out on all sides."""
    counts, steps = engine.compare(predictions, network, truth, known)
    true_links, in_network = counts["true_links"], counts["true_links_in_network"]
    if true_links == 0:
        raise InputError("The truth has no negative link beyond those that the run was given.")
    if in_network < true_links / 4:
        engine.progress.warn(
            f"Only {in_network:,} of {true_links:,} true links join two users of this run. "
            "The ids hardly overlap: is this the right truth?"
        )
    return counts | {
        "model": measure(steps, 0, true_links),
        "negIn": measure(steps, 1, true_links),
        "negIn-K": at_best_count(steps, 1, true_links),
    }
