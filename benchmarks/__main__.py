"""Run benchmarks by name, and print their tables. NELP_SHARED may name the shared data sets."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks import (
    accuracy,
    checks,
    earlier,
    extract,
    incidents,
    known,
    known_parts,
    large,
    priors,
    recency,
    review,
    scorer,
    speed,
    stance,
)
from benchmarks.data import Data
from nelp_spark.system.text import as_text


def stance_alone(data: Data) -> accuracy.Tables:
    if data.shared:
        yield from (stance.stance_auc(data.shared), stance.stance_throughput(data.shared))


BENCHMARKS = {
    "speed": speed.whole_runs,
    "hubs": speed.with_hubs,
    "scale": speed.ten_times_larger,
    "large": large.at_each_size,
    "large-hub": large.with_a_hub,
    "earlier-local": earlier.on_the_local_engine,
    "earlier-spark": earlier.on_spark,
    "priors": priors.fit_and_judge,
    "accuracy": accuracy.on_data_sets,
    "noise": accuracy.under_other_noise,
    "known": known.beside_opinions,
    "known-parts": known_parts.without_each_part,
    "known-cost": known.cost,
    "checks": checks.stated_and_true,
    "checks-large": checks.beside_the_whole_network,
    "blocks": known.blocks_alone,
    "review": review.reviewed,
    "time": recency.later_dislikes,
    "incidents": incidents.planted_and_shuffled,
    "incidents-time": incidents.added_time,
    "scorer": scorer.any_pair,
    "stance": stance_alone,
    "replies": accuracy.from_replies,
    "extract": extract.ten_times_the_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of: {', '.join(BENCHMARKS)} (default: all)")
    parser.add_argument("--keep", type=Path, help="keep the runs and generated data in this folder")
    args = parser.parse_args()
    if unknown := set(args.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    shared = Path(os.environ["NELP_SHARED"]).absolute() if os.environ.get("NELP_SHARED") else None
    with tempfile.TemporaryDirectory(prefix="nelp-bench-") as temporary:
        scratch = (args.keep or Path(temporary)).absolute()
        scratch.mkdir(parents=True, exist_ok=True)
        for name in args.names or BENCHMARKS:
            print(f"\n{name}", flush=True)
            table = None
            for table in BENCHMARKS[name](Data(shared, scratch)):
                print(f"\n{as_text(table)}", flush=True)
            if table is None:
                needed = "NELP_EARLIER" if name.startswith("earlier") else "NELP_SHARED"
                print(f"\nThis needs {needed}.")


main()
