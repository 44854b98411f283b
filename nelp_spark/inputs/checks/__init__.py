"""Stop or warn if a table that has been parsed could be meant in more than one way."""
