"""Check for a Java that Spark can run on, before Spark fails less clearly."""

import os
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from nelp_spark.errors import NelpError

SUPPORTED = {"3": (8, 11, 17), "4": (17, 21)}


def check_java(spark_version: str) -> tuple[int, str]:
    """Return Java's major version and the output of `java -version`.

    Raise an error if Java is missing, or if this version of Spark does not support it.
    """
    supported = SUPPORTED.get(spark_version[0], SUPPORTED["4"])
    advice = (
        f"Spark {spark_version} needs Java {' or '.join(map(str, supported))}. "
        "Install it (on Debian: apt install openjdk-17-jre-headless), or point JAVA_HOME at it."
    )
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if java is None:
        where = f"in JAVA_HOME ({home})" if home else "on the PATH"
        raise NelpError(f"There is no Java {where}. {advice}")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    found = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    if found is None:
        raise NelpError(f"{java} does not run: {answer.stderr.strip()[:200]}. {advice}")
    if not min(supported) <= int(found[1]) <= max(supported):
        raise NelpError(f"{java} is Java {found[1]}. {advice}")
    return int(found[1]), answer.stderr


if __name__ == "__main__":
    try:
        check_java(metadata.version("pyspark"))
    except NelpError as error:
        sys.exit(str(error))
