"""The shipped recipes, on both kinds of source."""

import json
from datetime import datetime, timezone
from itertools import cycle

import pytest
import zstandard

from nelp_spark import InputError
from tests.extract.sites import DISCOURSE, LEMMY, MASTODON, json_lines, warnings_in, without_column


def test_lemmy_keeps_posts_and_comments_apart_and_leaves_out_what_is_gone(extracted, stored):
    assert extracted("lemmy", stored(LEMMY)) == {
        "links": [(3, 1)],
        "posts": [
            ("comment:1", 2, 'No, "never".\n\'); DROP TABLE post; --'),
            ("comment:2", 3, "Why?"),
            ("comment:3", 1, "NULL"),
            ("comment:5", 3, "answers a deleted one"),
            ("post:1", 1, "Cars\nBan them."),
        ],
        "opinions": [(2, "post:1", -1, "03-01 10:00"), (3, "comment:1", 1, "03-02 12:00")],
        "replies": [
            (1, "comment:2", "NULL", None),
            (2, "post:1", 'No, "never".\n\'); DROP TABLE post; --', None),
            (3, "comment:1", "Why?", None),
        ],
        "known_negatives": [(2, 1)],
        "names": [(1, "ann"), (2, "bo@there.example"), (3, "cy")],
    }


def test_mastodon_leaves_out_private_deleted_and_boosted_statuses(extracted, stored):
    first = 111000000000000001
    assert extracted("mastodon", stored(MASTODON)) == {
        "links": [(2, 1)],
        "posts": [(7, 1, "answers a direct one"), (first, 1, "hello"), (first + 1, 2, "unlisted")],
        "opinions": [(2, first, 1, None)],
        "replies": [(2, first, "unlisted", "03-01 11:00")],
        "known_negatives": [(1, 3)],
        "names": [(1, "ann"), (2, "ann@there.example")],
    }


def test_discourse_reads_flags_as_dislikes_and_leaves_out_private_topics(extracted, stored):
    assert extracted("discourse", stored(DISCOURSE)) == {
        "links": [(2, 1)],
        "posts": [(11, 1, "first"), (12, 2, "to the topic"), (13, 3, "to the second")],
        "opinions": [(2, 11, 1, None), (3, 11, -1, None)],
        "replies": [(2, 11, "to the topic", None), (3, 12, "to the second", None)],
        "known_negatives": [(3, 1)],
        "names": [(1, "ann")],
    }


def test_reddit_reads_overlapping_dumps_once_and_leaves_out_deleted_comments(extracted, tmp_path):
    def comment(id, author, parent, body="text", time=86400):
        return {"id": id, "author": author, "parent_id": parent, "body": body, "created_utc": time}

    twice = comment("a", "bo", "t3_a", "half an emoji \ud83d", "86460")
    dump = json_lines(
        twice,
        comment("b", "007", "t1_a"),
        comment("c", "[deleted]", "t1_a"),
        comment("d", "bo", "t1_c"),
        comment("e", "bo", "t1_b", "[removed]"),
    )
    # The dumps have a window of 2 GiB, which decoders refuse by default.
    wide = zstandard.ZstdCompressionParameters(window_log=31)
    packer = zstandard.ZstdCompressor(compression_params=wide).compressobj()
    (tmp_path / "RC_2024-01.zst").write_bytes(packer.compress(dump.encode()) + packer.flush())
    (tmp_path / "RC_2024-02").write_text(json_lines(twice))
    (tmp_path / "cats_submissions").write_text(json_lines({"id": "a", "author": "ann"}))
    assert extracted("reddit", tmp_path) == {
        "posts": [
            ("t1_a", "bo", "half an emoji ?"),
            ("t1_b", "007", "text"),
            ("t1_d", "bo", "text"),
            ("t3_a", "ann", None),
        ],
        "replies": [
            ("007", "t1_a", "text", "01-02 00:00"),
            ("bo", "t3_a", "half an emoji ?", "01-02 00:01"),
        ],
    }


def as_version_2(event):
    time = datetime.fromtimestamp(event["time_us"] / 1e6, timezone.utc)
    kept = {key: value for key, value in event.items() if key not in ("commit", "time_us")}
    payload = kept | event.get("commit", {}) | {"time": time.strftime("%Y-%m-%dT%H:%M:%S.%fZ")}
    return {"$type": "message", "payload": payload}


@pytest.mark.parametrize("versions", [(1,), (2,), (1, 2)], ids=["version 1", "version 2", "both"])
def test_bluesky_lets_the_last_event_of_a_record_or_account_stand(extracted, tmp_path, versions):
    def commit(who, collection, rkey, operation="create", **record):
        change = {"operation": operation, "collection": f"app.bsky.{collection}", "rkey": rkey}
        return {"did": f"did:{who}", "commit": change | ({"record": record} if record else {})}

    def uri(who, rkey, collection="post"):
        return f"at://did:{who}/app.bsky.feed.{collection}/{rkey}"

    reply = {"parent": {"uri": uri("a", 1)}, "root": {"uri": uri("c", 9)}}
    events = [
        commit("a", "feed.post", "1", text="first"),
        commit("b", "feed.post", "1", text="tpyo", reply=reply),
        commit("b", "feed.post", "1", "update", text="typo", reply=reply, createdAt="soon"),
        commit("b", "feed.like", "1", subject={"uri": uri("c", "old")}, createdAt="2999-01-01"),
        commit("b", "feed.like", "2", subject={"uri": uri("a", 1)}),
        commit("b", "feed.like", "2", "delete"),
        commit("b", "feed.like", "3", subject={"uri": uri("a", 2)}),
        commit("a", "feed.post", "2", "delete"),
        commit("b", "feed.like", "4", subject={"uri": uri("a", 3, "generator")}),
        commit("b", "feed.like", "5", subject={"uri": uri("gone", 1)}),
        commit("b", "feed.repost", "1", subject={"uri": uri("a", 1)}),
        commit("a", "graph.follow", "1", subject="did:b"),
        commit("a", "graph.follow", "2", subject="did:c"),
        commit("a", "graph.follow", "2", "delete"),
        commit("a", "graph.follow", "3", subject="did:gone"),
        commit("gone", "graph.follow", "1", subject="did:a"),
        commit("b", "graph.block", "1", subject="did:c"),
        {"did": "did:gone", "account": {"active": False}},
        {"did": "did:a", "account": {"active": False}},
        {"did": "did:a", "account": {"active": True}},
        {"did": "did:a", "identity": {"handle": "old.example"}},
        {"did": "did:a", "identity": {"handle": "new.example"}},
        {"did": "did:a", "identity": {"seq": 1}},
    ]
    timed = [event | {"time_us": 60_000_000 * at} for at, event in enumerate(events)]
    rewound = zip([*timed, *timed[:5]], cycle(versions))
    stream = [as_version_2(event) if version == 2 else event for event, version in rewound]
    notice = {"$type": "message", "payload": {"name": "OutdatedCursor"}}
    (tmp_path / "capture.jsonl").write_text(json_lines(notice, *stream))
    assert extracted("bluesky", tmp_path) == {
        "links": [("did:a", "did:b")],
        "posts": [
            (uri("a", 1), "did:a", "first"),
            (uri("b", 1), "did:b", "typo"),
            (uri("c", "old"), "did:c", None),
        ],
        "opinions": [("did:b", uri("c", "old"), 1, "01-01 00:03")],
        "replies": [("did:b", uri("a", 1), "typo", "01-01 00:02")],
        "known_negatives": [("did:b", "did:c", "01-01 00:16")],
        "names": [("did:a", "new.example")],
    }


def test_bluesky_takes_the_events_time_where_the_clients_is_absurd(extracted, tmp_path, caplog):
    def like(number, created, seen=1_717_243_200_000_000):  # Noon on the first of June 2024
        record = {
            "createdAt": created,
            "subject": {"uri": f"at://did:b/app.bsky.feed.post/{number}"},
        }
        commit = {"operation": "create", "collection": "app.bsky.feed.like", "rkey": str(number)}
        return {"did": "did:a", "time_us": seen, "commit": commit | {"record": record}}

    absurd = ["0001-01-01T00:00:00Z", "0000-01-01T00:00:00Z", "1970-01-01T00:00:00Z", "2999-01-01"]
    likes = [like(*one) for one in enumerate(["2024-05-01T18:30:00.123456789+09:00", *absurd])]
    (tmp_path / "events.jsonl").write_text(json_lines(*likes, like(9, "2024-05-01", "never")))
    times = [time for *_, time in extracted("bluesky", tmp_path)["opinions"]]
    assert times == ["05-01 09:30"] + 4 * ["06-01 12:00"]
    assert "no account or no readable time: 1." in caplog.text


def test_what_is_optional_is_noted_and_a_loss_of_privacy_is_a_warning(extracted, stored, caplog):
    site = {"statuses": without_column(MASTODON["statuses"], "visibility")}
    tables = extracted("mastodon", stored(site))
    assert set(tables) == {"posts", "replies"} and (4, 2, "direct") in tables["posts"]
    [warning] = warnings_in(caplog)
    assert "no column visibility, so any private messages" in warning
    assert "has no table follows, which is optional" in caplog.text


def test_an_export_with_blocks_but_neither_opinions_nor_replies_gets_a_warning(
    extracted, stored, caplog
):
    site = {name: LEMMY[name] for name in ("post", "person_block")}
    assert set(extracted("lemmy", stored(site))) == {"posts", "known_negatives"}
    assert "found neither opinions nor replies" in warnings_in(caplog)[-1]
    assert caplog.text.count("has no table post_like or post_actions, which is optional") == 1


def test_a_missing_needed_table_is_named(extracted, stored):
    with pytest.raises(InputError, match="has no table statuses"):
        extracted("mastodon", stored({"follows": MASTODON["follows"]}))


def test_all_missing_needed_columns_are_named_at_once(extracted, stored):
    needed = {"comment": "path", "post_like": "score"}
    site = LEMMY | {table: without_column(LEMMY[table], name) for table, name in needed.items()}
    with pytest.raises(
        InputError, match=r"comment\S* lacks .* path.*\n.*post_like\S* lacks .* score"
    ):
        extracted("lemmy", stored(site))


@pytest.mark.parametrize("platform", ["bluesky", "discourse", "lemmy", "mastodon", "reddit"])
def test_one_community_is_read_right_in_each_shape(extracted, shared, platform):
    tables = extracted(platform, shared / "sites" / platform)
    right = json.loads((shared / "sites" / f"{platform}.json").read_text())
    authors = {post: str(author) for post, author, _ in tables["posts"]}
    assert len(authors) == len(tables["posts"])
    found = {
        "opinions": [[str(u), authors[p], value] for u, p, value, _ in tables.get("opinions", [])],
        "replies": [[str(user), authors[post]] for user, post, *_ in tables["replies"]],
    }
    for name in ("links", "known_negatives"):
        found[name] = [[str(src), str(dst)] for src, dst, *_ in tables.get(name, [])]
    for name, rows in found.items():
        assert sorted(rows) == sorted(right[name]), name
