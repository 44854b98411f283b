import re
import signal
import threading
import time

import pytest

from nelp_spark import InputError
from nelp_spark.extract.recipe import read_recipe
from tests.extract.sites import export, warnings_in
from tests.running import ROOT

SITE = {
    "votes": """voter uuid,item text,stars int,undone bool
00000000-0000-0000-0000-00000000000a,007,1,f
00000000-0000-0000-0000-00000000000b,7,10,t
"""
}
LINKS = "-- output: links\nSELECT 1 AS src, 2 AS dst"


def test_plain_selects_need_no_declarations(extracted, stored):
    recipe = """/* Mine; with a
-- output: posts
in a comment */
-- output: opinions
SELECT stars - 3 AS value, item || ';--' AS post, voter AS "user" -- It's the rater.
FROM votes WHERE NOT undone AND stars < 9; -- The end
"""
    voter = "00000000-0000-0000-0000-00000000000a"
    assert extracted(recipe, stored(SITE)) == {"opinions": [(voter, "007;--", -2)]}


def test_a_recipe_may_count_rows_and_ask_which_inputs_are_there(extracted, stored, caplog):
    recipe = """-- input: votes (grade|stars bigint, mood?? text)
-- input: likes? (item text)
-- note-rows: Low grades
SELECT 1 FROM votes WHERE grade < 5;
-- warn-rows: Grades in all
SELECT 1 FROM votes;
-- warn-rows: Impossible grades
SELECT 1 FROM votes WHERE grade > 10;
-- output: opinions
SELECT name AS "user", 1 AS post, 1 AS value FROM nelp_given"""
    opinions = extracted(recipe, stored(SITE))["opinions"]
    assert [name for name, *_ in opinions] == ["votes", "votes.grade"]
    assert "Note: Low grades: 1." in caplog.messages
    assert warnings_in(caplog) == ["Warning: Grades in all: 2."]
    assert "mood" not in caplog.text


@pytest.mark.parametrize(
    ("select", "cause"),
    [
        ("SELECT voter AS src, nobody AS dst FROM votes", "nobody"),
        ("SELECT 1 AS src, 2 AS dst FROM nowhere", "nowhere"),
        (
            "SELECT voter, item FROM votes",
            "its columns are voter, item. With AS, name them src, dst",
        ),
        ("SELECT 1 AS src, CAST(2 AS float8) AS dst", "dst is a floating-point number"),
        ("SELECT 1 AS src, nullif(stars, 10) AS dst FROM votes", "a row's dst is NULL"),
        ("SELECT 1 AS src, CAST(item || 'x' AS int) AS dst FROM votes", "007x"),
    ],
)
def test_a_faulty_select_is_named_by_its_line(extracted, stored, tmp_path, select, cause):
    recipe = f"-- output: posts\nSELECT 1 AS post, 2 AS author;\n-- output: links\n{select}"
    with pytest.raises(InputError, match=f"own.sql, line 3, links: .*{re.escape(cause)}"):
        extracted(recipe, stored(SITE))
    assert {path.name for path in tmp_path.iterdir()} <= {"own.sql", "export"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SELECT 1", "line 1: this statement has no name"),
        (f"{LINKS};\nDROP TABLE votes", "line 3: this statement has no name"),
        ("-- output: links\nDELETE FROM votes", "line 1: a SELECT should follow"),
        ("-- output: link\nSELECT 1", '"link" is none of the outputs'),
        (f"{LINKS}\n{LINKS}", "line 3: links is given twice"),
        (f"-- input: votes (item string)\n{LINKS}", '"item string" is not a name and one of'),
        (f"-- files: votes *.csv\n{LINKS}", "takes an input declared above"),
        (f"-- input: votes (item text) replaces likes\n{LINKS}", "declared above, and not likes"),
        (f"-- warn-rows: Lost\nDELETE FROM votes;\n{LINKS}", "line 1: a SELECT should follow"),
        ("-- Nothing yet", "has no SELECT"),
    ],
)
def test_a_faulty_recipe_is_refused_with_the_place(tmp_path, text, message):
    (tmp_path / "own.sql").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        read_recipe(str(tmp_path / "own.sql"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_may_be_saved_on_windows(tmp_path, encoding):
    (tmp_path / "own.sql").write_text(LINKS, encoding=encoding, newline="\r\n")
    [select] = read_recipe(str(tmp_path / "own.sql")).selects
    assert (select.name, select.sql) == ("links", "SELECT 1 AS src, 2 AS dst")


def test_ctrl_c_stops_a_long_query_and_leaves_nothing(extracted, stored, tmp_path):
    recipe = """-- output: links
    SELECT count(*) AS src, 1 AS dst
    FROM generate_series(1, 30000) AS a (n), generate_series(1, 3000) AS b (m)
    WHERE md5(CAST(n + m AS text)) < '0'"""
    source, started = stored({}), time.monotonic()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
    press = threading.Timer(0.7, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            press.start()
            extracted(recipe, source)
    finally:
        press.cancel()
        signal.signal(signal.SIGINT, handler)
    assert time.monotonic() - started < 10
    assert {path.name for path in tmp_path.iterdir()} <= {"own.sql", "export"}


def test_an_unknown_recipe_gets_the_list():
    with pytest.raises(InputError, match="bluesky, discourse, lemmy, mastodon, reddit"):
        read_recipe("lemy")


def test_duckdb_may_fetch_no_extension_and_open_no_other_file(extracted, tmp_path):
    folder = export(tmp_path / "export", SITE)
    settings = """-- output: names
    SELECT name AS "user", value AS name FROM duckdb_settings() WHERE name LIKE 'auto%known%'"""
    assert [value for _, value in extracted(settings, folder)["names"]] == ["false", "false"]
    with pytest.raises(InputError, match="disabled"):
        extracted(f"{LINKS} FROM read_csv('{folder}/votes.csv')", folder)


def test_the_manuals_recipe_runs(extracted, stored):
    page = (ROOT / "docs" / "reference" / "recipes.md").read_text()
    [recipe] = re.findall(r"```sql\n(.*?)```", page, re.S)
    site = {
        "messages": "id int,writer text,hidden bool\n1,ann,f\n2,bo,t\n",
        "thanks": "giver int,message int\n7,1\n7,2\n",
    }
    assert extracted(recipe, stored(site)) == {"posts": [(1, "ann")], "opinions": [(7, 1, 1, None)]}
