"""Predicted negative links in aggregate: between groups of users, and between two runs."""
