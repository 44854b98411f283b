"""The run folder: claiming it, writing it whole, and opening it again."""
