"""A name is accepted wherever an id is. `forum.names` says who is called what."""

import json
import shutil

import pandas as pd
import pytest

from nelp_spark import InputError, NeLPModel, Run
from tests.people import forum
from tests.running import ROOT, nelp, scores_of


@pytest.fixture
def asking(attacked, attacked_site, tmp_path):
    """Give, for each command, the function that runs it about one user."""

    def predict(user, engine="local"):
        pd.DataFrame({"src": [user], "dst": ["3"]}).to_csv(tmp_path / "pairs.csv", index=False)
        flags = ("--data", attacked_site, "--model", attacked, "--pairs", tmp_path / "pairs.csv")
        return nelp("predict", *flags, "--out", tmp_path / "run", engine=engine)

    return {
        "explain": lambda user: nelp("explain", "--run", attacked, user, 7),
        "export": lambda user: nelp(
            "export", "--run", attacked, "--user", user, "--out", tmp_path / "out.csv"
        ),
        "users": lambda user: nelp("users", "--run", attacked, user),
        "predict": predict,
    }


def test_a_pair_is_explained_by_its_names(either_engine, attacked, capsys):
    assert (
        nelp("explain", "--run", attacked, "--json", "member 20", "Vic", engine=either_engine) == 0
    )
    run = Run.open(attacked, engine="local")
    assert json.loads(capsys.readouterr().out) == run.explain(20, 7) == run.explain(20, "Vic")


def test_a_users_pairs_are_exported_by_name(attacked, tmp_path):
    run = Run.open(attacked, engine="local")
    assert run.export(tmp_path / "name.csv", user="=1+1") > 0
    run.export(tmp_path / "id.csv", user=50)
    assert (tmp_path / "name.csv").read_text() == (tmp_path / "id.csv").read_text()


def test_an_id_wins_over_a_name(attacked):
    assert Run.open(attacked, engine="local").user("11")["name"] == "member 11"


@pytest.mark.parametrize("command", ["explain", "export", "users", "predict"])
def test_a_name_that_two_users_share_is_refused_with_both_ids(asking, command, capsys):
    assert asking[command]("Sam") == 2
    assert 'more than one user, with the ids "8" and "9"' in capsys.readouterr().err


@pytest.mark.parametrize("command", ["explain", "export", "users"])
def test_an_unknown_user_has_an_error_of_its_own(asking, command, capsys):
    assert asking[command]("Nobody") == 2
    assert 'no user with the id or the name "Nobody"' in capsys.readouterr().err


def test_an_older_run_tells_an_unknown_user_from_an_unscored_pair():
    old = ROOT / "tests" / "formats" / "1" / "run"
    src, _ = scores_of(old).index[0]
    run = Run.open(old, engine="local")
    with pytest.raises(InputError, match='no user with the id "nobody"'):
        run.explain(src, "nobody")
    with pytest.raises(InputError, match="was not scored"):
        run.explain(src, src)


@pytest.mark.parametrize("names_in_the_data", [True, False])
def test_pairs_by_name_get_the_scores_of_their_ids(
    either_engine, attacked, attacked_site, tmp_path, names_in_the_data
):
    site = shutil.copytree(attacked_site, tmp_path / "site")
    if not names_in_the_data:  # Those of the model's own run stand in.
        (site / "names.parquet").unlink()
    (tmp_path / "pairs.csv").write_text("src,dst\nmember 20,Vic\n21,Vic\n11,member 40\n")
    flags = ("--data", site, "--model", attacked / "model.json", "--pairs", tmp_path / "pairs.csv")
    assert nelp("predict", *flags, "--out", tmp_path / "run", engine=either_engine) == 0

    run = Run.open(tmp_path / "run", engine="local")
    assert pd.read_parquet(tmp_path / "run" / "predictions.parquet")["src"].dtype == "int64"
    assert sorted(run.predictions[["src", "dst"]].values.tolist()) == [[11, 40], [20, 7], [21, 7]]
    assert run.summary["warnings"] == []
    then = scores_of(attacked).loc["20", "7"]
    assert run.explain("member 20", "Vic")["pair"]["score"] == then["score"]


def test_a_model_in_python_takes_the_names_of_its_run(attacked):
    asked = pd.DataFrame({"src": ["member 20", "Stranger"], "dst": "Vic"})
    tables = forum.links(), forum.posts(), forum.opinions()
    for model in (
        Run.open(attacked, engine="local").model,
        NeLPModel.load(attacked, engine="local"),
    ):
        scored = model.predict(*tables, pairs=asked)
        assert sorted(scored[["src", "dst"]].values.tolist()) == [["20", "7"], ["Stranger", "7"]]
