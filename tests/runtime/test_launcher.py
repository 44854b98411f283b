import os
import subprocess

from nelp_spark.runtime.launcher import COLLECTOR_OPTIONS, COMPILER_OPTIONS, JAVA_OPTIONS


def test_java_knows_every_tuning_option_and_reads_the_directives():
    # In a real start, a misspelt option would be ignored and only cost time.
    strict = [o for o in JAVA_OPTIONS + COLLECTOR_OPTIONS + COMPILER_OPTIONS if "Ignore" not in o]
    java = f"{home}/bin/java" if (home := os.environ.get("JAVA_HOME")) else "java"
    command = [java, *strict, "-XX:+DisplayVMOutput", "-version"]
    started = subprocess.run(command, capture_output=True, text=True, check=False)
    assert started.returncode == 0, started.stdout + started.stderr
    assert "2 compiler directives added" in started.stdout
