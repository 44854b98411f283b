"""The shared examples of real exports, and the shared data sets."""

import json
import re

import pytest

from nelp_spark import InputError
from nelp_spark.inputs.values.sentiment import raw_scores
from nelp_spark.stance.model import lexicon_values
from tests.inputs.advice import FLAG, changes, suggestion
from tests.inputs.sites import after_cleaning, read_folder

NOT_READ = {"list-in-cell", "graphml", "adjlist", "hudi"}
"""These are only named, with advice to export them in another form."""


def counts(engine, folder, flags):
    source = re.search(r"(?:--links |name the table as )'?([^\s']+)", flags)
    sources = {"links": source[1]} if source else {}
    if known := re.search(r"--known-negatives (\S+)", flags):
        sources["known_negatives"] = str(folder.parent / known[1])
    inputs = read_folder(engine, folder, changes(" ".join(re.findall(FLAG, flags))), **sources)
    return after_cleaning(inputs, lambda texts: lexicon_values(raw_scores(texts, None)))


def problem_with(engine, folder, case):
    """Return None if the case reads right, at once or by following the first advice."""
    flags = case["flags"].replace("--links ", f"--links {folder.parent}/")
    engine.progress.warnings.clear()
    try:
        found, said = counts(engine, folder, flags), "\n".join(engine.progress.warnings)
    except InputError as error:
        found, said = "", str(error)
    if said and not (case["cause"] and re.search(case["cause"], said)):
        return said
    if said and folder.name in NOT_READ:
        return None
    if said:
        found = counts(engine, folder, f"{flags} {suggestion(said) if '--set' in said else said}")
    return None if case["counts"] in found else found


@pytest.mark.parametrize("kind", ["cases", "more-cases"])
def test_every_example_of_an_export_is_read_right_or_its_cause_is_named(engine, shared, kind):
    cases = json.loads((shared / kind / "cases.json").read_text())
    found = {name: problem_with(engine, shared / kind / name, case) for name, case in cases.items()}
    assert len(found) > 15 and {name: problem for name, problem in found.items() if problem} == {}


@pytest.mark.parametrize(
    "name",
    [
        "epinions-99",
        "wiki-rfa",
        "fourforums",
        "fourforums-text",
        "states-disputes",
        "bitcoin-otc-comments",
        "bitcoin-otc-later",
    ],
)
def test_a_real_data_set_is_read_whole_with_no_warning(engine, shared, name):
    folder = shared / "data" / name
    inputs = read_folder(engine, folder, known_negatives=str(next(folder.glob("truth.*"))))
    assert all(table.rows == table.facts["rows"] > 0 for table in inputs.tables.values())
    assert engine.progress.warnings == []
