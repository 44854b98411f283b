import re
from pathlib import Path

import pytest

from nelp_spark import InputError
from nelp_spark.system.deployment import on_this_driver
from tests.deployment.manual import commands


@pytest.mark.parametrize("sign", ["SPARK_YARN_STAGING_DIR", "SPARK_DRIVER_BIND_ADDRESS"])
def test_only_a_driver_in_the_cluster_takes_a_file_by_its_last_name(tmp_path, monkeypatch, sign):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").touch()
    monkeypatch.setenv("PYSPARK_GATEWAY_PORT", "0")
    assert on_this_driver("conf/site.toml") == "conf/site.toml"
    monkeypatch.setenv(sign, "set")
    assert on_this_driver("conf/site.toml") == "site.toml"
    assert on_this_driver(__file__) == __file__
    with pytest.raises(InputError, match=r"--files conf/other\.toml"):
        on_this_driver("conf/other.toml")


def test_every_command_in_the_manual_has_a_test_that_runs_it():
    tests = "".join(path.read_text() for path in Path(__file__).parent.glob("*.py"))
    assert set(commands()) == set(re.findall(r'documented\(\s*"(.*?)"', tests))
