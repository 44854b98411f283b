"""Whatever the export, the counts are right, or a message says what makes them right."""

import re

import pytest

from nelp_spark import InputError
from nelp_spark.inputs.checks.overlap import check_overlap
from tests.inputs.advice import changes, suggestion
from tests.inputs.exports import (
    CLEAN,
    EXPORTS,
    LINKS,
    OPINIONS,
    OTHERS,
    POSTS,
    both,
    ids,
    lines,
    parquet,
    voting,
    with_blocks,
    workbook,
)
from tests.inputs.frames import kinds, texts
from tests.inputs.sites import after_cleaning, read_folder

WITH_NO_SETTING = ("a log with no times", "a stream's sink", "a date and a time of day")
ON_SPARK_TOO = ["a flag", "nanoseconds", "parts of three types", "a log", "@ and case"]


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_right_at_once_or_by_the_advice(engine, export, name):
    files, cause, counts, flags = EXPORTS[name]
    folder = export(files)
    try:
        inputs, said = (
            read_folder(engine, folder, changes(flags)),
            "\n".join(engine.progress.warnings),
        )
    except InputError as error:
        said = str(error)
    assert re.search(cause, said) if cause else not said
    if cause and name not in WITH_NO_SETTING:
        engine.progress.warnings.clear()
        inputs = read_folder(engine, folder, changes(suggestion(said)))
        assert engine.progress.warnings == []
    assert after_cleaning(inputs) == counts


def compared(name, on_driver):
    is_quick = on_driver and name in ON_SPARK_TOO[:3]
    return pytest.param(name, on_driver, marks=[] if is_quick else pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "on_driver"),
    [compared(name, True) for name in ON_SPARK_TOO]
    + [compared(n, False) for n in EXPORTS if not EXPORTS[n].cause or n in ON_SPARK_TOO],
)
def test_both_engines_give_the_same_rows_facts_and_warnings(
    engines, export, request, name, on_driver
):
    if not on_driver:
        request.getfixturevalue("distributed")
    folder = export(EXPORTS[name].files)

    def result(engine):
        tables = read_folder(engine, folder, changes(EXPORTS[name].flags)).tables.values()
        found = [
            (texts(t.frame), kinds(t.frame), t.rows, t.facts | {"fingerprint": 0}) for t in tables
        ]
        return found, engine.progress.warnings

    local, on_spark = map(result, engines)
    assert local == on_spark


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_the_fingerprint_follows_the_rows_and_not_their_order(read, form):
    def fingerprint(frame):
        content = parquet(frame) if form == "parquet" else frame.to_csv(index=False)
        return read(f"opinions.{form}", content).facts["fingerprint"]

    swapped = OPINIONS.assign(value=OPINIONS.value.to_numpy()[::-1])
    assert fingerprint(OPINIONS) == fingerprint(OPINIONS[::-1]) != fingerprint(swapped)


ADJACENCY = "".join(f"{user} {' '.join(map(str, range(user % 5 + 1)))}\n" for user in range(20))
GROUPED = LINKS.groupby("src").dst.agg(list).reset_index()
NOT_READ = {
    "GML": {"links.gml": 'Creator "yEd"\ngraph [\n  node [ id 1 ]\n]\n'},
    "Pajek": {"links.net": '*Vertices 2\n1 "a"\n2 "b"\n*Arcs\n1 2\n'},
    "GraphML": {"links.txt": '<graphml>\n<edge source="1" target="2"/>\n</graphml>\n'},
    "adjacency list": {"links.txt": ADJACENCY},
    "list of several ids": {"links.csv": GROUPED},
    "several ids": {
        "links.csv": ids(
            GROUPED, lambda dst: ";".join(f"u{at}" for at in dst[: dst[0] % 4 + 1]), "dst"
        )
    },
    "list of values in each row": {"links.parquet": GROUPED.to_parquet()},
    "list of values, not one": {"links.jsonl": GROUPED.to_json(orient="records", lines=True)},
    "adjacency list, with a user": {"links.txt": lines(GROUPED, "{0} {1[0]} {1[1]} {1[2]}")},
    "adjacency list, which": {"links.json": GROUPED.set_index("src").dst.to_json()},
    "ids in 24 cells": {"links.csv": lines(GROUPED, "{0},{1[0]};{1[1]};{1[2]}", "src,dst\n")},
    "ids in 12 cells": {"posts.csv": ids(POSTS, lambda at: "ann;bob" if at % 4 == 0 else at)},
    "KONECT log": {"links.txt": "% asym dynamic\n1 2 +1 5\n1 2 -1 6\n"},
    "zip archive": {"links.csv.zip": b"PK\x03\x04"},
    "Iceberg": {"links/data/0.parquet": parquet(LINKS), "links/metadata/v1.metadata.json": "{}"},
    "Hudi": {"links/0.parquet": parquet(LINKS), "links/.hoodie/hoodie.properties": "x"},
    "the sheets A, B": {"links.xlsx": workbook(A=LINKS, B=OTHERS)},
    "rounded": {"links.xlsx": workbook(A=LINKS * 10**15)},
    "no row would be negative": {"opinions.csv": voting(2, 3)},
}


@pytest.mark.parametrize("cause", NOT_READ)
def test_what_cannot_be_read_is_named(engine, export, cause):
    with pytest.raises(InputError, match=cause):
        read_folder(engine, export(NOT_READ[cause]))


@pytest.mark.parametrize("text", ["1.23457e+06", "1.23E+08", "1E+18", "1.2345678901234568e+18"])
def test_an_exponent_that_may_hide_digits_is_refused(rows, text):
    with pytest.raises(InputError, match="rounded"):
        rows("links.csv", f"src,dst\n1,{text}\n", skip=True)


def test_ids_that_only_resemble_numbers_stay_as_they_are(rows):
    odd = ["007", "007.0", "1.5", "12e3", "7"]
    assert rows("links.csv", "src,dst\n" + "".join(f"a,{at}\n" for at in odd)) == [
        ("a", at) for at in odd
    ]


def test_a_stand_in_can_be_a_real_id(rows, engine):
    assert rows("links.csv", "src,dst\n1,NA\n2,\\N\n", missing=[]) == [("1", "NA"), ("2", "\\N")]
    assert engine.progress.warnings == []


@pytest.mark.parametrize(
    ("column", "link", "block"), [("type", "follows", "BLOCKS"), ("is_blocked", 0, 1)]
)
def test_a_file_of_both_relations_gives_its_blocks_as_the_truth(rows, column, link, block):
    content = with_blocks(column, link, block).to_csv(index=False)
    with pytest.raises(InputError, match="may be a sign") as refusal:
        rows("truth.csv", content)
    assert len(rows("truth.csv", **changes(suggestion(refusal.value))["truth"])) == len(OTHERS)


def test_a_telling_field_that_only_late_records_have_is_named(rows, engine):
    rows("links.jsonl", '{"src": 1, "dst": 2}\n' * 4000 + '{"src": 1, "dst": 3, "deletedAt": 5}\n')
    assert '"deletedAt" is ignored' in engine.progress.warnings[0]


def test_codes_in_a_sign_column_must_be_given_meanings(rows):
    with pytest.raises(InputError, match=r"means\.2=block"):
        rows("links.csv", "src,dst,type\n1,2,1\n1,3,2\n", sign="type")
    assert rows("links.csv", sign="type", means={"1": "link", "2": "block"}) == [("1", "2")]


def test_signed_numbers_keep_their_signs_under_the_name_of_a_flag(rows):
    assert rows("links.csv", "src,dst,block\n1,2,1\n1,3,-1\n", sign="block") == [("1", "2")]


def test_a_block_that_was_lifted_is_no_known_negative(rows):
    log = "src,dst,action,time\n1,2,block,1\n1,2,unblock,2\n1,3,unblock,1\n1,3,block,2\n"
    assert rows("known_negatives.csv", log) == [("1", "3", "2.0")]


@pytest.mark.parametrize("names", [("links/a.csv", "links/_b.csv"), ("links.csv", "links_2.csv")])
def test_a_file_that_is_passed_over_is_mentioned_with_a_glob_that_takes_it(engine, export, names):
    folder = export(dict(zip(names, (LINKS[:40], LINKS[40:]), strict=True)))
    assert read_folder(engine, folder).links.rows == 40
    glob = re.search("'(.*)'", engine.progress.warnings[0])[1]
    assert after_cleaning(read_folder(engine, folder, links=glob)) == CLEAN


def test_each_column_of_links_that_meets_no_other_is_shown_with_examples(engine, export):
    folder = export({"links.csv": ids(LINKS, "{}x".format, "dst")})
    read_folder(engine, folder, pairs=OTHERS + 1000)
    assert [
        re.search(r'"(\w+)" has ids such as "(\w+)".*have "500', said).groups()
        for said in engine.progress.warnings
    ] == [
        ("dst", "500x"),
        ("src", "1500"),
        ("dst", "1500"),
    ]


def test_opinions_on_unknown_posts_are_shown_with_examples(engine, export):
    inputs = read_folder(
        engine, export({"opinions.txt": lines(OPINIONS, "{},9{}00,{}", "user,post,value\n")})
    )
    counts = {"roles": {}, "opinions_dropped": {"unknown_post": len(OPINIONS)}}
    with pytest.raises(InputError, match=r'name posts such as "9100", .*are such as "1"'):
        check_overlap(inputs, counts, engine.progress)


def test_a_column_of_the_truth_that_meets_no_user_is_shown_with_examples(engine, export, read):
    inputs = read_folder(engine, export({}))
    inputs.check_truth(read("truth.csv", OTHERS.to_csv(index=False)))
    assert engine.progress.warnings == []
    inputs.check_truth(read("truth.csv", ids(OTHERS, "{}x".format, "dst").to_csv(index=False)))
    [said] = engine.progress.warnings
    assert re.search(r'truth.csv: .*"dst" has ids such as "500x".*have "500', said)


def test_a_column_that_meets_no_other_has_its_rival_named(engine, export):
    named = LINKS.assign(dst_id=LINKS.dst, dst=LINKS.dst.map("name{}".format))
    folder = export({"links.csv": named})
    read_folder(engine, folder)
    assert (
        after_cleaning(
            read_folder(engine, folder, changes(suggestion(engine.progress.warnings[0])))
        )
        == CLEAN
    )


def test_another_file_for_the_same_table_is_mentioned(engine, export):
    read_folder(engine, export({"opinions.csv": OPINIONS, "likes.csv": OPINIONS}))
    assert "likes.csv is passed over" in engine.progress.warnings[0]


def test_a_code_for_no_rating_is_named(rows):
    with pytest.raises(InputError, match="-1 stands for no rating") as refusal:
        rows("opinions.csv", "user,post,stars\na,1,5\na,2,-1\na,3,2\n")
    found = rows("opinions.csv", **changes(suggestion(refusal.value, -1))["opinions"])
    assert found == [("a", "1", "1"), ("a", "3", "-1")]


@pytest.mark.parametrize(
    ("table", "column", "negative", "other"),
    [("truth", "label", 1, 0), ("truth", "y", True, False), ("known_negatives", "label", 1, 0)],
)
def test_a_truth_with_a_flag_keeps_the_flagged_rows_by_the_advice(
    rows, table, column, negative, other
):
    with pytest.raises(InputError, match="may not be negative links") as refusal:
        rows(f"{table}.csv", with_blocks(column, other, negative).to_csv(index=False))
    assert ".sign=" not in str(refusal.value)
    found = rows(f"{table}.csv", **changes(suggestion(refusal.value))[table])
    assert found == sorted(OTHERS.astype(str).itertuples(index=False, name=None))


@pytest.mark.parametrize(("cells", "advice"), [(["f", "t"], "COLUMN"), (["up", "down"], "extra")])
def test_a_column_is_suggested_as_the_opinion_only_if_its_values_fit(rows, cells, advice):
    with pytest.raises(InputError, match=f"opinions.value={advice}"):
        rows("opinions.csv", voting(*cells, "extra").to_csv(index=False))


def test_a_file_of_likes_with_votes_in_another_column_gets_a_warning(engine, export):
    folder = export({"more/likes.csv": voting(1, -1, "stimme")})
    likes = str(folder / "more" / "likes.csv")
    read_folder(engine, folder, opinions=likes)
    advised = changes(suggestion(engine.progress.warnings[0]))
    assert after_cleaning(read_folder(engine, folder, advised, opinions=likes)) == CLEAN


@pytest.mark.parametrize(
    ("content", "options", "problems"),
    [
        ("a,b,c\n1,2,3\n", {"header": True}, ['"user"', '"post" or "author"', '"value"']),
        (
            "rater,voter,post,x\n1,2,3,4\n5,6,7,8\n",
            {"time": "when"},
            ["time = 'when' does not name", 'could both be "user"', 'no column "value"'],
        ),
        (
            "user,post,stars,status,date\n1,2,9,pending,01/02/2024\n1,3,2,accepted,01/02/2024\n",
            {},
            ['"status" is "pending"', "neutral point", "day or the month"],
        ),
    ],
)
def test_all_problems_with_a_tables_columns_come_in_one_message(rows, content, options, problems):
    numbered = "".join(rf".*\({n}\) .*{problem}" for n, problem in enumerate(problems, 1))
    with pytest.raises(InputError, match=f"opinions.csv has 3 problems:{numbered}"):
        rows("opinions.csv", content, **options)


def test_posts_that_each_forum_numbers_for_itself_are_told_apart_by_the_advice(engine, export):
    def by_forum(frame):
        return frame.assign(forum=frame.post % 3, post=frame.post // 3)

    folder = export({"posts.parquet": parquet(by_forum(POSTS)), "opinions.csv": by_forum(OPINIONS)})
    read_folder(engine, folder)
    advised = changes(suggestion(engine.progress.warnings[0]))
    engine.progress.warnings.clear()
    assert (
        after_cleaning(read_folder(engine, folder, advised)) == CLEAN
        and not engine.progress.warnings
    )


def test_co_authors_are_not_taken_for_posts_of_several_forums(engine, export):
    posts = both(POSTS, POSTS.assign(author=POSTS.author[::-1].to_numpy()))
    inputs = read_folder(engine, export({"posts.csv": posts.assign(forum=posts.post % 3)}))
    assert inputs.posts.rows == 96 and not engine.progress.warnings
