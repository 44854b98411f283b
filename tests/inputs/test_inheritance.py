"""A model's input settings, on its own site's files and on those of other sites."""

import pytest

from nelp_spark import InputError
from nelp_spark.engines.reading.combining import read_table
from nelp_spark.inputs.inheritance import inherit
from nelp_spark.inputs.settings import Input
from tests.inputs.advice import changes, suggestion
from tests.inputs.frames import texts

LINKS = [("1", "2"), ("2", "3")]
PLAIN_LINKS = "src,dst\n1,2\n2,3\n"


def rated(column, *values):
    return f"user,post,{column}\n" + "".join(f"u,{n},{value}\n" for n, value in enumerate(values))


TRAINING = {
    "neutral": ("opinions", {"neutral": 5}, rated("rating", 1, 5, 10)),
    "low neutral": ("opinions", {"neutral": 2}, rated("rating", 1, 3, 10)),
    "zero": ("opinions", {"zero": "negative"}, rated("value", 0, 1)),
    "codes": ("opinions", {"means": {"1": "dislike", "2": "like"}}, rated("vote", 1, 2)),
    "dates": ("opinions", {"date_order": "day-first"}, rated("value,time", "1,02/01/1970")),
    "opinion column": ("opinions", {"rating": "mark", "neutral": 5}, rated("mark", 1, 10)),
    "names": ("links", {"src": "fan", "dst": "idol"}, "idol,fan\n2,1\n3,2\n"),
    "positions": ("links", {"src": 2, "dst": 1, "header": False}, "2,1\n3,2\n"),
    "numbered header": ("links", {"src": 1, "dst": 2, "header": True}, "0,1\n1,2\n2,3\n"),
    "against the header": ("links", {"src": 2, "dst": 1}, "source,target\n2,1\n3,2\n"),
    "delimiter": ("links", {"delimiter": "~"}, "src~dst\n1~2\n2~3\n"),
    "spaces": ("links", {"delimiter": " "}, "src dst\n1 2\n2 3\n"),
    "encoding": ("links", {"encoding": "cp1251"}, "src,dst\nЖил,Юля\n".encode("cp1251")),
    "wide": ("links", {"encoding": "utf-16"}, PLAIN_LINKS.encode("utf-16-le")),
    "sign": ("links", {"sign": "karma"}, "src,dst,karma\n1,2,4\n2,3,1\n3,1,-2\n"),
    "no sign": ("links", {"sign": "none"}, "src,dst,offset\n1,2,-4\n2,3,1\n"),
    "undirected": ("links", {"undirected": True}, "user,friend\n1,2\n"),
    "only": ("links", {"only": {"state": "on"}}, "src,dst,state\n1,2,on\n2,1,off\n"),
}


@pytest.fixture(params=["with facts", "format 1"])
def predict(request, engine, write):
    """Read `content` with the settings of a model that was trained on one of `TRAINING`."""

    def run(training, content=None, given=None):
        name, options, own = TRAINING[training]
        settings = Input.model_validate({name: options})
        trained = read_table(engine, write("old.csv", own), name, settings)
        facts = {name: trained.facts} if request.param == "with facts" else None
        source = write("new.csv", content or own)
        table = read_table(engine, source, name, inherit(settings, given or {}, facts))
        return table if content else (table, trained)

    run.has_facts = request.param == "with facts"
    return run


def values(table):
    return [int(value) for _, value in texts(table.frame, "post", "value")]


@pytest.mark.parametrize("training", TRAINING)
def test_the_training_data_reads_as_in_training(predict, training, engine):
    again, trained = predict(training)
    assert texts(again.frame) == texts(trained.frame)
    assert not (predict.has_facts and engine.progress.warnings)


def test_the_next_export_of_the_site_keeps_its_neutral_point(predict):
    assert values(predict("neutral", rated("rating,note", "4,a", "5,b", "9,c"))) == [-1, 0, 1]


@pytest.mark.parametrize(
    ("training", "content", "expected", "dropped"),
    [
        ("neutral", rated("value", 1, -1), [1, -1], ["neutral"]),
        ("neutral", rated("rating", 1, -1, 0), [1, -1, 0], ["neutral"]),
        ("codes", rated("vote", 1, -1), [1, -1], ["means"]),
        ("opinion column", rated("value", 1, -1), [1, -1], ["neutral", "rating"]),
        ("dates", rated("value,time", "1,01/13/1970"), [1], ["date_order"]),
        ("names", PLAIN_LINKS, LINKS, ["dst", "src"]),
        ("names", "fan,target\n1,2\n2,3\n", LINKS, ["dst"]),
        ("names", "1,2\n2,3\n", LINKS, ["dst", "src"]),
        ("delimiter", PLAIN_LINKS, LINKS, ["delimiter"]),
        ("spaces", "src, dst\n1, 2\n2, 3\n", LINKS, ["delimiter"]),
        ("encoding", "src,dst\nZoë,Юля\n", [("Zoë", "Юля")], ["encoding"]),
        ("wide", PLAIN_LINKS, LINKS, ["encoding"]),
        ("sign", "src,dst,sign\n1,2,1\n2,3,1\n3,1,-1\n", LINKS, ["sign"]),
        ("only", PLAIN_LINKS, LINKS, ["only"]),
    ],
    ids=range(14),
)
def test_a_setting_that_plainly_does_not_fit_is_dropped(
    predict, engine, training, content, expected, dropped
):
    table = predict(training, content)
    assert (values(table) if "user" in content else texts(table.frame)) == expected
    assert table.facts["dropped_settings"] == dropped and dropped[0] in engine.progress.warnings[-1]


@pytest.mark.parametrize(
    ("training", "content", "setting", "expected"),
    [
        ("neutral", rated("rating", 1, 4, 5), "neutral", [-1, 1, 1]),
        ("opinion column", rated("score", 0, 20, 100), "neutral", [-1, -1, 1]),
        ("codes", rated("stars", 1, 2, 5), "means", [-1, -1, 1]),
        ("no sign", "src,dst,sign\n1,2,1\n2,3,1\n3,1,-1\n", "sign", LINKS),
    ],
    ids=range(4),
)
def test_a_setting_in_doubt_is_named_with_its_way_out(
    predict, training, content, setting, expected
):
    with pytest.raises(InputError, match=rf"trained with input\.\w+\.{setting} =") as refusal:
        predict(training, content)
    table = predict(training, content, changes(suggestion(refusal.value)))
    assert (values(table) if "user" in content else texts(table.frame)) == expected


@pytest.mark.parametrize(
    ("training", "content", "expected"),
    [
        ("zero", rated("value", 1, 0, -1), [1, 0, -1]),
        ("positions", PLAIN_LINKS, LINKS),
    ],
    ids=range(2),
)
def test_the_facts_of_training_settle_what_is_otherwise_in_doubt(
    predict, training, content, expected
):
    if not predict.has_facts:
        with pytest.raises(InputError, match="the model was trained with"):
            predict(training, content)
        return
    table = predict(training, content)
    assert (values(table) if "user" in content else texts(table.frame)) == expected


@pytest.mark.parametrize(
    ("training", "content"),
    [
        ("undirected", PLAIN_LINKS),
        ("no sign", "src,dst,weight\n1,2,1\n2,3,-1\n"),
        ("numbered header", "1,2\n2,3\n"),
    ],
    ids=range(3),
)
def test_a_setting_that_no_table_contradicts_never_changes_another_in_silence(
    predict, engine, training, content
):
    if predict.has_facts:
        with pytest.raises(InputError, match="the model was trained with"):
            predict(training, content)
    else:
        predict(training, content)
        assert "the model was trained with" in engine.progress.warnings[-1]


def test_what_the_user_gives_now_is_not_questioned(predict):
    given = {"opinions": {"neutral": 5}}
    assert values(predict("neutral", rated("rating", 1, 5), given)) == [-1, 0]


def test_the_result_is_plain_settings_that_skip_no_rows_unasked():
    trained = Input.model_validate(
        {"skip_bad_rows": True, "opinions": {"rating": "x", "neutral": 5}}
    )
    expected = Input.model_validate({"opinions": {"value": "y", "neutral": 5}})
    assert inherit(trained, {"opinions": {"value": "y"}}).model_dump() == expected.model_dump()
    assert inherit(trained, {"skip_bad_rows": True}).skip_bad_rows
