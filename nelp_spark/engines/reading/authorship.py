"""Work out the posts and the opinions, from whichever tables a site has."""

from collections.abc import Sequence
from dataclasses import replace

import narwhals as nw
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.protocol import Engine, Frame, as_frame, to_arrow, whole
from nelp_spark.engines.queries import count_rows
from nelp_spark.errors import InputError
from nelp_spark.inputs.spec import POST_ROLES, option, plain
from nelp_spark.inputs.table import NativeFrame, Table

COMMENT_PREFIX = "comment:"
OPINION_ORDER = ("user", "post", "value", "time", "text")


def posts_and_opinions(
    engine: Engine, given: dict[str, Table], with_text: bool = False
) -> tuple[Table, Table]:
    """Return all the site's posts as (post, author), and all its opinions as (user, post, ...).

    `with_text` keeps the `text` of the posts, and of the comments among them, that have any.
    """
    tables: dict[str, Table] = {n: given[n] for n in ("opinions", "replies") if n in given}
    posts = given.get("posts")
    posts = posts and _with(posts, _authorships(posts, with_text))
    if not tables:
        user = id_type(given["links"], "src")
        posts = posts or empty_table(engine, "posts", post=pa.int64(), author=user)
        post = id_type(posts, "post")
        return posts, empty_table(engine, "opinions", user=user, post=post, value=pa.int8())
    threads = [table for table in tables.values() if "id" in table.columns]
    tables = {name: _joinable(engine, tables[name], name, posts, threads) for name in tables}
    tables = same_type(({"posts": posts} if posts else {}) | tables, POST_ROLES)
    tables = _keep_comments_apart(tables)
    all_posts = [tables.pop("posts")] if posts else []
    all_opinions = []
    for table in tables.values():
        if {"id", "author"} & set(table.columns):
            frame = _authorships(table, with_text and "id" in table.columns)
            all_posts.append(_derived(frame, table, "taken from the opinions"))
        all_opinions.append(as_opinions(table, has_posts=posts is not None))
    return _concatenated(all_posts), _concatenated(all_opinions)


def without_unnamed(table: Table) -> Table:
    """Return the table without the rows whose author is null, which stands for an excluded user."""
    author = "user" if "id" in table.columns else "author"
    if author not in table.columns:
        return table
    return _with(table, as_frame(table.frame).drop_nulls(author))


def without_excluded_posts(engine: Engine, posts: Table, opinions: Table) -> tuple[Table, Table]:
    """Remove the posts whose authors are all excluded users, and the opinions on those posts.

    Return the remaining posts and the remaining opinions.
    """
    kept = as_frame(posts.frame).drop_nulls("author")
    unnamed = as_frame(posts.frame).filter(nw.col("author").is_null())
    gone = unnamed.join(kept, "post", "anti")
    left = engine.store(as_frame(opinions.frame).join(gone, "post", "anti"))
    facts = dict(opinions.facts)
    if dropped := opinions.rows - len(left):
        facts["left_out"] = facts.get("left_out", {}) | {"an excluded author": dropped}
        facts["fingerprint"] += f"-{dropped:x}-{posts.facts['fingerprint']}"
    frame = left.select(*opinions.columns).to_native()
    return _recounted(posts, kept), replace(opinions, frame=frame, rows=len(left), facts=facts)


def as_opinions(table: Table, has_posts: bool) -> Table:
    """Return the table's `user`, `post` and `value`, and its `time` and `text` if it has them."""
    if "parent" in table.columns:
        return as_replies(table, on_thread=has_posts and "post" in table.columns)
    frame = as_frame(table.frame).select(_present(table, OPINION_ORDER))
    # Only a table with an `id` has rows that are posts alone.
    return (
        _recounted(table, frame.drop_nulls("post"))
        if "id" in table.columns
        else _with(table, frame)
    )


def as_replies(comments: Table, on_thread: bool = False) -> Table:
    """Return the comments that answer something, with the id of what they answer as `post`.

    With `on_thread`, a comment with no parent is taken to answer its thread's opening post.
    """
    post = nw.coalesce("parent", "post") if on_thread else nw.col("parent")
    rest = [name for name in comments.columns if name not in (*POST_ROLES, "user")]
    replies = as_frame(comments.frame).select("user", post.alias("post"), *rest)
    return _recounted(comments, replies.drop_nulls("post"))


def number_reactions(engine: Engine, table: Table) -> Table:
    """Invent a `post` id for each opinion that names an author but no post.

    The ids do not depend on the order of the rows.
    """
    pair = ["user", "author"]
    order = _present(table, OPINION_ORDER[2:])
    native = table.frame
    if isinstance(native, pa.Table) and "text" in order:
        # Sorting would put all texts in one Arrow array, of at most 2 GiB. Their ranks stand in.
        ranks = native.drop_columns("text").append_column("text", pc.rank(native["text"]))
        rows = as_frame(ranks.append_column("row", [np.arange(len(native))]))
        places = to_arrow(engine.ranked_within(rows, pair, order).sort("row"))["place"]
        placed = as_frame(native.append_column("place", places))
    else:
        placed = engine.ranked_within(as_frame(native), pair, order)
    length = nw.col("user").cast(nw.String).str.len_chars()
    post = nw.concat_str(*pair, length, nw.col("place") + 1, separator=":")
    return _with(table, placed.select(*table.columns, post=post))


def same_type(tables: dict[str, Table], roles: Sequence[str]) -> dict[str, Table]:
    """Convert the id columns `roles` to text in all tables, if they are text in any of them.

    Converting to numbers instead would merge ids such as 007 and 7.
    """
    kinds = {id_type(t, role) for t in tables.values() for role in _present(t, roles)}
    if len(kinds) <= 1:
        return tables
    return {name: _as_text(table, roles) for name, table in tables.items()}


def id_type(table: Table, column: str) -> pa.DataType:
    return (
        pa.string() if as_frame(table.frame).collect_schema()[column] == nw.String else pa.int64()
    )


def empty_table(engine: Engine, name: str, **columns: pa.DataType) -> Table:
    """Return a table with no rows, in place of one that was not given."""
    frame = whole(engine.from_arrow(pa.schema(columns).empty_table()))
    return replace(_derived(frame, Table(None, "none", 0, {}), "not given"), label=name)


def _joinable(
    engine: Engine, table: Table, name: str, posts: Table | None, threads: list[Table]
) -> Table:
    """Return a table of opinions with the columns that are needed to find each one's author.

    The result has `post` or `parent`. If the site has no table of posts, the authors must come from
    its own `author` column or from `threads`, the tables of comments. If not, raise an error.
    """
    if "post" not in table.columns and "parent" not in table.columns:
        if posts is not None and name == "opinions":
            raise InputError(
                f'{table.label}: there is no column "post" to join with {posts.label}. Name it '
                f"with {option(f'{name}.post', 'COLUMN')}, or leave the posts out."
            )
        return _as_text(number_reactions(engine, table), ["post"], "reply:" * (name == "replies"))
    # Likes are not on comments if both tables name a post by the same column, such as post_id.
    on_comments = any(t is table or _post_column(t) != _post_column(table) for t in threads)
    if posts is None and "author" not in table.columns and not on_comments:
        raise InputError(
            f"There is no posts table, and {table.label} has no author column. "
            "Add a posts file, or name one with --posts."
        )
    if posts is not None and "author" in table.columns:
        return _with(table, _on_posts(table, as_frame(table.frame).drop("author")))
    return table


def _keep_comments_apart(tables: dict[str, Table]) -> dict[str, Table]:
    """Return the tables, with "comment:" before each comment's id if such ids clash with posts'.

    They clash on a site that numbers its comments and its posts separately.
    """
    threads = [name for name, table in tables.items() if "id" in table.columns]
    if not threads:
        return tables
    name = threads[-1]
    comments = tables[threads[-1]]
    authored = [t for t in tables.values() if t is not comments and _present(t, ("author", "id"))]
    own = _authorships(comments)
    clashing = [t for t in authored if _clash(_authorships(t), own)]
    if not clashing:
        return tables
    if "parent" in comments.columns and "top_level" not in comments.facts:
        parent = comments.facts["columns"]["parent"]
        raise InputError(
            f"{comments.label} uses ids that {clashing[0].label} uses for other posts, so "
            f'"{parent}" may mean either. If it always means a post, pass '
            f"{option(f'{name}.post', parent)}. If not, leave it blank where a comment answers a "
            "post, and name that post in a column post_id."
        )
    tables = {other: _as_text(table, POST_ROLES) for other, table in tables.items()}
    for other, table in tables.items():
        if other == name:
            tables[other] = _as_text(table, ["id", "parent"], COMMENT_PREFIX)
        elif other != "posts" and _post_column(table).startswith(("comment", "reply")):
            tables[other] = _as_text(table, ["post"], COMMENT_PREFIX)
    return tables


def _clash(posts: Frame, others: Frame) -> bool:
    """Return whether two tables give the same post id to different authors.

    That is so if a post is in both and has no author in common. Null counts as one author.
    """
    author = nw.col("author").cast(nw.String).fill_null("")
    both = posts.join(others, "post", "semi").with_columns(author)
    agreed = both.join(others.with_columns(author), ["post", "author"], "semi")
    return count_rows(both.join(agreed, "post", "anti")) > 0


def _authorships(table: Table, with_text: bool = False) -> Frame:
    post, author = ("id", "user") if "id" in table.columns else ("post", "author")
    text = {"text": "text"} if with_text and "text" in table.columns else {}
    return _on_posts(table, as_frame(table.frame).select(post=post, author=author, **text))


def _on_posts(table: Table, frame: Frame) -> Frame:
    """Return `frame` without the rows whose `post` is null.

    `frame` comes from `table`, and can have such rows only if that is a table of comments.
    """
    may_lack = "post" in frame.columns and _present(table, ("id", "parent"))
    return frame.drop_nulls("post") if may_lack else frame


def _concatenated(tables: list[Table]) -> Table:
    """Stack several tables into one.

    Its `facts`, which say how it was read, are the first table's, with the others' under `with`.
    """
    first, *others = tables
    if not others:
        return first
    facts = first.facts | {"with": [table.facts for table in others]}
    facts["fingerprint"] = "+".join(table.facts["fingerprint"] for table in tables)
    bad = [table.bad_rows for table in tables if table.bad_rows is not None]
    return Table(
        _union([table.frame for table in tables]),
        " and ".join(dict.fromkeys(table.label for table in tables)),
        sum(table.rows for table in tables),
        facts,
        _union(bad) if bad else None,
    )


def _union(natives: list[NativeFrame]) -> NativeFrame:
    """Stack the rows of several frames, with null in the columns that a frame lacks."""
    return nw.concat(map(as_frame, natives), how="diagonal").to_native()


def _derived(frame: Frame, origin: Table, form: str) -> Table:
    """Wrap a frame as a `Table` that was computed, row for row, from the input table `origin`."""
    facts = {"source": origin.label, "form": form, "columns": {}, "rows": origin.rows}
    facts |= {"bad_rows": 0, "fingerprint": ""}
    return Table(frame.to_native(), origin.label, origin.rows, facts)


def _as_text(table: Table, roles: Sequence[str], prefix: str = "") -> Table:
    """Return the table with these of its columns as strings that start with `prefix`."""
    texts = {role: nw.col(role).cast(nw.String) for role in _present(table, roles)}
    if prefix:
        texts = {role: nw.concat_str(nw.lit(prefix), text) for role, text in texts.items()}
    return _with(table, as_frame(table.frame).with_columns(**texts)) if texts else table


def _with(table: Table, frame: Frame) -> Table:
    return replace(table, frame=frame.to_native())


def _recounted(table: Table, frame: Frame) -> Table:
    return replace(table, frame=frame.to_native(), rows=count_rows(frame))


def _present(table: Table, roles: Sequence[str]) -> list[str]:
    columns = table.columns
    return [role for role in roles if role in columns]


def _post_column(table: Table) -> str:
    return plain(table.facts["columns"].get("post", ""))
