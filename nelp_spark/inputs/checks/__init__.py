"""Stop or warn where a table that was read leaves its meaning in doubt."""
