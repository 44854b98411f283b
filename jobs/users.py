"""`spark-submit jobs/users.py ARGS` is `nelp users ARGS`."""

from nelp_spark.cli.job import run_job

run_job("users")
