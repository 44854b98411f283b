"""The engine for large graphs: DataFrames and GraphFrames motifs."""
