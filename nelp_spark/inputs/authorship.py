"""Work out the posts and the opinions, from whichever tables a site has."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from nelp_spark.errors import InputError
from nelp_spark.inputs.reader import Reader
from nelp_spark.inputs.reading import as_replies
from nelp_spark.inputs.spec import POST_ROLES, option, plain
from nelp_spark.inputs.table import Frame, Table

COMMENT_PREFIX = "comment:"


def posts_and_opinions(reader: Reader, given: dict[str, Table]) -> tuple[Table, Table]:
    """Return all the site's posts as (post, author), and all its opinions as (user, post, ...)."""
    tables: dict[str, Table] = {n: given[n] for n in ("opinions", "replies") if n in given}
    posts = given.get("posts")
    posts = posts and replace(posts, frame=_authorships(reader, posts))
    if not tables:
        user = id_type(reader, given["links"], "src")
        posts = posts or empty_table(reader, "posts", post=pa.int64(), author=user)
        post = id_type(reader, posts, "post")
        return posts, empty_table(reader, "opinions", user=user, post=post, value=pa.int8())
    threads = [table for table in tables.values() if "id" in table.columns]
    tables = {name: _joinable(reader, tables[name], name, posts, threads) for name in tables}
    tables = same_type(reader, ({"posts": posts} if posts else {}) | tables, POST_ROLES)
    tables = _keep_comments_apart(reader, tables)
    all_posts, all_opinions = [tables.pop("posts")] if posts else [], []
    for table in tables.values():
        if {"id", "author"} & set(table.columns):
            frame = _authorships(reader, table)
            all_posts.append(_derived(frame, table, "taken from the opinions"))
        all_opinions.append(as_opinions(reader, table, has_posts=posts is not None))
    return _concatenated(reader, all_posts), _concatenated(reader, all_opinions)


def without_unnamed(reader: Reader, table: Table) -> Table:
    """Return the table without the posts whose author has been excluded, and so is null."""
    author = "user" if "id" in table.columns else "author"
    if author not in table.columns:
        return table
    frame = reader.select(table.frame, {name: [name] for name in table.columns}, required=author)
    return replace(table, frame=frame)


def without_excluded_posts(reader: Reader, posts: Table, opinions: Table) -> tuple[Table, Table]:
    """Return the posts that have an author left, and the opinions but for those on the others."""
    kept = without_unnamed(reader, posts).frame
    frame = reader.without_posts(opinions.frame, reader.without_posts(posts.frame, kept))
    rows, facts = reader.count(frame), dict(opinions.facts)
    if dropped := opinions.rows - rows:
        facts["left_out"] = facts.get("left_out", {}) | {"an excluded author": dropped}
        facts["fingerprint"] += f"-{dropped:x}-{posts.facts['fingerprint']}"
    opinions = replace(opinions, frame=frame, rows=rows, facts=facts)
    return replace(posts, frame=kept, rows=reader.count(kept)), opinions


def as_opinions(reader: Reader, table: Table, has_posts: bool) -> Table:
    """Return the table's `user`, `post` and `value`, and its `time` and `text` if it has them."""
    if "parent" in table.columns:
        # A comment with no parent answers its thread's post, if the posts are known.
        on_thread = has_posts and "post" in table.columns
        return as_replies(reader, table, ["parent", "post"] if on_thread else ["parent"])
    order = [name for name in ("user", "post", "value", "time", "text") if name in table.columns]
    frame = reader.select(table.frame, {name: [name] for name in order})
    # Only a table with an `id` has rows that are posts alone.
    return replace(
        table, frame=frame, rows=reader.count(frame) if "id" in table.columns else table.rows
    )


def same_type(reader: Reader, tables: dict[str, Table], roles: Sequence[str]) -> dict[str, Table]:
    """Make ids strings everywhere if they are anywhere: as numbers, 007 and 7 would be one."""
    kinds = {id_type(reader, t, role) for t in tables.values() for role in _among(t, roles)}
    if len(kinds) <= 1:
        return tables
    return {name: _as_text(reader, table, roles) for name, table in tables.items()}


def id_type(reader: Reader, table: Table, column: str) -> pa.DataType:
    return pa.string() if reader.is_text(table.frame, column) else pa.int64()


def empty_table(reader: Reader, name: str, **columns: pa.DataType) -> Table:
    """Return a table with no rows, in place of one that was not given."""
    table = _derived(reader.empty(pa.schema(columns)), Table(None, "none", 0, {}), "not given")
    return replace(table, label=name)


def _joinable(
    reader: Reader, table: Table, name: str, posts: Table | None, threads: list[Table]
) -> Table:
    """Return opinions with `post` or `parent`, and with `author` if there is no posts table."""
    if "post" not in table.columns and "parent" not in table.columns:
        if posts is not None and name == "opinions":
            raise InputError(
                f'{table.label}: there is no column "post" to join with {posts.label}. Name it '
                f"with {option(f'{name}.post', 'COLUMN')}, or leave the posts out."
            )
        table = replace(table, frame=reader.number_reactions(table.frame))
        return _as_text(reader, table, ["post"], "reply:" if name == "replies" else "")
    # Likes are not on comments if both tables name a post by the same column, such as post_id.
    on_comments = any(t is table or _post_column(t) != _post_column(table) for t in threads)
    if posts is None and "author" not in table.columns and not on_comments:
        raise InputError(
            f"There is no posts table, and {table.label} has no author column. "
            "Add a posts file, or name one with --posts."
        )
    if posts is not None and "author" in table.columns:
        kept = {column: [column] for column in table.columns if column != "author"}
        return replace(table, frame=reader.select(table.frame, kept))
    return table


def _keep_comments_apart(reader: Reader, tables: dict[str, Table]) -> dict[str, Table]:
    """Put a prefix on the ids of comments, if a site numbers them and its posts separately."""
    threads = [name for name, table in tables.items() if "id" in table.columns]
    if not threads:
        return tables
    name, comments = threads[-1], tables[threads[-1]]
    authored = [t for t in tables.values() if t is not comments and _among(t, ("author", "id"))]
    own = _authorships(reader, comments)
    clashing = [t for t in authored if reader.count_clashes(_authorships(reader, t), own)]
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
    tables = {other: _as_text(reader, table, POST_ROLES) for other, table in tables.items()}
    for other, table in tables.items():
        if other == name:
            tables[other] = _as_text(reader, table, ["id", "parent"], COMMENT_PREFIX)
        elif other != "posts" and _post_column(table).startswith(("comment", "reply")):
            tables[other] = _as_text(reader, table, ["post"], COMMENT_PREFIX)
    return tables


def _authorships(reader: Reader, table: Table) -> Frame:
    post, author = ("id", "user") if "id" in table.columns else ("post", "author")
    return reader.select(table.frame, {"post": [post], "author": [author]})


def _concatenated(reader: Reader, tables: list[Table]) -> Table:
    """Return one table. Its facts are those of the first, with the others' under `with`."""
    first, *others = tables
    if not others:
        return first
    facts = first.facts | {"with": [table.facts for table in others]}
    facts["fingerprint"] = "+".join(table.facts["fingerprint"] for table in tables)
    bad = [table.bad_rows for table in tables if table.bad_rows is not None]
    return Table(
        reader.union([table.frame for table in tables]),
        " and ".join(dict.fromkeys(table.label for table in tables)),
        sum(table.rows for table in tables),
        facts,
        reader.union(bad) if bad else None,
    )


def _derived(frame: Frame, origin: Table, form: str) -> Table:
    """Return a table that was not read itself, and has a row for each of `origin`."""
    facts = {"source": origin.label, "form": form, "columns": {}, "rows": origin.rows}
    return Table(frame, origin.label, origin.rows, facts | {"bad_rows": 0, "fingerprint": ""})


def _as_text(reader: Reader, table: Table, roles: Sequence[str], prefix: str = "") -> Table:
    return replace(table, frame=reader.as_text(table.frame, _among(table, roles), prefix))


def _among(table: Table, roles: Sequence[str]) -> list[str]:
    return [column for column in table.columns if column in roles]


def _post_column(table: Table) -> str:
    return plain(table.facts["columns"].get("post", ""))
