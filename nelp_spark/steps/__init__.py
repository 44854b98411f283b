"""The steps of the pipeline. Each applies the formulas of `method/` through an engine."""
