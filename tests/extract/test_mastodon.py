"""Mastodon's suspended accounts and bots."""

NOON = "2024-03-01 12:00:00"
SERVER = {
    "accounts": f"""id bigint,username varchar,suspended_at timestamp,actor_type varchar
-99,server.internal,,Application
1,ann,,
2,bo,,Person
3,suspended,{NOON},Person
4,bot,,Service
""",
    "statuses": """id bigint,account_id bigint,text text,in_reply_to_id bigint,visibility int
11,1,hello,,0
12,2,hi,11,0
13,3,suspended,11,0
14,4,beep,11,0
15,2,answers a suspended account,13,0
""",
    "favourites": "account_id bigint,status_id bigint\n2,11\n3,11\n4,11\n1,13\n",
    "follows": "account_id bigint,target_account_id bigint\n2,1\n3,1\n1,3\n",
    "blocks": f"""account_id bigint,target_account_id bigint,created_at timestamp
1,2,{NOON}
1,3,{NOON}
3,1,{NOON}
""",
}


def test_a_suspended_account_is_in_no_table_and_a_bot_has_no_opinion(extracted, stored):
    assert extracted("mastodon", stored(SERVER)) == {
        "links": [(2, 1)],
        "posts": [
            (11, 1, "hello"),
            (12, 2, "hi"),
            (14, 4, "beep"),
            (15, 2, "answers a suspended account"),
        ],
        "opinions": [(2, 11, 1, None)],
        "replies": [(2, 11, "hi", None)],
        "known_negatives": [(1, 2, "03-01 12:00")],
        "names": [(1, "ann"), (2, "bo"), (4, "bot")],
    }
