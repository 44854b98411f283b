"""The expected values are those of `nelp stance --model` in release 0.2.0, which wrote format 2."""

import json
from pathlib import Path

import pandas as pd
import pytest

from nelp_spark import NeLPModel
from tests.running import nelp
from tests.stance.forums import version_1

FORMATS = Path(__file__).parents[1] / "formats"
REPLIES = [
    "> I love it\n> so much\n\nWrong.",
    "<blockquote>Great, lovely idea</blockquote><p>No</p>",
    "[quote=ann]What a terrible liar[/quote] [b]Thanks[/b] &amp; bye",
    "Wrong.",
]
RELEASED = {
    1: [0.44831033065729986, 0.3575761366535509, 0.6169683256234894, 0.6169683256234894],
    2: [0.6685629658808844, 0.8249631635921245, 0.4996000920213449, 0.36724662742587877],
}


def stored_model(folder, version):
    """Format 1 read replies by the lexicon, and format 2 has a stance model."""
    model = json.loads((FORMATS / str(version) / "run" / "model.json").read_text())
    if version == 2:
        model["stance"] = {"model": version_1(), "facts": {}}
    (folder / "model.json").write_text(json.dumps(model))
    return folder / "model.json"


def disagreement(model, folder, *flags):
    replies = pd.DataFrame({"user": "ann", "post": range(100, 104), "text": REPLIES})
    replies.to_parquet(folder / "replies.parquet")
    paths = ("--opinions", folder / "replies.parquet", "--out", folder / "out")
    assert nelp("stance", "--model", model, *paths, *flags) == 0
    scored = pd.read_parquet(folder / "out" / "opinions.parquet")
    return scored.sort_values("post")["disagreement"].tolist()


@pytest.mark.parametrize("version", RELEASED)
def test_an_old_model_reads_quotations_and_markup_as_it_did(tmp_path, version):
    found = disagreement(stored_model(tmp_path, version), tmp_path)
    assert found == pytest.approx(RELEASED[version], abs=1e-12)


def test_it_does_so_when_saved_again_and_given_another_sites_input_settings(tmp_path):
    NeLPModel.load(str(stored_model(tmp_path, 2))).save(str(tmp_path / "again"))
    (tmp_path / "site.toml").write_text('[input.opinions]\ntext = "text"\n')
    found = disagreement(tmp_path / "again", tmp_path, "--config", tmp_path / "site.toml")
    assert found == pytest.approx(RELEASED[2], abs=1e-12)


def test_it_can_be_told_to_read_only_a_writers_own_words(tmp_path):
    flag = "--set=input.opinions.verbatim=false"
    quoting, *_, plain = disagreement(stored_model(tmp_path, 2), tmp_path, flag)
    assert quoting == plain != RELEASED[2][0]
