import gzip

import numpy as np
import pandas as pd
import pytest

from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.inputs.files.size import estimate_bytes, estimate_rows

LINKS = pd.DataFrame(
    np.random.default_rng(0).integers(10**11, size=(200_000, 2)), columns=["src", "dst"]
)
FORMS = {
    "links.parquet": lambda: LINKS.to_parquet(),
    "links.text.parquet": lambda: LINKS.astype(str).to_parquet(),
    "links.csv.gz": lambda: gzip.compress(LINKS.to_csv(index=False).encode(), 1),
}


@pytest.mark.parametrize("name", FORMS)
def test_the_estimates_cover_the_table_without_far_exceeding_it(engine, read, write, name):
    source = write(name, FORMS[name]())
    assert estimate_rows(engine, source) == pytest.approx(len(LINKS), rel=0.1)
    if isinstance(engine, LocalEngine):
        held = read(name).frame.nbytes
        assert held < estimate_bytes(engine, source) < 10 * held
