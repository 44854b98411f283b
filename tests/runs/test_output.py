import json
import os

import pytest

from nelp_spark import InputError, NelpError
from nelp_spark.engines import choice as engines
from nelp_spark.engines.protocol import as_frame
from nelp_spark.engines.spark.engine import SparkEngine
from nelp_spark.engines.spark.runtime.hadoop import HadoopLocation
from nelp_spark.results.runs import output as storage
from nelp_spark.results.runs.attempt import Setup, writing_attempt
from nelp_spark.results.runs.output import atomic_output, finished_run
from nelp_spark.settings import Settings
from nelp_spark.steps.reading import read_one_table
from nelp_spark.system.files import LocalLocation


def write(files, path, text, overwrite=False):
    with atomic_output(files, str(path), overwrite) as output:
        output.write_text("tables/note", text)


def note(files, path):
    return (finished_run(files, str(path)) / "tables/note").read_bytes().decode()


@pytest.fixture
def files(engine):
    with engines.started(engine) as started:
        yield started


@pytest.fixture
def mounted(spark, tmp_path):
    """`tmp_path`, under a scheme other than `file`."""
    name = tmp_path.name.replace("_", "-").lower()
    spark.conf.set(f"fs.viewfs.mounttable.{name}.link./here", tmp_path.as_uri())
    return f"viewfs://{name}/here"


def test_a_result_is_replaced_only_on_request(files, tmp_path):
    write(files, tmp_path / "run", "first")
    with pytest.raises(InputError, match="--overwrite"):
        write(files, tmp_path / "run", "second")
    write(files, tmp_path / "run", "third", overwrite=True)
    assert note(files, tmp_path / "run") == "third"
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_overwrite_deletes_nothing_that_no_run_wrote_even_if_it_arrives_late(files, tmp_path):
    write(files, tmp_path / "run", "first")
    mine = tmp_path / "run" / "tables" / "mine.txt"
    with (
        pytest.raises(InputError, match=r"tables/mine\.txt"),
        atomic_output(files, str(tmp_path / "run"), True) as output,
    ):
        output.write_text("note", "second")
        mine.write_text("keep")
    for path in (tmp_path, mine):
        with pytest.raises(InputError):
            write(files, path, "third", overwrite=True)
    assert mine.read_text() == "keep" and note(files, tmp_path / "run") == "first"


def test_a_stop_between_the_two_moves_of_an_overwrite_leaves_the_earlier_result(
    spark, mounted, monkeypatch
):
    files = SparkEngine.on(spark)
    write(files, f"{mounted}/run", "first")
    rename = HadoopLocation.rename

    def stopping(source, target):
        if source.name == "draft":
            raise KeyboardInterrupt
        rename(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(HadoopLocation, "rename", stopping)
        write(files, f"{mounted}/run", "second", overwrite=True)
    assert note(files, f"{mounted}/run") == "first"
    with pytest.raises(InputError, match="--overwrite"):
        write(files, f"{mounted}/run", "third")
    write(files, f"{mounted}/run", "fourth", overwrite=True)
    assert note(files, f"{mounted}/run") == "fourth"


def test_a_stale_claim_from_another_machine_is_taken_over(files, tmp_path):
    claim = tmp_path / ".run.work" / "claim-other"
    claim.parent.mkdir()
    claim.write_text(json.dumps({"host": "elsewhere", "pid": 1, "started": 0}))
    os.utime(claim, (0, 0))
    write(files, tmp_path / "run", "second")
    assert note(files, tmp_path / "run") == "second"


def test_a_failed_write_is_an_error_and_publishes_nothing(files, tmp_path):
    with (
        pytest.raises(NelpError, match="Cannot write"),
        atomic_output(files, str(tmp_path / "run"), False) as output,
    ):
        output.write_text("tables", "a file")
        output.write_text("tables/note", "below a file")
    assert not list(tmp_path.iterdir())


def test_a_run_from_a_newer_release_is_refused(files, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 99)
        write(files, tmp_path / "run", "first")
    with pytest.raises(InputError, match="newer nelp-spark"):
        note(files, tmp_path / "run")


def test_a_retry_reuses_stages_only_for_the_same_rows_and_settings(spark, tmp_path, mounted):
    def attempt(text, seed=0, fail=True):
        (tmp_path / "links.csv").write_text(text)
        setup, settings = Setup(SparkEngine.on(spark), {}), Settings(seed=seed)
        with writing_attempt(setup, "train", settings.limits, f"{mounted}/run", False) as (
            job,
            output,
        ):
            links = read_one_table(job.engine, f"{mounted}/links.csv", "links", settings.input)
            work = job.resumed(settings, {"links": links})
            stage = work.store(as_frame(links.frame), "stage")
            work.write(output.draft / "copy.parquet", stage.select("src", "dst"))
            if fail:
                raise RuntimeError(f"reused {work.progress.reused[-1:]}")

    for text, seed, reused in (
        ("1,2\n3,4", 0, ""),
        ("3,4\n1,2", 0, "'stage'"),
        ("3,4\n1,5", 0, ""),
        ("3,4\n1,5", 1, ""),
    ):
        with pytest.raises(RuntimeError, match=rf"reused \[{reused}\]"):
            attempt(text, seed)
    attempt("3,4\n1,5", seed=1, fail=False)
    assert spark.read.parquet(f"{mounted}/run/copy.parquet").count() == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["links.csv", "run"]


def test_a_folder_keeps_its_mode_and_group_and_its_drafts_are_as_private(files, tmp_path):
    run = tmp_path / "run"
    run.mkdir()
    group = 4242 if os.geteuid() == 0 else os.getgroups()[-1]
    os.chown(run, -1, group)
    run.chmod(0o2750)
    for _ in range(2):
        with atomic_output(files, str(run), True) as output:
            output.write_text("note", "")
            assert (tmp_path / ".run.work").stat().st_mode & 0o777 == 0o750
        assert (run.stat().st_mode & 0o7777, run.stat().st_gid) == (0o2750, group)
        assert (run / "note").stat().st_gid == group


@pytest.fixture(params=["current folder", "mount point"])
def fixed(request, tmp_path, monkeypatch):
    """A folder that must stay the folder that it is."""
    (run := tmp_path / "run").mkdir()
    if request.param == "mount point":
        (run / "lost+found").mkdir()
        monkeypatch.setattr(os.path, "ismount", lambda path: path == str(run))
    else:
        monkeypatch.chdir(run)
    return run


def test_a_fixed_folder_is_filled_and_not_replaced(files, fixed):
    before = fixed.stat().st_ino
    for text in ("first", "second"):
        write(files, fixed, text, overwrite=True)
        assert note(files, fixed) == text and fixed.stat().st_ino == before
    assert set(os.listdir(fixed)) - {"lost+found"} == {"_SUCCESS", "tables"}
    assert os.listdir(fixed.parent) == ["run"]


@pytest.mark.parametrize("moves", range(1, 4))
def test_the_next_run_undoes_a_move_that_was_killed(fixed, monkeypatch, moves):
    files, rename, done = engines.local_engine(), LocalLocation.rename, []
    write(files, fixed, "first")

    def dying(source, target):
        if len(done) == moves:
            raise SystemExit
        done.append(rename(source, target))

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(LocalLocation, "rename", dying)
        patch.setattr(storage.Claim, "confirm", lambda _: done and 1 / 0)  # Nothing cleans up.
        write(files, fixed, "second", overwrite=True)
    for claim in fixed.parent.rglob("claim-*"):
        claim.unlink()
    if moves > 1:
        assert note(files, fixed) == "first"
    with pytest.raises(InputError, match="already holds a result"):
        write(files, fixed, "third")
    assert (fixed / "tables" / "note").read_text() == "first"
