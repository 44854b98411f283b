"""Read the cells: ids, times, signs, flags such as `is_deleted`, and text."""
