"""`spark-submit jobs/export.py ARGS` is `nelp export ARGS`."""

from nelp_spark.cli.job import run_job

run_job("export")
