"""The documented command, on real YARN in cluster mode, with real HDFS."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from tests.deployment.manual import documented
from tests.deployment.services import command_of, kill_tree
from tests.running import finish, read_until, scores_of, start, summary_of, wait_for

pytestmark = pytest.mark.slow


def test_a_driver_that_is_restarted_elsewhere_waits_for_the_claim_and_resumes(
    hadoop, yarn_client, trained, tmp_path
):
    folder, variables = yarn_client
    client = start(*documented("YARN"), cwd=folder, **variables)
    application = re.findall(r"application_\d+_\d+", read_until(client, "Submitted application"))[
        -1
    ]

    def wait_until_printed(attempt, text):
        wait_for(lambda: text in hadoop.output_of_attempt(application, attempt) or end.done(), 900)
        assert not end.done(), end.result()[1][-5000:]

    with ThreadPoolExecutor() as background:
        end = background.submit(finish, client, 1800)
        wait_until_printed(1, "Building the sample")
        master = "org.apache.spark.deploy.yarn.ApplicationMaster"
        [driver] = [p for p in hadoop.process.children(True) if master in command_of(p)]
        kill_tree(driver.pid)
        # This cluster has one node, so the claim is made to look like another's.
        wait_until_printed(2, "Using the spark engine")
        work = "/runs/.today.work"
        [claim] = [f"{work}/{name}" for name in hadoop.names(work) if name.startswith("claim-")]
        hadoop.write(claim, json.dumps({"host": "elsewhere", "pid": 1, "started": 0}).encode())
        wait_until_printed(2, "for another run's claim")
        status, output = end.result()
    assert status == 0, output[-5000:]
    run = hadoop.download("/runs/today", tmp_path / "run")
    pd.testing.assert_frame_equal(scores_of(run), scores_of(trained), check_exact=True)
    assert "interactions" in summary_of(run)["reused_stages"]
    assert summary_of(run)["settings"]["limits"]["block_links"] == 1000
    assert hadoop.names("/runs") == ["today"]


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"hdfs:///site": "hdfs:///nowhere"}, "nelp: hdfs:///nowhere: there is no such folder."),
        ({"--files conf/nelp.toml": ""}, "Send it along, with spark-submit --files conf/nelp.toml"),
    ],
    ids=["after Spark has started", "before"],
)
def test_the_cause_of_a_failure_reaches_the_submitter(yarn_client, mistake, cause):
    folder, variables = yarn_client
    once = {"--master yarn": "--master yarn --conf spark.yarn.maxAppAttempts=1"}
    status, output = finish(start(*documented("YARN", mistake | once), cwd=folder, **variables))
    assert status == 1 and cause in output and "exitCode: 2" in output, output[-8000:]
