"""What keeps an unattended run from losing, leaking or misstating anything."""

import ntpath
import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import PureWindowsPath
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from nelp_spark import NeLP, NelpError
from nelp_spark.cli.parser import build_parser
from nelp_spark.steps import sample
from nelp_spark.system import files, memory
from nelp_spark.system.files import LocalLocation
from nelp_spark.system.progress import log
from tests.running import ROOT, finish, nelp, start, summary_of, write_tables

OLD = ROOT / "tests" / "formats" / "2"
DATA = OLD / "data"
CAPPED = """
import resource, sys
from nelp_spark.cli import main
resource.setrlimit(resource.RLIMIT_{0}, ({1}, {1}))
sys.exit(main())
"""


@pytest.mark.parametrize("flag", ["--opinions", "--data", "--out", "--config", "--truth"])
def test_a_second_path_for_one_flag_is_refused(flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        build_parser().parse_args(["train", flag, "a", flag, "b", "--out", "b"])
    assert f"{flag} is given twice" in capsys.readouterr().err


def test_no_message_passes_on_a_terminal_escape(tmp_path, capsys):
    (tmp_path / "links.csv").write_text("src,dst,\x1b[2J\n1,2,3\n")
    (tmp_path / "opinions.csv").write_text("user,author,value\n1,3,\x1b]0;x\x07\n2,3,-1\n")
    assert nelp("check", "--data", tmp_path) == 2
    nelp("check", "--data", tmp_path, "--skip-bad-rows")
    nelp("check", "--data", tmp_path / "\x1b[2J")
    printed = "".join(capsys.readouterr())
    assert "\\x1b" in printed and printed.replace("\n", "").isprintable()


def test_gephi_keeps_an_id_apart_from_the_same_with_an_apostrophe(tmp_path):
    links = pd.DataFrame({"src": ["@bo", "'@bo", "'''@bo"], "dst": "cy"})
    opinions = pd.DataFrame({"user": ["cy"], "author": ["dee"], "value": -1})
    NeLP(engine="local").run(links, None, opinions).to_gephi(tmp_path / "edges.csv")
    assert pd.read_csv(tmp_path / "edges.csv").query("sign > 0")["Source"].nunique() == 3


@pytest.mark.parametrize("depth", [60, 5_000])
def test_deep_nesting_is_bad_input(tmp_path, capsys, depth):
    (tmp_path / "lists.toml").write_text(f"seed = {'[' * depth}{']' * depth}")
    (tmp_path / "keys.toml").write_text(f"{'a.' * depth}b = 1")
    (tmp_path / "model.json").write_text("[" * depth + "]" * depth)
    for flags in (
        ("train", "--config", tmp_path / "lists.toml"),
        ("train", "--config", tmp_path / "keys.toml"),
        ("train", f"--set={'a.' * depth}b=1"),
        ("predict", "--model", tmp_path / "model.json"),
    ):
        assert nelp(*flags, "--data", DATA, "--out", tmp_path / "run") == 2
        assert "nests more than 50 levels" in capsys.readouterr().err


def test_an_interrupt_says_whether_the_result_was_written(tmp_path, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    flags = ("train", "--data", DATA, "--out", tmp_path / "run", "--overwrite")
    monkeypatch.setattr("nelp_spark.cli.train.print_outcome", interrupt)
    assert nelp(*flags) == 130 and "The new result is complete" in capsys.readouterr().err
    monkeypatch.setattr("nelp_spark.model.learner.solve_svm", interrupt)
    assert nelp(*flags) == 130 and "is as it was" in capsys.readouterr().err


def test_a_closed_pipe_ends_a_command_quietly():
    command = f"set -o pipefail; nelp check --data {DATA} --engine local | true"
    status, output = finish(start("bash", "-c", command))
    assert status == 141 and "Error" not in output and "nelp:" not in output, output


def test_a_failure_in_the_held_out_check_keeps_the_fit(simulated, tmp_path, monkeypatch):
    fit_model, fits = sample.fit_model, []

    def only_once(*arguments):
        fits.append(1)
        if len(fits) > 1:
            raise NelpError("The SVM dual was not solved.")
        return fit_model(*arguments)

    monkeypatch.setattr(sample, "fit_model", only_once)
    assert nelp("train", "--data", simulated, "--out", tmp_path / "run") == 0
    assert "could not be run: The SVM dual" in summary_of(tmp_path / "run")["warnings"][0]


@pytest.mark.slow
def test_threads_leave_blas_and_the_log_as_they_were():
    def run(seed):
        tables = (DATA / f"{name}.parquet" for name in ("links", "posts", "opinions"))
        return NeLP(engine="local", seed=seed).run(*tables)

    run(0)  # This loads the libraries.
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as threads:
        before = threadpool_info(), log.level
        list(threads.map(run, range(8)))
        assert (threadpool_info(), log.level) == before


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_cache_of_compiled_code_is_built_again(tmp_path, monkeypatch, suffix):
    from nelp_spark.method.compiled import compiled

    def double(number):
        return 2 * number

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert compiled(double)(2) == 4
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert compiled(double)(2) == 4
    again = compiled(double)
    assert again(2) == 4 and again.stats.cache_hits


def test_opinions_on_a_post_with_very_many_authors_are_counted_before_they_are_joined(tmp_path):
    write_tables(
        tmp_path,
        links=pd.DataFrame({"src": [1], "dst": [2]}),
        posts=pd.DataFrame({"post": 1, "author": range(3_000)}),
        opinions=pd.DataFrame({"user": np.arange(3_000, 33_000), "post": 1, "value": -1}),
    )
    command = (sys.executable, "-c", CAPPED.format("DATA", 3 << 30), "check", "--engine=local")
    status, output = finish(start(*command, "--data", tmp_path))
    assert status == 2 and "co-authored posts would take" in output, output


@pytest.mark.parametrize(
    ("memberships", "limits"),
    [
        (
            "4:memory:/a/b\n3:cpu,cpuacct:/a/b\n0::/\n",
            {
                "memory/a/memory.limit_in_bytes": "1000",
                "memory/a/b/memory.limit_in_bytes": str(2**63),
                "cpu/a/cpu.cfs_quota_us": "50000",
                "cpu/a/cpu.cfs_period_us": "100000",
                "cpu/a/b/cpu.cfs_quota_us": "-1",
                "cpu/a/b/cpu.cfs_period_us": "100000",
            },
        ),
        (
            "0::/a/b\n",
            {"a/memory.max": "1000", "a/b/memory.max": "max", "a/cpu.max": "50000 100000"},
        ),
    ],
    ids=["v1", "v2"],
)
def test_the_limits_of_a_nested_control_group_are_seen(tmp_path, monkeypatch, memberships, limits):
    for name, text in (limits | {"self": memberships}).items():
        LocalLocation(str(tmp_path / name)).write_bytes(text.encode())
    monkeypatch.setattr(memory, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "MEMBERSHIPS", tmp_path / "self")
    assert (memory.machine_bytes(), memory.cores()) == (1000, 1)


def test_a_full_disk_keeps_the_old_sheet_and_a_new_one_keeps_its_mode(tmp_path):
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("answers")
    sheet.chmod(0o600)
    flags = ("review", "--run", OLD / "run", "--out", sheet, "--overwrite")
    # Without -B, Python would leave cut-off bytecode in the package, and later imports would fail.
    capped = (sys.executable, "-B", "-c", CAPPED.format("FSIZE", 1_000), *flags, "--engine=local")
    status, output = finish(start(*capped))
    assert status == 1 and f"Cannot write {sheet}:" in output and sheet.read_text() == "answers"
    assert nelp(*flags) == 0 and stat.S_IMODE(sheet.stat().st_mode) == 0o600
    assert os.listdir(tmp_path) == ["sheet.csv"]


@pytest.mark.parametrize(
    ("text", "uri"),
    [
        ("C:\\data\\my run", "file:/C:/data/my run"),
        ("file:///C:/data/my run", "file:/C:/data/my run"),
        ("\\\\host\\share\\my run", "file://host/share/my run"),
    ],
)
def test_windows_paths_have_a_name_a_parent_and_children(monkeypatch, text, uri):
    monkeypatch.setattr(files, "Path", PureWindowsPath)
    monkeypatch.setattr(files, "os", SimpleNamespace(path=ntpath))
    folder = LocalLocation(text)
    file = folder / "tables/a.csv"
    assert (folder.uri, folder.name, file.name) == (uri, "my run", "a.csv")
    assert file.uri == f"{uri}/tables/a.csv" and file.parent.parent.uri == uri
    assert PureWindowsPath(str(file)) == folder.path / "tables" / "a.csv"
    assert LocalLocation(uri).path == folder.path and folder.path.is_absolute()


def test_a_run_claims_no_more_for_the_svm_than_it_did(shared, tmp_path, capsys):
    run = tmp_path / "run"
    assert nelp("train", "--data", shared / "data" / "bitcoin-otc-comments", "--out", run) == 0
    summary = summary_of(run)
    assert summary["fit"]["svms"]["proposed"]["trust"] > 0.5
    assert "no more in this data" not in " ".join(summary["notes"])
    assert "fixed weights" in (run / "report.html").read_text()
    pair = pd.read_parquet(run / "predictions.parquet").nlargest(1, "triads").iloc[0]
    assert nelp("explain", "--run", run, "--all", pair["src"], pair["dst"]) == 0
    [line] = (one for one in capsys.readouterr().out.splitlines() if "(friends_foes)" in one)
    assert "by weight" in line
