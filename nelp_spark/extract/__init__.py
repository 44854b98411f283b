"""Run a recipe of SELECT statements on a platform's own tables."""
