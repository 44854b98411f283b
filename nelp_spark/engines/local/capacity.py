"""Estimate a job's memory before its data is loaded, and raise an error if too little is free."""

from collections.abc import Mapping

import pyarrow as pa

from nelp_spark.errors import TooLargeError
from nelp_spark.inputs.files.size import estimate_bytes, estimate_rows
from nelp_spark.system.memory import free_bytes
from nelp_spark.system.workspace import Workspace

# Peak sizes as measured on generated networks, with a margin. A link brings candidates with it.
BASE_BYTES = 400 << 20
BYTES_PER_OPINION = 70
BYTES_PER_LINK = 200
BYTES_PER_SIGNED_LINK = 700
BYTES_PER_PAIR = 1_500
BYTES_PER_INTERACTION = 80
BYTES_PER_ROW = {
    "links": BYTES_PER_LINK,
    "signed": BYTES_PER_SIGNED_LINK,
    "pairs": BYTES_PER_PAIR,
    "known_negatives": BYTES_PER_PAIR,
}
# Of a run's tables, only a few columns are read.
STORED = ("predictions", "network")
BYTES_PER_STORED_ROW = 250


def needed_bytes(work: Workspace, sources: Mapping[str, str | pa.Table]) -> int:
    total = BASE_BYTES
    for name, source in sources.items():
        rows = estimate_rows(work, source)
        if name.removeprefix("other_") in STORED:
            total += BYTES_PER_STORED_ROW * rows
        else:
            size = BYTES_PER_ROW.get(name.removeprefix("other_"), BYTES_PER_OPINION)
            total += estimate_bytes(work, source) + size * rows
    return total


def require_room(needed: int, what: str) -> None:
    if needed > (free := free_bytes()):
        raise TooLargeError(
            f"{what} would take about {needed / 1e9:.1f} GB of memory on the local engine, and "
            f"{free / 1e9:.1f} GB are free. Pass --engine spark, which works through the disk."
        )
