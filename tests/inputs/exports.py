"""One small invented site, as different tools and schemas would export it."""

import io
import json
import unicodedata
import uuid
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

USERS = 24
LINKS = pd.DataFrame(
    [(500 + a, 500 + (a + step) % USERS) for a in range(USERS) for step in (1, 3, 7)],
    columns=["src", "dst"],
)
OTHERS = LINKS.assign(dst=500 + (LINKS.src - 500 + 10) % USERS).drop_duplicates()
"""Pairs that are not linked."""
POSTS = pd.DataFrame({"post": range(1, 49), "author": 500 + np.arange(48) % USERS})
OPINIONS = pd.DataFrame(
    [
        (500 + (post + step) % USERS, post, -1 if step == 9 else 1)
        for post in POSTS.post
        for step in (1, 4, 9)
    ],
    columns=["user", "post", "value"],
).sample(frac=1, random_state=1)
STRAY = pd.DataFrame({"user": 500 + (POSTS.post + 15) % USERS, "post": POSTS.post, "value": -1})
"""Dislikes that must not count."""
CLEAN = "24 users, 72 links, 48 posts, 96 likes, 48 dislikes"
BOTH_WAYS = CLEAN.replace("72", "144")
TABLES = {"links": LINKS, "posts": POSTS, "opinions": OPINIONS}
USER_COLUMNS = ("src", "dst", "author", "user")


class Export(NamedTuple):
    files: dict
    """By name: a frame to write as CSV, or the content. The other tables are clean."""
    cause: str | None = None
    """What a refusal or a warning must say. Its first suggestion must then give the counts."""
    counts: str = CLEAN
    flags: str = ""


def both(*frames):
    return pd.concat(frames, ignore_index=True)


def ids(frame, spell, *columns):
    return frame.assign(
        **{name: frame[name].map(spell) for name in columns or USER_COLUMNS if name in frame}
    )


def site(spell, **changed):
    return {f"{name}.csv": changed.get(name, ids(frame, spell)) for name, frame in TABLES.items()}


def lines(frame, form, head=""):
    return head + "".join(form.format(*row) + "\n" for row in frame.itertuples(index=False))


def parquet(frame, **columns):
    content = io.BytesIO()
    pq.write_table(pa.table({name: frame[name].to_numpy() for name in frame} | columns), content)
    return content.getvalue()


def typed_site(spell, kind):
    def table(frame):
        return parquet(
            frame, **{c: pa.array(frame[c].map(spell), kind) for c in USER_COLUMNS if c in frame}
        )

    return {f"{name}.parquet": table(frame) for name, frame in TABLES.items()}


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, frame in sheets.items():
        sheet = book.create_sheet(name)
        for row in [["Exported on a Monday"], [], list(frame), *frame.to_numpy().tolist()]:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def handle(user):
    return f"renée{user}"


def account(user):
    return f"m{user}" + "@far.example" * (user % 2)


def as_uuid(user):
    return uuid.uuid5(uuid.NAMESPACE_OID, str(user))


def changed_votes(**earlier_and_later):
    earlier, later = (
        {name: times[at] for name, times in earlier_and_later.items()} for at in (0, 1)
    )
    return both(
        OPINIONS.assign(**later), OPINIONS[:30].assign(value=-OPINIONS.value[:30], **earlier)
    )


def with_blocks(column, follow, block):
    return both(LINKS.assign(**{column: follow}), OTHERS.assign(**{column: block}))


def undone_links(column, add, undo):
    added = with_blocks(column, add, add).assign(ts=1)
    return {"links.csv": both(added, OTHERS.assign(**{column: undo}, ts=2))}


def numbered_name(user):
    return f"{'ann' if user % 2 else 'bob'}_{user // 2}"


def with_stray(column, counted, stray):
    return both(OPINIONS.assign(**{column: counted}), STRAY.assign(**{column: stray}))


def orphans(author, spell=str):
    return both(ids(POSTS, spell), pd.DataFrame({"post": range(100, 120), "author": author}))


def voting(like, dislike, column="value"):
    return OPINIONS[["user", "post"]].assign(
        **{column: np.where(OPINIONS.value > 0, like, dislike)}
    )


def numbered(frame, name="id"):
    return pd.concat(
        [pd.Series(range(9001, 9001 + len(frame)), name=name), frame.reset_index(drop=True)], axis=1
    )


SPELLINGS = {
    "two decimals": Export({"links.csv": ids(LINKS, "{:.2f}".format, "src")}),
    "decimal commas": Export({"links.csv": lines(LINKS, "{},0;{}", "src;dst\n")}),
    "NumPy's savetxt": Export({"links.txt": lines(LINKS, "{:.18e} {:.18e}", "src dst\n")}),
    "Java's doubles": Export(site(lambda u: u * 10**5, posts=ids(POSTS, lambda u: f"{u / 100}E7"))),
    "R's exponents": Export(
        site(lambda u: u * 10**7, links=ids(LINKS, lambda u: f"{u / 100:g}e+09"))
    ),
    "JSON floats": Export(
        {"posts.jsonl": POSTS.astype(float).to_json(orient="records", lines=True)}
    ),
    "Parquet decimals": Export(
        typed_site(Decimal, pa.decimal128(12, 3)) | {"links.parquet": parquet(LINKS)}
    ),
    "Parquet text of floats": Export({"links.parquet": parquet(LINKS.astype(float).astype(str))}),
    "upper case": Export(
        site(handle, posts=ids(POSTS, lambda u: handle(u).upper())), "letter case"
    ),
    "NFD": Export(
        site(handle, links=ids(LINKS, lambda u: unicodedata.normalize("NFD", handle(u)))), "Unicode"
    ),
    "@ and case": Export(site(handle, links=ids(LINKS, "@Renée{}".format)), "prefix.*case"),
    "t3_": Export(
        {"opinions.csv": ids(OPINIONS, "t3_{}".format, "post")}, 'prefix, as "1" and "t3_1"'
    ),
    "CHAR padding": Export({"links.parquet": parquet(ids(LINKS, "{}  ".format))}, "spaces"),
    "a last dot": Export({"links.csv": ids(LINKS, "{}.".format, "dst")}),
    "an exponent with no sign": Export({"links.csv": ids(LINKS, lambda u: f"{u / 100}e2", "dst")}),
    "guarded from a spreadsheet": Export({"links.csv": ids(LINKS, '="{}"'.format, "dst")}),
    "user: before a name": Export(site(handle, links=ids(LINKS, "User:renée{}".format)), "prefix"),
    "accounts with and without their server": Export(
        site(account, links=ids(LINKS, lambda u: account(u) + "@home.example" * (u % 2 == 0))),
        "their server",
    ),
    "namesakes on other servers": Export(
        site(lambda user: f"m{user // 2}" + f"@s{user}.example" * (user % 2))
    ),
    "@ before names that end alike": Export(
        site(numbered_name, links=ids(LINKS, lambda user: "@" + numbered_name(user))), "prefix"
    ),
}
STAND_INS = {
    "NULL among numbers": Export({"posts.csv": orphans("NULL")}, '"NULL", which stands for'),
    "NA among UUIDs": Export(site(as_uuid, posts=orphans("NA", as_uuid)), '"NA", which stands for'),
    "[removed]": Export(site(handle, posts=orphans("[removed]", handle)), r"\[removed\]"),
    "-1": Export({"posts.parquet": parquet(orphans(-1, int))}, 'one id, "-1"'),
    "a rater -1": Export(
        {"opinions.parquet": parquet(both(OPINIONS, STRAY.assign(user=-1)))}, 'one id, "-1"'
    ),
    "a shared account": Export(site(handle, posts=orphans("system", handle)), 'one id, "system"'),
    "blank": Export({"posts.csv": orphans("")}, flags="""--set 'input.posts.missing=[""]'"""),
    "a row of units": Export(
        {"links.csv": lines(LINKS, "{},{}", "src,dst\n-,-\n")}, '"-", which stands for'
    ),
    "a word among numbers": Export(
        {"posts.parquet": parquet(orphans("tbd")[:49].astype(str))}, 'such as "tbd"'
    ),
    "a user called NA": Export(site(lambda user: "NA" if user == 500 else handle(user))),
    "NULL times": Export({"opinions.csv": changed_votes(time=("NULL", "2024-01-01"))}),
    "no stars": Export(
        {"opinions.csv": both(voting(5, 2, "stars"), STRAY[["user", "post"]].assign(stars=0))},
        "zero",
    ),
    "no vote": Export({"opinions.csv": both(OPINIONS, STRAY.assign(value="\\N"))}, "no value"),
    "(deleted)": Export(site(handle, posts=orphans("(deleted)", handle)[:50]), "stands for"),
    "Deleted User": Export(site(handle, posts=orphans("Deleted User", handle)[:55]), "Deleted U"),
    "in another language": Export(site(handle, posts=orphans("Gelöscht", handle)[:56]), "Gelös"),
    "a dot": Export({"posts.csv": orphans(".")}, 'one id, "."'),
}
MARKERS = {
    "mutes": Export({"links.csv": with_blocks("relationship", "Friend", "MUTED")}, "MUTED"),
    "a flag": Export({"links.parquet": parquet(with_blocks("is_blocked", False, True))}),
    "a flag as the sign": Export(
        {"links.csv": with_blocks("isBlocked", 0, 1)}, flags="--set input.links.sign=isBlocked"
    ),
    "a time of blocking": Export({"links.csv": with_blocks("blocked_at", "", "2024-05-01")}),
    "own words": Export(
        {"links.csv": with_blocks("kind", "amigo", "bloqueado")}, "amigo.*bloqueado"
    ),
    "own codes": Export(
        {"links.parquet": parquet(with_blocks("type_id", 1, 2))},
        flags="--set input.links.sign=type_id "
        "--set input.links.means.1=link --set input.links.means.2=block",
    ),
    "requests": Export({"links.csv": with_blocks("status", "accepted", "pending")}, "pending"),
    "requests in a log": Export(
        {
            "links.csv": both(
                with_blocks("action", "follow", "follow").assign(ts=2),
                OTHERS.assign(action="request", ts=1),
                OTHERS.assign(action="unfollow", ts=3),
            )
        },
        "request",
    ),
    "inactive": Export({"links.csv": with_blocks("is_active", "t", "f")}),
    "ended": Export({"links.csv": with_blocks("valid_to", "", "2023-01-01")}, "valid_to"),
    "a log": Export(
        {
            "links.csv": both(
                with_blocks("event", "followed", "unfollowed").assign(occurred_at="13/05/2024"),
                with_blocks("event", "unfollowed", "followed").assign(occurred_at="01/05/2024"),
            )
        }
    ),
    "a log with no times": Export(
        {"links.csv": both(with_blocks("op", "create", "create"), OTHERS.assign(op="delete"))},
        "undo others",
    ),
    "KONECT, symmetric": Export(
        {"links.txt": lines(LINKS, "{} {}", "% sym unweighted\n")}, counts=BOTH_WAYS
    ),
    "SNAP, undirected": Export(
        {"links.txt": lines(LINKS, "{}\t{}", "# Undirected graph: x\n")}, counts=BOTH_WAYS
    ),
    "Matrix Market, symmetric": Export(
        {
            "links.mtx": lines(
                LINKS, "{} {} 1", "%%MatrixMarket matrix coordinate integer symmetric\n600 600 72\n"
            )
        },
        counts=BOTH_WAYS,
    ),
    "undirected by setting": Export(
        {"links.parquet": parquet(LINKS)}, None, BOTH_WAYS, "--set input.links.undirected=true"
    ),
    "withdrawn votes": Export({"opinions.parquet": parquet(with_stray("is_deleted", 0, 1))}),
    "votes on two kinds": Export(
        {"opinions.parquet": parquet(with_stray("likeable_type", "Post", "Comment"))},
        "kinds of object",
    ),
    "vote codes": Export(
        {"opinions.csv": voting(2, 3, "vote_type_id")},
        flags="--set input.opinions.means.2=like --set input.opinions.means.3=dislike",
    ),
    "votes marked as removed": Export(
        {"opinions.csv": with_stray("state", "active", "removed")}, "take back"
    ),
    "unlike for dislike": Export({"opinions.csv": voting("like", "unlike")}, "take back"),
    "an own word": Export({"opinions.csv": voting("insightful", "down", "reaction")}, "insightful"),
    "votes taken back": Export(
        {
            "opinions.csv": both(
                with_stray("action", "add", "remove").assign(time=2),
                STRAY.assign(action="add", time=1),
            )
        }
    ),
    "a time by another name": Export(
        {"opinions.csv": changed_votes(reaction_time=("2024-01-01", "2024-02-01"))}
    ),
    "updated and created": Export(
        {
            "opinions.csv": changed_votes(
                created_at=("2024-02-01", "2024-01-01"), updated_at=("", "2024-03-01")
            )
        }
    ),
    "namespaced blocks": Export(
        {"links.csv": with_blocks("collection", "app.bsky.graph.follow", "app.bsky.graph.block")},
        "may be a sign",
    ),
    "no longer following": Export({"links.csv": with_blocks("is_following", True, False)}),
    "not yet friends": Export({"links.csv": with_blocks("is_friend", 1, 0)}, "is_friend"),
    "archived": Export({"links.csv": with_blocks("archived_at", "", "2024-01-01")}, "archived"),
    "a time of retraction": Export({"opinions.csv": with_stray("retracted_at", "", "2024-01-01")}),
    "a banned user": Export({"links.csv": with_blocks("is_banned", 0, 1)}, "is_banned"),
    "followed again that day": Export(
        {"links.csv": both(LINKS.assign(deleted=0), LINKS[:9].assign(deleted=1)).assign(date=45300)}
    ),
    "dates of other things": Export(
        {"opinions.csv": OPINIONS.assign(post_date="03/04/2020", export_date="2024-01-01")}
    ),
    "a block after a follow": Export(undone_links("action", "follow", "block"), "may be a sign"),
    "bidirectional": Export({"links.csv": LINKS.assign(bidirectional=True)}, counts=BOTH_WAYS),
    "both directions": Export({"links.csv": LINKS.assign(direction="both")}, counts=BOTH_WAYS),
    "not directed": Export(
        {"links.txt": lines(LINKS, "{} {}", "# directed: false\n")}, counts=BOTH_WAYS
    ),
    "a weight beside a type": Export(
        {"opinions.csv": voting("up", "down", "type").assign(value=1)}, "may tell likes"
    ),
    "only a flag of dislikes": Export({"opinions.csv": voting(0, 1, "is_dislike")}, "no column"),
    "a counter for a time": Export({"opinions.csv": changed_votes(vote_time=(1, 2))}),
    "deleted upstream": Export({"links.csv": with_blocks("_fivetran_deleted", False, True)}),
    "events in two words": Export(undone_links("action", "FOLLOW_CREATED", "FOLLOW_DELETED")),
    "a change log": Export(undone_links("op", "I", "D")),
    "unfollows under any name": Export(undone_links("what", "follow", "unfollow")),
    "a log of flags": Export(undone_links("is_deleted", 0, 1)),
    "a log of flags on votes": Export(
        {
            "opinions.csv": both(
                with_stray("deleted", 0, 0).assign(ts=1), STRAY.assign(value="", deleted=1, ts=2)
            )
        }
    ),
    "votes on t1 and t3": Export({"opinions.csv": with_stray("kind", "t3", "t1")}, "kinds of"),
    "votes on two models": Export({"opinions.csv": with_stray("model", "Post", "Reply")}, "kinds"),
    "media types": Export(
        {"opinions.csv": OPINIONS.assign(content_type=["text/html", "text/plain"] * 72)}
    ),
    "serial dates": Export({"opinions.csv": changed_votes(voted_on=(45300, 45400.5))}),
    "serial and written dates": Export({"opinions.csv": changed_votes(date=("2023-01-01", 45400))}),
    "two units of time": Export({"opinions.csv": changed_votes(ts=(17 * 10**11, 171 * 10**7))}),
    "a date and a time of day": Export(
        {"opinions.csv": changed_votes(date=("2024-01-01", "2024-02-01"), time=("10:00", "9:00"))},
        "times of day",
    ),
    "a code by any name": Export(
        {"opinions.parquet": parquet(with_stray("grund_id", 2, 4))}, r'"2" \(144 rows\) or "4"'
    ),
    "a code that comes late": Export(
        {"links.csv": both(*[LINKS.assign(rel=7)] * 5, OTHERS.assign(rel=9))}, '"rel" is "7"'
    ),
    "a flag by any name": Export({"opinions.csv": with_stray("spam", "", "x")}, '"spam" is'),
    "a flag in other words": Export(
        {"links.csv": with_blocks("is_active", "ja", "nein")}, '"is_active" is "ja"'
    ),
    "a flag of one byte": Export(
        {"opinions.parquet": parquet(with_stray("is_active", b"\1", b"\0"))}
    ),
    "a time of deletion by any name": Export(
        {"opinions.csv": with_stray("gone", 0, range(17 * 10**11, 17 * 10**11 + 48))},
        '"gone" is a time such as "17',
    ),
    **{
        f"never deleted, as {never}": Export(
            {"opinions.csv": with_stray("deleted_at", never, "2024-01-01")}
        )
        for never in ("1969-12-31 19:00:00", "12/31/9999", "infinity", 2**31 - 1)
    },
    "never deleted, as any other date": Export(
        {"opinions.csv": with_stray("deleted_at", "2000-01-01", "2024-01-01")}, "most rows are left"
    ),
    "a time that cannot be read": Export(
        {"opinions.csv": OPINIONS.assign(updated_at="14. März 2024")}, '"updated_at".*März'
    ),
    "KONECT with no space": Export(
        {"links.txt": lines(LINKS, "{} {}", "%sym unweighted\n")}, counts=BOTH_WAYS
    ),
}
RIVALS = {
    "a channel called source": Export(
        {"links.csv": LINKS.set_axis(["user", "friend"], axis=1).assign(source="ios")}
    ),
    "a thread beside the id": Export(
        {"posts.csv": POSTS.rename(columns={"post": "id"}).assign(thread_id=POSTS.post // 4)}
    ),
    "a text called post": Export(
        {"posts.parquet": parquet(POSTS.rename(columns={"post": "id"}).assign(post="Some words"))}
    ),
    "two likely ids": Export(
        {"posts.csv": numbered(POSTS.rename(columns={"post": "story_id"}))}, "could both be"
    ),
    "a vote's key and its post's parent": Export(
        {
            "opinions.csv": numbered(OPINIONS)
            .rename(columns={"post": "post_id"})
            .assign(parent_id=1)
        },
        "could both be",
    ),
    "stars beside a vote": Export({"opinions.csv": OPINIONS.assign(stars=5)}, "not from"),
    "a key with no header": Export(
        {"links.tsv": lines(numbered(LINKS), "{}\t{}\t{}")}, "row number"
    ),
    "votes with a key": Export(
        {"opinions.txt": lines(numbered(OPINIONS), "{},{},{},{}")}, "row number"
    ),
    "a user and a follower": Export(
        {"links.csv": LINKS.set_axis(["follower_id", "user_id"], axis=1)}
    ),
    "a voter and a user": Export(
        {"opinions.csv": OPINIONS.rename(columns={"user": "voter_id"}).assign(user_id=500)},
        "could both be",
    ),
    "a weight called value": Export(
        {"opinions.csv": voting("up", "down", "vote").assign(value=0.5)}, "could both be"
    ),
    "votes that name a parent": Export(
        {"opinions.csv": numbered(OPINIONS, "comment_id").assign(parent_id=7)}
    ),
}
_TIMES = changed_votes(time=(pd.Timestamp("2024-01-01"), pd.Timestamp("2024-01-01 00:00:01")))
TYPES = {
    "nanoseconds": Export({"opinions.parquet": _TIMES.astype({"time": "M8[ns]"}).to_parquet()}),
    "microseconds": Export({"opinions.parquet": _TIMES.astype({"time": "M8[us]"}).to_parquet()}),
    "unused odd types": Export(
        {
            "posts.parquet": parquet(
                POSTS,
                took=pa.array(range(48), pa.duration("ns")),
                seen=pa.array(range(48), pa.timestamp("ns")),
                tags=[["a"]] * 48,
            )
        }
    ),
    "binary beside text": Export(
        typed_site(lambda u: as_uuid(u).bytes, pa.binary(16))
        | {"links.parquet": parquet(ids(LINKS, lambda u: str(as_uuid(u))))}
    ),
    "text as binary": Export(
        {"links.parquet": typed_site(lambda u: b"%d" % u, pa.binary())["links.parquet"]}
    ),
    "unsigned": Export(typed_site(lambda user: 2**64 - user, pa.uint64())),
    "categories": Export({"links.parquet": LINKS.astype(str).astype("category").to_parquet()}),
    "parts of three types": Export(
        {
            f"links/{at}.parquet": parquet(LINKS[at::3].astype(kind))
            for at, kind in enumerate(("int32", float, str))
        }
    ),
    "a struct": Export(
        {
            "links.parquet": parquet(
                LINKS[["src"]], edge=[{"to": dst, "why": [1]} for dst in LINKS.dst]
            )
        },
        flags="--set input.links.dst=edge.to",
    ),
}
SHAPES = {
    "a workbook": Export({"links.xlsx": workbook(Notes=OTHERS, Links=LINKS)}),
    "node-link JSON": Export(
        {
            "links.json": json.dumps(
                {"directed": False, "nodes": [{"id": 500}], "edges": LINKS.to_dict("records")}
            )
        },
        counts=BOTH_WAYS,
    ),
    "nested JSON": Export(
        {"posts.json": lines(POSTS, '{{"id": {}, "user": {{"id": {}, "name": "A B"}}}}')}
    ),
    "NetworkX's weights": Export(
        {"links.edgelist": lines(with_blocks("w", 2, -1), "{} {} {{'weight': {}}}")}, "weight"
    ),
    "MongoDB": Export(
        {"links.json": lines(LINKS, '{{"from": {{"$numberLong": "{}"}}, "to": {}}}')}
    ),
    "skin tones": Export({"opinions.csv": voting("👍🏿", "👎🏻")}),
    "a stream's sink": Export(
        {
            "links/a b.csv": LINKS,
            "links/abandoned.csv": OTHERS,
            "links/_spark_metadata/0": 'v1\n{"path": "file:///moved/a%20b.csv", "action": "add"}\n',
        },
        "abandoned.csv",
    ),
    "pandas' JSON": Export({"links.json": LINKS.to_json()}),
    "pandas' JSON by row": Export({"links.json": LINKS.to_json(orient="index")}),
    "pandas' split JSON": Export({"links.json": LINKS.to_json(orient="split")}),
    "pandas' compressed Parquet": Export({"links.parquet.gzip": parquet(LINKS)}),
    "Hive's header and footer": Export(
        {"links.txt": lines(LINKS, "{}|{}", "f.src|f.dst\n") + "72 rows selected (0.1 seconds)\n"}
    ),
    "SQL Server's footer": Export(
        {"links.txt": lines(LINKS, "{} {}", "src dst\n") + "Completion time: 2024-01-01T10:00\n"}
    ),
    "NumPy in NetworkX": Export({"links.txt": lines(LINKS, "{} {} {{'w': np.float64(1.0)}}")}),
    "Slack's emoji": Export({"opinions.csv": voting(":+1::skin-tone-2:", ":-1:", "emoji")}),
    "a note among the parts": Export({"links/a.csv": LINKS, "links/README.md": "Made today.\n"}),
    "MovieLens": Export({"opinions.dat": lines(voting(5, 1), "{}::{}::{}::978300760")}, "header"),
}
EXPORTS = SPELLINGS | STAND_INS | MARKERS | RIVALS | TYPES | SHAPES
