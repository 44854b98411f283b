"""Read the cells: ids, times, signs and the sentiment of text."""
