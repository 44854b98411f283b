"""The time and memory of `nelp extract`, as an export grows tenfold."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.data import Data


def ten_times_the_rows(data: Data) -> Iterator[pd.DataFrame]:
    yield from ()
