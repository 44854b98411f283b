"""Run benchmarks by name, and print their tables."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks import accuracy, kernels, whole_runs
from nelp_spark.reports.text import as_text

SPEED = {
    "train": whole_runs.against_reference,
    "dual": whole_runs.dual_share,
    "hubs": whole_runs.with_hubs,
    "scale": whole_runs.ten_times_larger,
    "experiment": whole_runs.experiment_cost,
    "triangles": kernels.triangles,
    "status": kernels.status_counts,
}
ACCURACY = {
    "accuracy": accuracy.on_data_sets,
    "known": accuracy.with_known_negatives,
    "noise": accuracy.under_other_noise,
}


def main() -> None:
    benchmarks = SPEED | ACCURACY
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of: {', '.join(benchmarks)} (default: all)")
    parser.add_argument("--keep", type=Path, help="keep the runs in this folder")
    args = parser.parse_args()
    if unknown := set(args.names) - set(benchmarks):
        parser.error(f"there is no benchmark {unknown.pop()}")
    if not os.environ.get("NELP_SHARED"):
        parser.error("set NELP_SHARED to the folder that holds data/ and reference/")
    shared = Path(os.environ["NELP_SHARED"]).absolute()
    with tempfile.TemporaryDirectory(prefix="nelp-bench-") as temporary:
        scratch = (args.keep or Path(temporary)).absolute()
        scratch.mkdir(parents=True, exist_ok=True)
        for name in args.names or benchmarks:
            for table in benchmarks[name](shared, scratch):
                print(f"\n{name}\n{as_text(table)}", flush=True)


main()
