"""Interactions, triads, labels and features: DataFrames in, DataFrames out."""
