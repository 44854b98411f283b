import json

import numpy as np
import pytest

from nelp_spark.errors import InputError
from nelp_spark.stance import LEXICON_ALONE, dump_stance, parse_stance
from tests.stance.forums import debate, fitted_debate, packed, version_1


def test_a_saved_model_scores_the_same():
    site, model = debate(), fitted_debate().model
    copy = parse_stance(json.loads(json.dumps(dump_stance(model), allow_nan=False)), "model.json")
    assert np.array_equal(copy.score(site.user, site.text), model.score(site.user, site.text))


def test_the_lexicon_alone_is_saved_too():
    assert parse_stance(dump_stance(LEXICON_ALONE), "model.json").needs_sentiment


def test_version_1_keeps_its_meaning():
    texts = [
        "No, you are WRONG, and you know it!",
        "我不同意。👍",
        "nospacesbetweenthesewords",
        "да",
    ]
    disagreement, values = parse_stance(version_1(), "model.json").score(
        ["1", "2", "c", "é"], texts
    )
    assert disagreement == pytest.approx(
        [0.4399314226, 0.5053651394, 0.3769785944, 0.1917922783], abs=1e-9
    )
    assert values.tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ([], "damaged"),
        ({"version": 1}, "scorers: Field required"),
        (version_1() | {"version": 2}, "has version 2.*Upgrade"),
        (version_1() | {"valences": packed(b"[1]")}, "damaged"),
        (version_1(ngram_weights="é!"), "scorers.0.ngram_weights: not valid"),
        (version_1(ngram_weights=packed(b"abc")), "3 weights instead of 262144"),
        (version_1(ngram_weights=packed(bytes(2**19))), "too long"),
        (version_1(ngram_weights=packed(bytes(2**18))[:40]), "cut short"),
        (version_1(intercept=float("nan")), "scorers.0.intercept"),
        (version_1(ngram_scale="1"), "scorers.0.ngram_scale"),
        (version_1(like_below=1), "like_below is above"),
    ],
)
def test_damage_is_named(stored, message):
    with pytest.raises(InputError, match=f"^run/model.json: .*{message}"):
        parse_stance(stored, "run/model.json")
