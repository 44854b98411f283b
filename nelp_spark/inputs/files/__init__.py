"""Find a table's files, and open them whatever their format and compression."""
