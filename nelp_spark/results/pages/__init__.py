"""Results for people: an offline HTML page, with its tables as CSV."""
