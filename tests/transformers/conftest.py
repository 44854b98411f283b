import shutil

import pandas as pd
import pytest

from nelp_spark import NeLP, Run


@pytest.fixture(scope="session")
def folder(trained, tmp_path_factory):
    """A copy of the session's run, since a transformer builds arrays in the folder."""
    return shutil.copytree(trained, tmp_path_factory.mktemp("transformers") / "run")


@pytest.fixture(scope="session")
def labelled(trained, simulated):
    """The run's predictions in a random order, with `label` 1 for each true negative link."""
    pairs = pd.read_parquet(trained / "predictions.parquet").sample(frac=1, random_state=0)
    truth = pd.read_parquet(simulated / "truth.parquet").set_index(["src", "dst"])
    return pairs.assign(label=pairs.set_index(["src", "dst"]).index.isin(truth.index).astype(int))


@pytest.fixture(scope="session")
def tiny_site():
    opinions = [("ann", 1, -1), ("ann", 2, -1), ("bo", 1, -1), ("cy", 3, 1)]
    return {
        "links": pd.DataFrame({"src": ["ann", "bo", "cy"], "dst": ["bo", "cy", "eve"]}),
        "posts": pd.DataFrame({"post": [1, 2, 3], "author": ["dee", "dee", "eve"]}),
        "opinions": pd.DataFrame(opinions, columns=["user", "post", "value"]),
        "known_negatives": pd.DataFrame({"src": ["eve"], "dst": ["dee"]}),
    }


@pytest.fixture(scope="session")
def in_memory(tiny_site):
    """A run with text ids and one known negative link, which has no folder."""
    return NeLP(engine="local").run(**tiny_site)


@pytest.fixture(scope="session")
def reviewed(folder, simulated, labelled, tmp_path_factory):
    """The folder of the same run, after it has learnt from the true answers to a sheet."""
    work = tmp_path_factory.mktemp("reviewed")
    run = Run.open(folder, engine="local")
    run.review(work / "sheet.csv")
    sheet = pd.read_csv(work / "sheet.csv")[["src", "dst"]].merge(labelled)
    answers = sheet[["src", "dst"]].assign(negative=sheet["label"] == 1)
    tables = [simulated / f"{name}.parquet" for name in ("links", "posts", "opinions")]
    run.model.run(*tables, reviewed=answers).save(work / "run")
    return work / "run"
