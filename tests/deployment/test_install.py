import re
import sys
import zipfile

import pytest

from tests.deployment.manual import documented
from tests.running import ROOT, finish, start, summary_of


def run(*command, cwd=None):
    status, output = finish(start(*command, cwd=cwd), seconds=900)
    assert status == 0, output
    return output


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_package_and_nothing_else(wheel):
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name}
    files = (path for path in (ROOT / "nelp_spark").rglob("*.*") if "__pycache__" not in path.parts)
    assert packed == {str(path.relative_to(ROOT)) for path in files}
    assert {
        "nelp_spark/py.typed",
        "nelp_spark/presets/paper.toml",
        "nelp_spark/results/pages/page.html",
    } <= packed


def test_the_wheel_for_databricks_lacks_only_the_need_for_pyspark(wheel, tmp_path):
    def contents(file):
        with zipfile.ZipFile(file) as packed:
            [metadata] = (name for name in packed.namelist() if name.endswith("/METADATA"))
            needs = re.findall("^Requires-Dist: (.*)", packed.read(metadata).decode(), re.M)
            return {*packed.namelist(), *needs}

    run(ROOT / "scripts" / "install-without-spark", "--wheel", tmp_path)
    usual, own = contents(wheel), contents(tmp_path / wheel.name)
    assert own == {item for item in usual if not item.startswith("pyspark")} != usual


@pytest.mark.slow
def test_it_runs_outside_the_checkout_from_a_wheel_and_from_git(wheel, simulated, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "env")
    pip, nelp = (tmp_path / "env" / "bin" / name for name in ("pip", "nelp"))
    run(pip, "install", wheel)
    assert "planted" in run(nelp, "demo", "--users", 200, cwd=tmp_path)
    run(pip, "install", "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}")
    run(nelp, "train", "--data", simulated, "--out", "run", "--preset", "paper", cwd=tmp_path)
    assert summary_of(tmp_path / "run")["predictions"]["flagged"] > 0


@pytest.mark.slow
def test_the_install_for_a_cluster_has_all_but_spark(simulated, tmp_path):
    command = documented("Install", {"/opt/nelp": tmp_path / "env"})
    status, output = finish(start(*command, cwd=ROOT, PIP_COMPILE="0"), seconds=900)
    assert status == 0, output
    installed = run(tmp_path / "env" / "bin" / "pip", "freeze")
    assert "graphframes-py" in installed and "pyspark" not in installed
    assert "After cleaning" in run(tmp_path / "env" / "bin" / "nelp", "check", "--data", simulated)
