"""Take commands from docs/cluster.md, and give them a folder to run in."""

import re
import sys
from pathlib import Path

import pyspark

from tests.running import ROOT

SPARK_JARS = Path(pyspark.__file__).with_name("jars")
# Hadoop's other JARs work only in the version of those that the installed PySpark brings.
HADOOP_VERSION = next(SPARK_JARS.glob("hadoop-client-api-*.jar")).stem.rpartition("-")[2]
SMALL = {
    "spark.driver.memory": "1g",
    "spark.executor.memory": "1g",
    "spark.executor.memoryOverhead": "512m",
    "spark.executor.cores": 1,
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    "spark.ui.enabled": "false",
}


def commands():
    """Return the shell commands under each heading that has any."""
    parts = re.split(r"^##+ (.*)\n", (ROOT / "docs" / "cluster.md").read_text(), flags=re.M)
    blocks = (re.findall(r"```\w*\n(.*?)```", text, re.S) for text in parts[2::2])
    return {name: "".join(found) for name, found in zip(parts[1::2], blocks, strict=True) if found}


def documented(heading, changes=None):
    """Return that section's commands as a process to start, with real paths for its examples."""
    script = commands()[heading]
    for example, real in (changes or {}).items():
        assert example in script
        script = script.replace(example, str(real))
    script = re.sub(r"(?<=hadoop-aws:)[\d.]+", HADOOP_VERSION, script)
    if heading != "Kubernetes":  # There the path is the image's.
        script = script.replace("/opt/nelp/bin/python", sys.executable)
    return "bash", "-ec", script


def checkout(folder, settings):
    """Make `folder` look like the checkout, with conf/spark.conf cut down and added to."""
    (folder / "conf").mkdir(parents=True)
    for name in ("jobs", "scripts"):
        (folder / name).symlink_to(ROOT / name)
    lines = (f"{name} {value}\n" for name, value in (SMALL | settings).items())
    shipped = (ROOT / "conf" / "spark.conf").read_text()
    (folder / "conf" / "spark.conf").write_text(shipped + "".join(lines))
    return folder
