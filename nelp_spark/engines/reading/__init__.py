"""Read a job's input tables on either engine. The code that interprets files is in `inputs`."""
