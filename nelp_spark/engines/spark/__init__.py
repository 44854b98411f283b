"""The engine for large graphs: DataFrames and GraphFrames motifs."""

import warnings

# PySpark repeats this at each exchange of rows. The engine is tested with pandas 3.
warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas", FutureWarning)
