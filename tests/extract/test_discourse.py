"""Discourse's flags and reactions, and what a forum keeps from the public."""

import pytest

from nelp_spark import InputError
from tests.extract.sites import DISCOURSE, warnings_in

NOON = "2024-03-01 12:00:00"
FORUM = {
    "topics": DISCOURSE["topics"].replace("private_message", " private_message"),
    "posts": f"""id int,user_id int,topic_id int,post_number int,reply_to_post_number int,\
raw text,post_type int,deleted_at timestamp,hidden bool
11,1,1,1,,first,1,,f
12,2,1,2,,hidden,1,,t
13,2,1,3,,deleted,1,{NOON},f
14,2,1,4,,whisper,4,,f
15,3,1,5,2,answers a hidden one,1,,f
21,2,2,1,,private,1,,f
31,2,3,1,,in a deleted topic,1,,f
""",
}
SHOWN = [(11, 1, "first"), (15, 3, "answers a hidden one")]
ACTIONS = (
    "post_id int,user_id int,post_action_type_id int,deleted_at timestamp,"
    "agreed_at timestamp,disagreed_at timestamp\n"
)


def test_a_hidden_post_is_left_out_and_counted(extracted, stored, caplog):
    assert extracted("discourse", stored(FORUM)) == {"posts": SHOWN}
    assert "Note: Posts left out because they are hidden: 1." in caplog.messages


def test_a_post_whose_topic_is_not_given_is_left_out_and_counted(extracted, stored, caplog):
    site = FORUM | {"topics": "id int,archetype varchar\n1,regular\n"}
    assert extracted("discourse", stored(site)) == {"posts": SHOWN}
    assert warnings_in(caplog)[0].endswith("not in the table topics, and may be private: 2.")


def test_an_empty_table_of_topics_lets_no_post_through(extracted, stored, caplog):
    with pytest.raises(InputError, match="gives no rows"):
        extracted("discourse", stored(FORUM | {"topics": "id int,archetype varchar\n"}))
    assert warnings_in(caplog)[0].endswith("may be private: 7.")


def test_a_rejected_flag_is_no_dislike_and_an_upheld_one_outlasts_the_text(extracted, stored):
    rejected = f"11,4,4,,,{NOON}\n"
    undecided = "11,5,4,,,\n12,5,4,,,\n13,5,4,,,\n"
    upheld = "".join(f"{post},6,4,,{NOON},\n" for post in (11, 12, 13, 14, 21, 31))
    liked = "13,7,2,,,\n"
    site = FORUM | {"post_actions": ACTIONS + rejected + undecided + upheld + liked}
    assert extracted("discourse", stored(site)) == {
        "posts": sorted([*SHOWN, (12, 2, None), (13, 2, None), (31, 2, None)]),
        "opinions": [(5, 11, -1, None), *((6, post, -1, None) for post in (11, 12, 13, 31))],
    }


def test_a_thumbs_down_is_a_dislike_and_an_angry_face_is_no_like(extracted, stored, caplog):
    reacted = "reaction_id bigint,user_id int,created_at timestamp\n"
    reacted += "".join(f"{reaction},{reaction + 3},{NOON}\n" for reaction in range(1, 7))
    site = FORUM | {
        "discourse_reactions_reactions": """id bigint,post_id int,reaction_value varchar
1,11,-1
2,11,angry
3,11,clap
4,11,-1:t3
5,21,-1
""",
        "discourse_reactions_reaction_users": reacted,
        "post_actions": ACTIONS + "11,5,2,,,\n11,6,2,,,\n11,7,2,,,\n15,5,2,,,\n",
    }
    assert extracted("discourse", stored(site))["opinions"] == [
        (4, 11, -1, "03-01 12:00"),
        (5, 15, 1, None),
        (6, 11, 1, None),
        (7, 11, -1, "03-01 12:00"),
    ]
    [warning] = warnings_in(caplog)
    assert warning.endswith("emoji is not in the table discourse_reactions_reactions: 1.")


def test_an_ignored_user_comes_with_the_time(extracted, stored):
    ignored = f"user_id int,ignored_user_id int,created_at timestamp\n3,1,{NOON}\n"
    tables = extracted("discourse", stored(FORUM | {"ignored_users": ignored}))
    assert tables["known_negatives"] == [(3, 1, "03-01 12:00")]
