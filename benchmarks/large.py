"""Millions of generated links under `spark-submit`, with default settings and 8 GB of heap.

NELP_LINKS lists the sizes in millions of links, and is "2,20" by default. Each size is compared
with the one before it. Up to 20 million links it is also compared with the local engine: that of
the checkout NELP_EARLIER, or else this one's.
"""

import os
import re
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.data import Data
from benchmarks.earlier import check_same_network, compile_loops, earlier_checkout, train_locally
from benchmarks.event_log import options_to_log, work_in
from benchmarks.measuring import ROOT, check, ratios, submit_train, summary_of
from benchmarks.speed import Tables

SMALL = 2_000_000
LARGE = 20_000_000
HUGE = 100_000_000
# The generated tables, the scratch files and the results.
DISK_BYTES_PER_LINK = 250
GROWING = ("seconds", "GB shuffled", "GB of the Python driver")
# The targets for how much those grow from one size to another.
MOST_GROWTH: dict[tuple[int, int], dict[str, float]] = {
    (SMALL, LARGE): {"seconds": 10, "GB shuffled": 12},
    (LARGE, HUGE): {"seconds": 6, "GB of the Python driver": 1.25},
}
ALONE = "seconds with at most one task"

Figures = dict[str, float]


def at_each_size(data: Data) -> Tables:
    sizes = _sizes()
    _check_disk(data, max(sizes))
    checkout = earlier_checkout() or ROOT
    compile_loops(data, ROOT, checkout)
    runs: dict[int, Figures] = {}
    for links in sizes:
        folder = data.with_links(links)
        run = submit(folder)
        yield pd.DataFrame({"measure": list(run), f"at {links:,} links": list(run.values())})
        most_alone = 0.15 if links == LARGE else None
        yield ratios((f"{ALONE} beside all", run[ALONE], run["seconds"], most_alone))
        if runs:
            smaller = max(runs)
            yield _growth(smaller, runs[smaller], links, run)
        if links <= LARGE:
            yield _beside_the_local_engine(folder, links, run, checkout)
        runs[links] = run


def with_a_hub(data: Data) -> Tables:
    """Time each size with a user whom a third of all users follow, and without."""
    sizes = _sizes()
    _check_disk(data, 2 * max(sizes))
    compile_loops(data, ROOT)
    for links in sizes:
        plain = submit(data.with_links(links))
        hub = submit(data.with_links(links, hub=True))
        yield ratios((f"seconds with a hub at {links:,}", hub["seconds"], plain["seconds"], 1.5))


def submit(folder: Path) -> Figures:
    """Train on a folder, and return the run's size and what it cost."""
    shutil.rmtree(folder / "run", ignore_errors=True)
    with tempfile.TemporaryDirectory() as events:
        wrapper = str(ROOT / "benchmarks" / "with_peak.py")
        options = ("--driver-memory=8g", *options_to_log(events), wrapper)
        run = submit_train(folder, folder / "run", *options)
        work = work_in(next(Path(events).glob("local-*")))
    driver_kibibytes = int(re.findall(r"VmHWM:\s*(\d+) kB", run.output)[-1])
    summary = summary_of(folder / "run")
    return {
        **{name: summary["network"][name] for name in ("users", "links", "posts")},
        "opinions": summary["inputs"]["opinions"]["rows"],
        **{name: summary["predictions"][name] for name in ("scored", "flagged")},
        "seconds": run.seconds,
        ALONE: run.seconds - work.parallel_seconds,
        "processor seconds of the tasks in the JVM": work.processor_seconds,
        "GB shuffled": work.bytes_shuffled / 1e9,
        "GB of the Python driver": driver_kibibytes * 1024 / 1e9,
        **summary["seconds"],
    }


def _sizes() -> list[int]:
    millions = os.environ.get("NELP_LINKS", "2,20").split(",")
    return sorted({round(float(size) * 1e6) for size in millions})


def _check_disk(data: Data, links: int) -> None:
    needed = links * DISK_BYTES_PER_LINK / 1e9
    for folder in (data.scratch, tempfile.gettempdir()):
        free = shutil.disk_usage(folder).free / 1e9
        check(free >= needed, f"it needs {needed:.0f} GB of disk, and {folder} has {free:.0f} free")


def _growth(smaller: int, small: Figures, larger: int, large: Figures) -> pd.DataFrame:
    shares = [run["flagged"] / run["links"] for run in (small, large)]
    check(abs(shares[1] / shares[0] - 1) < 0.2, "the runs flag different numbers for each link")
    limits = MOST_GROWTH.get((smaller, larger), {})
    sizes = f"at {larger:,} links beside {smaller:,}"
    return ratios(
        *((f"{name} {sizes}", large[name], small[name], limits.get(name)) for name in GROWING)
    )


def _beside_the_local_engine(
    folder: Path, links: int, run: Figures, checkout: Path
) -> pd.DataFrame:
    local = train_locally(folder, folder / "local", checkout)
    check_same_network(folder / "run", folder / "local")
    if checkout == ROOT:
        ours = summary_of(folder / "run")["predictions"]
        check(ours == summary_of(folder / "local")["predictions"], "the engines flag other pairs")
    engine = "the local engine" if checkout == ROOT else "the earlier local engine"
    most_time = 2.5 if links == LARGE else None
    return ratios(
        (f"seconds beside {engine}", run["seconds"], local.seconds, most_time),
        (f"GB of {engine} beside 10", local.gigabytes, 10, 1),
    )
