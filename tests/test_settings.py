import re

import pytest

from nelp_spark import InputError
from nelp_spark.cli.options import layers, settings_of
from nelp_spark.cli.parser import build_parser
from nelp_spark.engines.spark.runtime import session
from nelp_spark.model.model_file import SavedModel
from nelp_spark.settings import Settings, read_toml, tomllib
from tests.running import ROOT, nelp

EXAMPLE = ROOT / "conf" / "nelp.toml"
WITHOUT_EFFECT = {"shuffled_wedges"}


def parsed(command, *flags):
    return build_parser().parse_args([command, "--data", "d", "--out", "o", *map(str, flags)])


def test_the_example_file_holds_the_defaults_and_its_comments_are_valid_too():
    assert Settings().changed(read_toml(EXAMPLE)) == Settings()
    uncommented = tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", EXAMPLE.read_text()))
    assert Settings().changed(uncommented).cutoff.top == 1000
    for section in ("labels", "candidates", "fit", "cutoff", "limits"):
        assert set(uncommented[section]) == set(Settings().model_dump()[section]) - WITHOUT_EFFECT


def test_the_manual_names_every_setting_that_has_an_effect():
    page = (ROOT / "docs" / "reference" / "settings.md").read_text()
    described = {name.rpartition(".")[2] for name in re.findall(r"`([\w.]+)`", page)}
    assert names_in(Settings().model_dump()) - described == WITHOUT_EFFECT


def names_in(section):
    nested = [names_in(value) for value in section.values() if isinstance(value, dict)]
    plain = {name for name, value in section.items() if not (isinstance(value, dict) and value)}
    return plain.union(*nested)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_win_over_the_file_and_the_file_over_the_preset(tmp_path, encoding):
    file = tmp_path / "my.toml"
    file.write_text("seed = 1\r\n[fit]\r\ncb = 2\r\ncn = 3\r\n", encoding)
    flags = ("--preset", "paper", "--config", file, "--seed", 5, "--set", "fit.cn=4")
    settings = settings_of(parsed("train", *flags))
    assert (settings.seed, settings.fit.cp, settings.fit.cb, settings.fit.cn) == (5, 1, 2, 4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "fit.sampels=9"], 'Did you mean "fit.samples"'),
        (["--set", "tolerance=1"], 'Did you mean "labels.tolerance"'),
        (["--set", "fit.classifier=svm"], '"fit.classifier". Those under fit are: contrast, cp,'),
        (["--set", "zzz=1"], '"zzz". Those at the top are: format_version, seed, labels,'),
        (["--set", "labels.tolerance=2"], "labels.tolerance = 2 is not valid"),
        (["--set", "fit.kernel=rfb"], "'linear' or 'rbf'"),
        (["--set", "fit.cb=nan"], "finite"),
        (["--set", "fit.samples=true"], "integer"),
        (["--set", "input.links.encoding=klingon"], "no such encoding"),
        (["--set", "format_version=99"], "newer nelp-spark"),
        (["--top", "0"], "--top: cutoff.top = 0"),
        (["--preset", "papr"], "default, paper"),
        (["--config", "absent.toml"], "absent.toml: cannot read"),
    ],
)
def test_a_bad_setting_is_refused_before_spark_starts(flags, message, capsys, monkeypatch):
    monkeypatch.setattr(session, "spark_session", None)
    assert nelp("train", "--data", "d", "--out", "o", *flags, engine="spark") == 2
    assert message in capsys.readouterr().err


def settings_for(args, trained):
    return SavedModel(None, trained).for_new_data(layers(args)).settings


def test_predict_keeps_the_models_settings_but_a_new_cutoff_replaces_the_old():
    trained = Settings().changed({"cutoff": {"top": 5}, "input": {"opinions": {"neutral": 5}}})
    assert (
        settings_for(parsed("predict", "--model", "m"), trained).model_dump()
        == trained.model_dump()
    )
    changed = settings_for(parsed("predict", "--model", "m", "--threshold", 1), trained)
    assert (changed.cutoff.top, changed.cutoff.threshold) == (None, 1)
    with pytest.raises(InputError, match="must stay the model's"):
        settings_for(parsed("predict", "--model", "m", "--set", "labels.refine=true"), trained)
