import json

import numpy as np
import pandas as pd
import pytest

from nelp_spark import InputError, NeLP, Run
from tests.people import forum
from tests.running import ROOT, nelp, summary_of

OLD_RUNS = [ROOT / "tests" / "formats" / version / "run" for version in "123"]


def assert_counts_flags(users, predictions):
    flagged = predictions[predictions["is_negative"]]
    users = users.set_index("user")
    assert set(users.index) == {*flagged["src"], *flagged["dst"]}
    for way, end in (("in", "dst"), ("out", "src")):
        for column, pairs in (
            (f"flags_{way}", flagged),
            (f"known_{way}", flagged[flagged["known"]]),
        ):
            assert users[column][users[column] > 0].to_dict() == pairs[end].value_counts().to_dict()


def test_each_user_with_a_flag_has_a_row_with_their_flags_in_and_out(trained):
    users = pd.read_parquet(trained / "users.parquet")
    assert_counts_flags(users, pd.read_parquet(trained / "predictions.parquet"))
    assert summary_of(trained)["users"] == {"with_a_flag": len(users)}


def test_the_expected_flags_are_those_of_a_poisson_regression_on_activity(trained, tables):
    from sklearn.linear_model import PoissonRegressor

    graph = pd.read_parquet(trained / "graph.parquet").set_index("id")
    ends = {"in": tables["links"]["dst"], "out": tables["links"]["src"]}
    own = {"in": graph["posts"], "out": graph["likes_given"] + graph["dislikes_given"]}
    users = pd.read_parquet(trained / "users.parquet").set_index("user")
    for way in ("in", "out"):
        logs = np.log1p(own[way].add(ends[way].value_counts(), fill_value=0)).to_frame("activity")
        flags = users[f"flags_{way}"].reindex(logs.index, fill_value=0)
        fitted = PoissonRegressor(alpha=0).fit(logs, flags).predict(logs.loc[users.index])
        np.testing.assert_allclose(users[f"expected_{way}"], fitted, rtol=0.03)


def test_known_negative_links_are_counted_apart(quiet_model):
    blocks = pd.DataFrame({"src": [1, 2, 30], "dst": [30, 30, 40]})
    run = quiet_model.run(forum.links(), forum.posts(), forum.opinions(), known_negatives=blocks)
    assert_counts_flags(run.users, run.predictions)
    assert (run.user(30)["known_in"], run.user(30)["known_out"]) == (2, 1)


def test_a_new_cutoff_gives_the_users_that_it_would_have_given_at_first(
    either_engine, attacked, attacked_site, tmp_path
):
    Run.open(attacked, engine=either_engine).with_cutoff(top=9).save(tmp_path / "cut")
    flags = ("--data", attacked_site, "--model", attacked, "--top", 9)
    assert nelp("predict", *flags, "--out", tmp_path / "direct") == 0
    cut, direct = (Run.open(tmp_path / name, engine="local") for name in ("cut", "direct"))
    assert cut.users["flags_in"].sum() == 9
    pd.testing.assert_frame_equal(
        *(run.users.set_index("user").sort_index() for run in (cut, direct))
    )
    pd.testing.assert_frame_equal(cut.incidents, direct.incidents)
    assert cut.summary["users"] == direct.summary["users"]


def test_a_run_with_no_flag_has_no_users(attacked):
    assert Run.open(attacked, engine="local").with_cutoff(threshold=1e9).users.empty


def test_ids_keep_their_type(quiet_model):
    narrow = forum.links().astype("int16")
    run = quiet_model.run(narrow, forum.posts(), forum.opinions(forum.pile_on()))
    assert run.users["user"].dtype == run.incidents["user"].dtype == "int16"


def test_the_command_tells_what_is_observed_from_what_is_predicted(either_engine, attacked, capsys):
    assert nelp("users", "--run", attacked, engine=either_engine) == 0
    observed, predicted = capsys.readouterr().out.split("Predicted")
    assert "Observed: 1 pile-on and 1 spree" in observed
    assert (
        "2024-05-20 at 12:00 UTC: 15 users disliked Vic (7) within an hour, where 1.0 is usual. "
        "Of those users, 6 are new and 5 are linked to each other."
    ) in observed
    assert "=1+1 (50) disliked 12 users" in observed
    assert "no ground for acting against one person" in predicted


def test_the_users_who_stand_out_are_not_simply_the_most_flagged(trained, capsys):
    assert nelp("users", "--run", trained, "--json") == 0
    found = json.loads(capsys.readouterr().out)
    users = pd.read_parquet(trained / "users.parquet").set_index("user")
    excess = (users["flags_in"] - users["expected_in"]) / np.sqrt(users["expected_in"] + 1)
    shown = [row["user"] for row in found["most_flags_in"]]
    assert shown == excess[excess >= 2].sort_index().nlargest(10).index.tolist()
    assert shown != users["flags_in"].nlargest(10).index.tolist()
    assert nelp("users", "--run", trained) == 0
    assert "were not looked for" in capsys.readouterr().out


def test_one_user_is_shown_with_their_flags_in_both_directions(
    either_engine, attacked, tmp_path, capsys
):
    out = tmp_path / "vic.parquet"
    assert (
        nelp("users", "--run", attacked, "--json", "--out", out, "Vic", engine=either_engine) == 0
    )
    found = json.loads(capsys.readouterr().out)
    flagged = pd.read_parquet(attacked / "predictions.parquet").query("is_negative")
    for way, own, other in (("in", "dst", "src"), ("out", "src", "dst")):
        pairs = flagged[flagged[own] == 7].sort_values(["score", other], ascending=[False, True])
        assert [pair["user"] for pair in found[f"pairs_{way}"]] == pairs[other].tolist() != []
        assert found[f"flags_{way}"] == len(pairs)
    assert [incident["kind"] for incident in found["incidents"]] == ["pile-on"]
    assert len(pd.read_parquet(out)) == found["flags_in"] + found["flags_out"]
    assert found == Run.open(attacked, engine="local").user(7)


def test_a_user_with_no_flag_is_no_error(tmp_path, capsys):
    lurker = forum.dislikes([300], forum.post_of(3)).assign(value=1)
    run = NeLP(engine="local").run(forum.links(), forum.posts(), forum.opinions(lurker))
    run.with_cutoff(top=1).save(tmp_path / "run")
    assert nelp("users", "--run", tmp_path / "run", 300) == 0
    assert "user 300 is probably distrusted by 0 users." in capsys.readouterr().out


def test_each_table_is_written_for_a_spreadsheet_with_names_as_text(
    either_engine, attacked, tmp_path
):
    out = tmp_path / "out.csv"
    assert nelp("users", "--run", attacked, "--out", out, engine=either_engine) == 0
    users = pd.read_csv(out).set_index("user")
    assert len(users) == summary_of(attacked)["users"]["with_a_flag"]
    assert (users.index[0], users["name"][50]) == (7, "'=1+1")

    incidents = ("users", "--run", attacked, "--out", out, "--incidents")
    assert nelp(*incidents) == 2
    assert nelp(*incidents, "--overwrite", engine=either_engine) == 0
    assert pd.read_csv(out)[["name", "start"]].values.tolist() == [
        ["Vic", "2024-05-20T12:00:00Z"],
        ["'=1+1", "2024-05-17T12:00:00Z"],
    ]


@pytest.mark.parametrize("old", OLD_RUNS, ids=lambda run: run.parent.name)
def test_an_older_run_names_the_command_that_makes_the_tables(old, attacked, tmp_path, capsys):
    assert nelp("users", "--run", old) == 2
    assert "nelp predict --data DIR --model RUN/model.json" in capsys.readouterr().err
    with pytest.raises(InputError, match="nelp predict"):
        _ = Run.open(old, engine="local").with_cutoff(top=3).users
    assert nelp("compare", old, attacked) == 0
    assert "New incidents cannot be named" in capsys.readouterr().out

    flags = ("--data", old.parent / "data", "--model", old / "model.json")
    assert nelp("predict", *flags, "--out", tmp_path / "run") == 0
    assert nelp("users", "--run", tmp_path / "run") == 0
