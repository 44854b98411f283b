"""Decide which column holds which role, such as the user, the post or the time."""
