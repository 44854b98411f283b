"""One module for each `nelp` command, each with a `run(spark, args)`."""
