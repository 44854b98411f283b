"""Keep a pair's features in one column while they are in the JVM.

Spark generates and compiles code for each column of each stage, which for the features takes longer
than the work itself. `python -m benchmarks packing` measures the difference.
"""

import numpy as np
import pyarrow as pa

from nelp_spark.method.feature_names import ORDER

PACKED = "packed_features"


def pack(rows: pa.Table) -> pa.Table:
    """Replace the features, if the rows have them all, by the bytes of their values."""
    if not set(ORDER) <= set(rows.column_names):
        return rows
    values = np.column_stack([rows[name].to_numpy() for name in ORDER]).astype("<f8")
    kind = pa.binary(8 * len(ORDER))
    packed = pa.Array.from_buffers(kind, len(rows), [None, pa.py_buffer(values)])
    return rows.drop_columns(ORDER).append_column(PACKED, packed.cast(pa.binary()))


def unpack(rows: pa.Table) -> pa.Table:
    if PACKED not in rows.column_names:
        return rows
    values = np.frombuffer(b"".join(rows[PACKED].to_pylist()), "<f8").reshape(-1, len(ORDER))
    others = rows.drop_columns(PACKED)
    return pa.table([*others.columns, *values.T], [*others.column_names, *ORDER])
