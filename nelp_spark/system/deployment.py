"""Find out from environment variables and files how Spark is set up, without importing PySpark."""

import os
import re
from importlib.util import find_spec
from pathlib import Path

from nelp_spark.errors import InputError

OPTION_VARIABLES = (
    "PYSPARK_SUBMIT_ARGS",
    "SPARK_SUBMIT_OPTS",
    "JAVA_TOOL_OPTIONS",
    "_JAVA_OPTIONS",
)


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def is_yarn_driver() -> bool:
    """Return whether this is the driver of a job in YARN's cluster mode."""
    return under_spark_submit() and "SPARK_YARN_STAGING_DIR" in os.environ


def on_this_driver(path: str) -> str:
    """Return the path at which the driver finds a file that was named in a spark-submit command.

    In cluster mode, that is where `--files` put it.
    """
    in_a_pod = under_spark_submit() and "SPARK_DRIVER_BIND_ADDRESS" in os.environ
    if os.path.exists(os.path.expanduser(path)) or not (is_yarn_driver() or in_a_pod):
        return path
    if os.path.isfile(shipped := os.path.basename(path)):
        return shipped
    raise InputError(
        f"{path}: the driver has no such file, as it runs inside the cluster. Send it along, with "
        f"spark-submit --files {path}"
    )


def names_a_master() -> bool:
    named = re.search(r"--master\b|spark\.master\b|\bMASTER=", given_options())
    return bool(named or os.environ.get("MASTER"))


def has_remote_default() -> bool:
    """Return whether a path with no scheme means a file system other than the local disk."""
    folders = filter(None, map(os.environ.get, ("HADOOP_CONF_DIR", "YARN_CONF_DIR")))
    text = given_options() + "".join(_read(Path(folder, "core-site.xml")) for folder in folders)
    return bool(re.search(r"fs\.defaultFS(</name>\s*<value>|[=\s])\s*(?!file:)\w+:", text))


def given_options() -> str:
    """Return, as one text, the options for Spark and its JVM that the user has set."""
    variables = (os.environ.get(name, "") for name in OPTION_VARIABLES)
    return "\n".join([*variables, conf_file("spark-defaults.conf"), conf_file("spark-env.sh")])


def conf_file(name: str) -> str:
    """Return the lines of a file in Spark's conf folder that are not comments."""
    package = find_spec("pyspark")
    home = os.environ.get("SPARK_HOME") or Path((package and package.origin) or "").parent
    lines = _read(Path(os.environ.get("SPARK_CONF_DIR") or Path(home, "conf"), name)).splitlines()
    return "\n".join(line for line in lines if not line.lstrip().startswith("#"))


def _read(path: Path) -> str:
    return path.read_text(errors="replace") if path.is_file() else ""
