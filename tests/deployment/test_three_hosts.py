"""The documented command on three hosts that share no disk, with data and scratch space on HDFS."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from nelp_spark.engines.spark.runtime.jars import cache_root
from tests.deployment.hosts import connected, skip_without_namespaces
from tests.deployment.manual import checkout, documented
from tests.running import QUICK_JVM, ROOT, assert_same_run, finish, nelp, read_until, wait_for

pytestmark = pytest.mark.slow

MASTER = "master"
WORKERS = ("worker1", "worker2")
# So low that the neighbour lists are built and mapped as those of a large graph.
LIMIT = "--set=limits.block_links=4000"
HDFS = {"fs.defaultFS": f"hdfs://{MASTER}:8020", "dfs.replication": 1}
# By default Spark waits for minutes before it gives up on a silent host.
DAEMONS = {
    "HADOOP_CONF_DIR": "/tmp/hadoop",
    "SPARK_DAEMON_MEMORY": "512m",
    "SPARK_DAEMON_JAVA_OPTS": QUICK_JVM,
    "SPARK_MASTER_OPTS": "-Dspark.worker.timeout=30 -Dspark.master.rest.enabled=false",
    "SPARK_WORKER_OPTS": "-Dspark.worker.timeout=30",
}
SETTINGS = {
    "spark.network.timeout": "40s",
    "spark.network.timeoutInterval": "10s",
    "spark.shuffle.io.maxRetries": 0,
    "spark.shuffle.io.connectionTimeout": "15s",
    "spark.scheduler.minRegisteredResourcesRatio": 1,
    "spark.cores.max": len(WORKERS),
    "spark.eventLog.enabled": "true",
    "spark.eventLog.dir": "file:/tmp",
    "spark.eventLog.compress": "false",
    "spark.eventLog.rolling.enabled": "false",
}


@pytest.fixture(scope="module")
def namespaces():
    skip_without_namespaces()


@pytest.fixture
def hosts(namespaces, hadoop_java, jars, tmp_path):
    """HDFS and a Spark master on one host, and a worker on each of two more."""
    installed = [ROOT, Path(sys.prefix), Path(sys.base_prefix), cache_root()]
    installed += [hadoop_java.home, *(Path(jar).parent for jar in jars.split(","))]
    with connected(tmp_path / "hosts", [MASTER, *WORKERS], sorted(set(installed))) as hosts:
        for host in (MASTER, *WORKERS):
            write_hadoop_settings(hosts.disk(host) / "hadoop")
        source = Path(__file__).with_name("Hdfs.java")
        hdfs = hosts.serve(MASTER, "hdfs", *hadoop_java.command("/tmp/hadoop"), source)
        deploy = "org.apache.spark.deploy"
        master = hosts.serve(MASTER, "master", "spark-class", f"{deploy}.master.Master", **DAEMONS)
        wait_for_line(master, "I have been elected leader")
        worker = (f"{deploy}.worker.Worker", f"spark://{MASTER}:7077", "--work-dir", "/tmp/work")
        size = ("--cores", 1, "--memory", "2g")
        logs = [hosts.serve(h, "worker", "spark-class", *worker, *size, **DAEMONS) for h in WORKERS]
        for log in logs:
            wait_for_line(log, "Successfully registered")
        wait_for_line(hdfs, "HDFS is ready.")
        yield hosts


def write_hadoop_settings(folder):
    settings = "".join(
        f"<property><name>{name}</name><value>{value}</value></property>"
        for name, value in HDFS.items()
    )
    folder.mkdir()
    for file in ("core-site.xml", "hdfs-site.xml"):
        (folder / file).write_text(f"<configuration>{settings}</configuration>")


def wait_for_line(log, text):
    wait_for(lambda: text in log.read_text() or "Exception in thread" in log.read_text(), 300)
    assert text in log.read_text(), log.read_text()[-5000:]


def tables_on(disk):
    """Return the Parquet parts on a host's disk, and the archives of such parts."""
    return [*disk.rglob("part-*"), *disk.rglob("*.parts")]


def test_a_run_that_loses_a_workers_network_equals_that_of_the_local_engine(
    hosts, hadoop_java, jars, simulated, tmp_path
):
    def hdfs(*arguments):
        shell = (*hadoop_java.command("/tmp/hadoop"), "org.apache.hadoop.fs.FsShell")
        status, output = finish(hosts.start(MASTER, *shell, *arguments))
        assert status == 0, output

    disk = hosts.disk(MASTER)
    shutil.copytree(simulated, disk / "site")
    hdfs("-moveFromLocal", "/tmp/site", "/site")
    checkout(disk / "client", SETTINGS | {"spark.jars": jars})
    flags = f"--truth hdfs:///site/truth.parquet {LIMIT}"
    real = {"/data/site": f"hdfs:///site {flags}", "/data/runs/today": "hdfs:///runs/today"}
    submit = ("env", "--chdir=/tmp/client", *documented("Standalone", real))
    driver = hosts.start(MASTER, *submit, HADOOP_CONF_DIR="/tmp/hadoop")
    try:
        read_until(driver, "Building the sample")
        assert all(tables_on(hosts.disk(worker)) for worker in WORKERS)
        assert not tables_on(disk)
        hosts.cut_off(WORKERS[0])
    except BaseException:
        driver.kill()
        raise
    status, output = finish(driver, 1800)
    assert status == 0, output[-5000:]

    hdfs("-get", "/runs/today", "/tmp/run")
    truth = ("--truth", simulated / "truth.parquet")
    assert nelp("train", "--data", simulated, *truth, LIMIT, "--out", tmp_path / "local") == 0
    assert_same_run(tmp_path / "local", disk / "run")
    events = [json.loads(line) for line in next(disk.glob("app-*")).read_text().splitlines()]
    kinds = [event["Event"] for event in events]
    loss = kinds.index("SparkListenerExecutorRemoved")
    assert len(hosts_that_finished_tasks(events[:loss])) == 2
    assert len(hosts_that_finished_tasks(events[loss:])) == 1


def hosts_that_finished_tasks(events):
    ends = (event for event in events if event["Event"] == "SparkListenerTaskEnd")
    return {
        end["Task Info"]["Host"] for end in ends if end["Task End Reason"]["Reason"] == "Success"
    }
