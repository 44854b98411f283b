"""The Python interface and the commands, against a real Connect server."""

import gzip
import sys

import pandas as pd
import pytest

from nelp_spark import InputError, NelpError
from tests.running import (
    ROOT,
    assert_same_run,
    finish,
    nelp,
    pairs_in,
    scores_of,
    start,
    summary_of,
)
from tests.spark.connect import client as remote

pytestmark = pytest.mark.slow


def by_pair(table):
    return table.astype({"src": str, "dst": str}).set_index(["src", "dst"]).sort_index()


def test_a_client_with_no_jvm_gets_the_predictions_of_the_local_engine(
    client, simulated, trained, tmp_path
):
    assert client(remote.run_and_save, simulated, tmp_path, tmp_path / "run")
    assert not client(remote.has_a_jvm)
    for name in ("predictions.parquet", "network.parquet"):
        found, expected = (pairs_in(run / name) for run in (tmp_path / "run", trained))
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_stored_run_answers_as_it_does_on_the_local_engine(client, trained, tables, tmp_path):
    asked = tmp_path, tables["truth"], scores_of(trained)["score"].idxmax()
    kind, *answers = client(remote.look_into, trained, "auto", *asked)
    assert kind == "pyspark.sql.connect.dataframe"
    assert answers == list(remote.look_into(trained, "local", *asked)[1:])


def test_without_the_plugin_the_signed_network_has_its_edges_and_refuses_a_motif(
    client, simulated, trained, tmp_path
):
    edges, refusal = client(remote.signed_network, trained, simulated, tmp_path)
    flagged = pairs_in(trained / "predictions.parquet").query("is_negative")
    pd.testing.assert_series_equal(by_pair(edges.query("sign < 0"))["score"], flagged["score"])
    assert "GraphFrame.find needs GraphFrames' plugin" in refusal


def test_a_command_under_spark_remote_writes_the_run_of_the_local_engine(server, tmp_path):
    data = ROOT / "tests" / "formats" / "2" / "data"
    assert nelp("train", "--data", data, "--out", tmp_path / "local") == 0
    command = (sys.executable, "-m", "nelp_spark", "train", "--engine", "spark", "--data", data)
    status, output = finish(
        start(*command, "--out", tmp_path / "run", SPARK_REMOTE=server, PATH="", JAVA_HOME="none")
    )
    assert status == 0 and summary_of(tmp_path / "run")["engine"]["name"] == "spark", output
    assert_same_run(tmp_path / "run", tmp_path / "local")


@pytest.mark.parametrize("work_dir", [None, str(remote.PRIVATE / "scratch")])
def test_a_scratch_folder_that_the_server_does_not_have_is_refused(client, work_dir):
    with pytest.raises(InputError, match=r"the server does not find a file.* as work_dir"):
        client(remote.fit, work_dir)


def test_a_path_that_only_the_server_could_open_is_refused(client, tmp_path):
    with pytest.raises(InputError, match=r"viewfs://site/scratch: over Spark Connect.*/Volumes"):
        client(remote.fit, "viewfs://site/scratch")
    with pytest.raises(InputError, match=r"viewfs://site/links: over Spark Connect.*spark\.read"):
        client(remote.fit, str(tmp_path), "viewfs://site/links")


def test_workers_that_cannot_get_the_package_are_named_as_the_cause(new_client, tmp_path):
    assert not new_client(remote.workers_have_the_package)
    with pytest.raises(NelpError, match=r"(?s)No module named 'nelp_spark'.*Install them"):
        new_client(remote.fit_where_artifacts_are_refused, str(tmp_path))


def test_a_server_that_hides_its_settings_gets_sparks_defaults(client, tmp_path):
    assert client(remote.sizes_where_settings_are_hidden, tmp_path) == (2, 2**21, 200)


def test_a_mount_serves_where_the_default_file_system_is_another(new_client, tmp_path):
    totals, address = new_client(remote.checkpoint_beside_another_default_file_system, tmp_path)
    assert totals == {"rows": 5, "total": 10} and address.startswith(f"file:{tmp_path}")


def test_a_result_reaches_a_folder_that_the_server_does_not_have(client, tmp_path):
    ids, refusal = client(remote.write_where_the_server_cannot, tmp_path)
    assert ids == [0, 1, 2] and "open it with the local engine" in refusal


def test_a_damaged_file_is_bad_input(client, tmp_path):
    rows = "src,dst\n" + "".join(f"{user},{user * 7919 % 100_003}\n" for user in range(300_000))
    (tmp_path / "links.csv.gz").write_bytes(gzip.compress(rows.encode())[:-1000])
    with pytest.raises(InputError, match=r"links\.csv\.gz: the compressed file is damaged"):
        client(remote.read_links, tmp_path / "links.csv.gz", tmp_path)
