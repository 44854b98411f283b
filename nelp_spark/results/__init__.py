"""Finished runs: their folders, and every question that can be asked of them."""
