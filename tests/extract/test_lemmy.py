"""Both versions of Lemmy, and what a site keeps from the public."""

import pytest

from nelp_spark import InputError
from tests.extract.sites import warnings_in, without_column

NOON = "2024-03-01 12:00:00+00"
# User 3 is a bot and 4 a moderator. Only post 1 is public.
CONTENT = {
    "person": """id int,name varchar,actor_id varchar,local bool,deleted bool,bot_account bool
1,ann,https://here.example/u/ann,t,f,f
2,bo,https://there.example/u/bo,f,f,f
3,bot,https://here.example/u/bot,t,f,t
4,mod,https://here.example/u/mod,t,f,f
""",
    "post": """id int,creator_id int,community_id int,name varchar,body text,\
deleted bool,removed bool
1,1,1,Cars,"",f,f
2,1,1,removed,,f,t
3,1,2,in a removed community,,f,f
4,1,3,in a deleted community,,f,f
5,1,4,in a private community,,f,f
""",
    "comment": f"""id int,creator_id int,post_id int,path ltree,content text,\
published timestamptz,deleted bool,removed bool,distinguished bool
1,2,1,0.1,No,{NOON},f,f,f
2,3,1,0.2,beep,{NOON},f,f,f
3,4,1,0.1.3,Be kind,{NOON},f,f,t
4,2,2,0.4,under a removed post,{NOON},f,f,f
5,1,2,0.4.5,further under it,{NOON},f,f,f
6,2,3,0.6,in a removed community,{NOON},f,f,f
7,2,5,0.7,private,{NOON},f,f,f
8,1,5,0.7.8,private too,{NOON},f,f,f
""",
}
VERSION_0_19 = CONTENT | {
    "community": """id int,deleted bool,removed bool,visibility text
1,f,f,Public
2,f,t,Public
3,t,f,Public
4,f,f,LocalOnly
""",
    "post_like": f"""person_id int,post_id int,score smallint,published timestamptz
2,1,-1,{NOON}
3,1,1,{NOON}
2,3,-1,{NOON}
2,5,-1,{NOON}
""",
    "comment_like": f"""person_id int,comment_id int,score smallint,published timestamptz
4,1,1,{NOON}
1,4,-1,{NOON}
1,7,-1,{NOON}
""",
    "person_follower": "person_id int,follower_id int,pending bool\n1,4,f\n2,4,t\n",
    "person_block": f"person_id int,target_id int,published timestamptz\n2,1,{NOON}\n",
}
VERSION_1 = CONTENT | {
    "person": CONTENT["person"].replace("actor_id", "ap_id"),
    "comment": CONTENT["comment"].replace("published", "published_at"),
    "community": """id int,deleted bool,removed bool,local_removed bool,visibility text
1,f,f,f,Unlisted
2,f,f,t,Public
3,f,f,f,LocalOnlyPrivate
4,f,f,f,Private
""",
    "post_actions": f"""person_id int,post_id int,voted_at timestamptz,vote_is_upvote bool
2,1,{NOON},f
3,1,{NOON},t
4,1,,
2,3,{NOON},f
2,5,{NOON},f
""",
    "comment_actions": f"""person_id int,comment_id int,voted_at timestamptz,vote_is_upvote bool
4,1,{NOON},t
1,1,,
1,4,{NOON},f
1,7,{NOON},f
""",
    "person_actions": f"""person_id int,target_id int,followed_at timestamptz,\
follow_pending bool,blocked_at timestamptz
4,1,{NOON},f,
4,2,{NOON},t,
2,1,,,{NOON}
1,2,,,
""",
}
PUBLIC = {
    "links": [(4, 1)],
    "posts": [
        ("comment:1", 2, "No"),
        ("comment:2", 3, "beep"),
        ("comment:3", 4, "Be kind"),
        ("post:1", 1, "Cars"),
    ],
    "opinions": [(2, "post:1", -1, "03-01 12:00"), (4, "comment:1", 1, "03-01 12:00")],
    "replies": [(2, "post:1", "No", "03-01 12:00")],
    "known_negatives": [(2, 1, "03-01 12:00")],
    "names": [(1, "ann"), (2, "bo@there.example"), (3, "bot"), (4, "mod")],
}


@pytest.mark.parametrize("site", [VERSION_0_19, VERSION_1], ids=["0.19", "1.0"])
def test_each_version_gives_only_what_is_public_and_has_nothing_to_note(
    extracted, stored, caplog, site
):
    assert extracted("lemmy", stored(site)) == PUBLIC
    assert not [line for line in caplog.messages if line.startswith(("Note", "Warning"))]


def test_what_cannot_be_placed_in_a_community_is_left_out_and_counted(extracted, stored, caplog):
    partial = {
        "community": "id int,visibility text\n1,LocalOnlyPublic\n2,Private\n",
        "comment": VERSION_1["comment"] + f"9,2,99,0.9,its post is missing,{NOON},f,f,f\n",
    }
    assert extracted("lemmy", stored(VERSION_1 | partial)) == PUBLIC
    posts, comments = warnings_in(caplog)
    assert posts.endswith("not in the table community, and may be private: 2.")
    assert comments.endswith("not in the table post, and may be private or removed: 1.")


def test_a_community_of_unknown_visibility_is_left_out_and_counted(extracted, stored, caplog):
    community = "id int,visibility text\n1, Public \n2,Secret\n3,\n4,Private\n"
    assert extracted("lemmy", stored(VERSION_1 | {"community": community})) == PUBLIC
    [warning] = warnings_in(caplog)
    assert warning.endswith("visibility is blank or unknown, and may be private: 2.")


def test_posts_that_name_no_community_are_kept_with_a_warning(extracted, stored, caplog):
    site = VERSION_1 | {"post": without_column(VERSION_1["post"], "community_id")}
    assert ("post:5", 1, "in a private community") in extracted("lemmy", stored(site))["posts"]
    [warning] = warnings_in(caplog)
    assert "no column community_id, so any posts of private" in warning


def test_a_post_that_is_scheduled_is_not_public_yet(extracted, stored):
    post = f"id int,creator_id int,scheduled_publish_time_at timestamptz\n1,1,\n2,1,{NOON}\n"
    assert extracted("lemmy", stored({"post": post})) == {"posts": [("post:1", 1, None)]}


def test_tables_of_both_versions_are_refused(extracted, stored):
    with pytest.raises(InputError, match="has both post_like and post_actions"):
        extracted("lemmy", stored(VERSION_1 | {"post_like": VERSION_0_19["post_like"]}))


@pytest.mark.parametrize(("version", "votes"), [("0.19", 4), ("1.0", 2)])
def test_tables_with_all_their_real_columns_are_read(extracted, shared, caplog, version, votes):
    tables = extracted("lemmy", shared / "sites" / "edges" / f"lemmy-{version}")
    assert len(tables["opinions"]) == votes
    assert [reply[:2] for reply in tables["replies"]] == [(12, "post:1")]
    assert "no column" not in caplog.text and not warnings_in(caplog)
