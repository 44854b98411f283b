"""Decide which column plays which role."""
