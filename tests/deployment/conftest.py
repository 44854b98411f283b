"""Real HDFS and YARN, started once on loopback."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

from nelp_spark.engines.spark.runtime.jars import cache_root
from tests.deployment.manual import HADOOP_VERSION, SPARK_JARS, checkout, documented
from tests.deployment.services import Hadoop, kill_with_children
from tests.running import QUICK_JVM, ROOT, finish, read_until, start

MINI_CLUSTER = (
    f"org.apache.hadoop:hadoop-client-minicluster:{HADOOP_VERSION}",
    "org.bouncycastle:bcpkix-jdk18on:1.78.1",
    "org.bouncycastle:bcprov-jdk18on:1.78.1",
    "org.bouncycastle:bcutil-jdk18on:1.78.1",
    "org.mockito:mockito-core:4.11.0",
    # Hadoop 3.4's mini cluster calls JUnit 4, and that of 3.5 calls JUnit 5.
    "junit:junit:4.13.2",
    "org.junit.jupiter:junit-jupiter-api:5.13.3",
    "org.junit.platform:junit-platform-commons:1.13.3",
    "org.opentest4j:opentest4j:1.3.0",
    "javax.activation:activation:1.1.1",
    "javax.xml.bind:jaxb-api:2.2.11",
)


def fetched(artifact):
    jar = cache_root() / "test-jars" / f"{'-'.join(artifact.split(':')[1:])}.jar"
    if not jar.exists():
        flags = (f"-Dartifact={artifact}", f"-DoutputDirectory={jar.parent}")
        status, output = finish(
            start("mvn", "-B", "-q", "dependency:copy", *flags, MAVEN_OPTS=QUICK_JVM)
        )
        assert status == 0, output
    return str(jar)


@dataclass
class HadoopJava:
    """A JDK, and the JARs of Hadoop's servers."""

    home: Path
    jars: list[str]

    def command(self, *more_classpath):
        options = (*QUICK_JVM.split(), "-Xmx1g", "--add-opens", "java.base/java.lang=ALL-UNNAMED")
        classpath = os.pathsep.join([*more_classpath, *self.jars, f"{SPARK_JARS}/*"])
        return self.home / "bin" / "java", *options, "-cp", classpath


@pytest.fixture(scope="session")
def hadoop_java():
    if not (shutil.which("mvn") and shutil.which("javac")):
        pytest.skip("HDFS and YARN need Maven and a JDK")
    home = Path(shutil.which("javac")).resolve().parents[1]
    return HadoopJava(home, [fetched(artifact) for artifact in MINI_CLUSTER])


@pytest.fixture(scope="session")
def hadoop(hadoop_java, tmp_path_factory, simulated):
    """A cluster with the simulated network in /site."""
    folder = tmp_path_factory.mktemp("hadoop")
    with (folder / "cluster.log").open("w") as log:
        process = subprocess.Popen(
            [*hadoop_java.command(), Path(__file__).with_name("MiniCluster.java")],
            cwd=folder,
            env=os.environ | {"JAVA_HOME": str(hadoop_java.home)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        )
    try:
        address = read_until(process, "WebHDFS is at").split()[-1]
        cluster = Hadoop(folder, address, psutil.Process(process.pid))
        for name in ("links", "posts", "opinions"):
            cluster.write(f"/site/{name}.parquet", (simulated / f"{name}.parquet").read_bytes())
        yield cluster
    finally:
        kill_with_children(process)


@pytest.fixture(scope="session")
def jars():
    *shell, script = documented("The JARs")
    status, output = finish(start(*shell, f'{script}echo "$JARS"', cwd=ROOT))
    assert status == 0, output
    return output.splitlines()[-1]


@pytest.fixture
def yarn_client(hadoop, jars, tmp_path):
    """A folder to submit from, and the environment for it."""
    settings = {
        "spark.yarn.jars": f"local:{SPARK_JARS}/*",
        "spark.pyspark.python": sys.executable,
        "spark.executor.instances": 1,
        "spark.executor.cores": 2,
        "spark.yarn.appMasterEnv.SPARK_LOCAL_IP": "127.0.0.1",
        "spark.executorEnv.SPARK_LOCAL_IP": "127.0.0.1",
    }
    # A container inherits no variable, and this one changes the last digits of the fit.
    if kernel := os.environ.get("OPENBLAS_CORETYPE"):
        settings["spark.yarn.appMasterEnv.OPENBLAS_CORETYPE"] = kernel
    folder = checkout(tmp_path / "client", settings)
    # So low that the executors map the graph from their disk, as they do for a large one.
    (folder / "conf" / "nelp.toml").write_text("[limits]\nblock_links = 1000\n")
    return folder, {"HADOOP_CONF_DIR": str(hadoop.folder / "conf"), "JARS": jars}
