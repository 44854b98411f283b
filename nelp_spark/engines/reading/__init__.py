"""Read a job's tables on either engine. The queries are here, and what a file means in `inputs`."""
