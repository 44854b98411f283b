"""The pairs whose features are built, and why each is among them."""

import pyarrow as pa

from nelp_spark.method.batches import PAIRS

SEARCHES = ("exposure", "retaliation", "allies", "friends", "foes")
# Why a pair is scored. Where several reasons hold, the first one stands. A pair that was only
# drawn for the fit is not scored.
SOURCES = ("dislikes", "status", *SEARCHES, "known", "asked", "drawn")
DRAWN = SOURCES.index("drawn")
# The sources up to here are the method's own finds.
LAST_FOUND = SOURCES.index(SEARCHES[-1])

# Each of these says whether any of its sources holds, whichever of them stands.
FLAGS = {
    flag: [SOURCES.index(source) for source in sources]
    for flag, sources in [("proposed", SEARCHES), *((name, [name]) for name in SOURCES[-3:])]
}
CANDIDATES = (
    PAIRS | {"source": pa.int32()} | dict.fromkeys(["proposed", "known", "drawn"], pa.bool_())
)
"""`source` is a position in `SOURCES`."""
