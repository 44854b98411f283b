"""Clean the links, posts and opinions, and count each user's likes and dislikes of each author."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import narwhals as nw
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.engines.local.capacity import BYTES_PER_INTERACTION, require_room
from nelp_spark.engines.local.rows import ArrowRows
from nelp_spark.engines.local.users import distinct, number_users, numbered_links, positions
from nelp_spark.engines.local.workspace import LocalWorkspace, on_all_cores
from nelp_spark.engines.protocol import DISLIKE_TIMES, DROPPED, RECENT, Cleaned, as_frame, to_arrow
from nelp_spark.inputs.table import Inputs
from nelp_spark.method.adjacency import Adjacency, count_by_user
from nelp_spark.method.batches import Array, pair_keys, where
from nelp_spark.method.compiled import compiled

OPINIONS_PER_BATCH = 250_000
REPEATED, OWN_POST, UNKNOWN_POST, NEUTRAL = range(len(DROPPED))


class Opinions(NamedTuple):
    """Opinions sorted by user. User u's are the rows from `starts[u]` to `starts[u + 1]`."""

    starts: Array
    post: Array
    value: Array
    time: Array
    """The time of each opinion, or an empty array if the input has no times."""


def clean(work: LocalWorkspace, inputs: Inputs, weight: nw.Expr | None = None) -> Cleaned:
    links = inputs.links.frame
    posts = inputs.posts.frame
    opinions = inputs.opinions.frame
    roles = distinct(links["src"], links["dst"]), distinct(posts["author"])
    linking, writing, rating = *roles, distinct(opinions["user"])
    users = number_users(distinct(linking, writing, rating))
    post_ids = distinct(posts["post"])
    authors = _authors(posts, post_ids, users)
    by_rater = _by_rater(opinions, post_ids, users)
    if len(authors.neighbours) > len(post_ids):
        # An opinion reaches each author of its post, which no file's size tells.
        co_authors = np.append(np.diff(authors.starts) - 1, 0)[by_rater.post].sum()
        require_room(BYTES_PER_INTERACTION * int(co_authors), "The opinions on co-authored posts")
    interactions, activity, dropped = _count(by_rater, authors, weight)
    clean_links = numbered_links(links, users)
    counts = {
        "users": len(users),
        "links": len(clean_links),
        "posts": len(post_ids),
        "authorships": len(authors.neighbours),
        "likes": pc.sum(activity["likes_given"]).as_py() or 0,
        "dislikes": pc.sum(activity["dislikes_given"]).as_py() or 0,
        "self_links": pc.sum(pc.equal(links["src"], links["dst"])).as_py() or 0,
        "roles": {
            "with_links": len(linking),
            "authors": len(writing),
            "raters": len(rating),
            "authors_with_links": int((positions(writing, linking) >= 0).sum()),
            "raters_with_links": int((positions(rating, linking) >= 0).sum()),
        },
        "opinions_dropped": dropped,
    }
    return Cleaned(
        ArrowRows(users),
        ArrowRows(clean_links),
        ArrowRows(interactions),
        ArrowRows(activity),
        counts,
    )


def _authors(posts: pa.Table, post_ids: pa.Array, users: pa.Table) -> Adjacency:
    """Return the authors of each post, grouped by post. The paper calls this the matrix A."""
    keys = pair_keys(positions(posts["post"], post_ids), positions(posts["author"], users["id"]))
    keys.sort()
    keys = keys[np.diff(keys, prepend=-1) > 0]
    starts = np.r_[0, np.cumsum(np.bincount(keys >> 32, minlength=len(post_ids)))]
    return Adjacency(starts, keys.astype(np.int32))


def _by_rater(opinions: pa.Table, post_ids: pa.Array, users: pa.Table) -> Opinions:
    raters = positions(opinions["user"], users["id"])
    time = np.empty(0)
    starts = np.zeros(len(users) + 1, np.int64)
    count_by_user(raters, starts)
    np.cumsum(starts, out=starts)
    columns = positions(opinions["post"], post_ids), opinions["value"].to_numpy().copy()
    post, value = on_all_cores(lambda column: _grouped(column, raters, starts), columns)
    if "time" in opinions.column_names:  # An opinion with no time is older than any other.
        time = _grouped(np.nan_to_num(opinions["time"].to_numpy(), nan=-np.inf), raters, starts)
    return Opinions(starts, post, value, time)


def _count(
    opinions: Opinions, authors: Adjacency, weight: nw.Expr | None
) -> tuple[pa.Table, pa.Table, dict[str, int]]:
    """Count the likes and dislikes of each (rater, author) pair.

    Return three things: a table of those counts sorted by pair, a table of each user's numbers of
    posts and opinions, and the number of opinions dropped for each reason in `DROPPED`.
    """
    users = len(opinions.starts) - 1
    posts = len(authors.starts) - 1
    given = np.zeros((2, users), np.int64)
    rated = np.zeros((2, posts), bool)
    dropped: Counter[str] = Counter(dict.fromkeys(DROPPED, 0))

    def count_raters(span: tuple[int, int]) -> tuple[pa.Table, Array]:
        drops = np.zeros(len(DROPPED), np.int64)
        place = np.zeros(posts, np.int32)
        rater, post, sign, time = _settle(opinions, authors, *span, place, drops)
        place = np.zeros(users, np.int32)
        is_timed = len(opinions.time) > 0
        counted, reached = _to_authors(rater, post, sign, authors, given, rated, place, is_timed)
        columns = dict(zip(("src", "dst", "likes", "dislikes"), counted.T, strict=True))
        if is_timed:
            columns |= _over_time(len(counted), reached[:, 0], reached[:, 1], sign, time, weight)
        return pa.table(where(columns, np.argsort(pair_keys(*counted.T[:2])))), drops

    cuts = opinions.starts.searchsorted(np.arange(0, len(opinions.post), OPINIONS_PER_BATCH))
    bounds = np.unique([0, *cuts, users]).tolist()
    parts = on_all_cores(count_raters, pairwise(bounds))
    for _, drops in parts:
        dropped.update(dict(zip(DROPPED, drops.tolist(), strict=True)))
    written = np.repeat(np.arange(posts), np.diff(authors.starts))
    activity = {
        "user": np.arange(users, dtype=np.int32),
        "posts": np.bincount(authors.neighbours, minlength=users),
        "posts_liked": np.bincount(authors.neighbours[rated[0, written]], minlength=users),
        "posts_disliked": np.bincount(authors.neighbours[rated[1, written]], minlength=users),
        "likes_given": given[0],
        "dislikes_given": given[1],
    }
    interactions = pa.concat_tables(table for table, _ in parts)
    return interactions, pa.table(activity), dict(dropped)


def _over_time(
    pairs: int, opinion: Array, pair: Array, signs: Array, times: Array, weight: nw.Expr | None
) -> dict[str, Array]:
    """Return the columns that depend on when opinions were given, with one value for each pair.

    These are `first_dislike` and `last_dislike`, and with a `weight` also `recent_likes` and
    `recent_dislikes`. `pairs` is the number of pairs. Opinion number `opinion[i]`, which indexes
    `signs` and `times`, counts for pair number `pair[i]`.
    """
    is_dislike = signs[opinion] < 0
    times = times[opinion]
    first = np.full(pairs, np.inf)
    last = np.full(pairs, -np.inf)
    timed = is_dislike & np.isfinite(times)
    np.minimum.at(first, pair[timed], times[timed])
    np.maximum.at(last, pair[timed], times[timed])
    found = dict(zip(DISLIKE_TIMES, (first, last), strict=True))
    if weight is not None:
        weights = to_arrow(as_frame(pa.table({"time": times})).select(weight))[0].to_numpy()
        for name, rows in zip(RECENT, (~is_dislike, is_dislike), strict=True):
            found[name] = np.bincount(pair[rows], weights[rows], pairs).astype(np.int64)
    return found


@compiled
def _grouped(column: Array, keys: Array, starts: Array) -> Array:
    """Return a column reordered so that rows with the same key are together.

    This is a counting sort: `starts` gives the position at which each key's rows begin.
    """
    ordered = np.empty_like(column)
    free = starts.copy()
    for row, key in enumerate(keys):
        ordered[free[key]] = column[row]
        free[key] += 1
    return ordered


@compiled
def _settle(
    opinions: Opinions, authors: Adjacency, first: int, stop: int, place: Array, drops: Array
) -> tuple[Array, Array, Array, Array]:
    """Reduce the opinions of the raters `first` to `stop` - 1 to one for each rater and post.

    Return four arrays: the rater, the post, the value and the time of each. The latest opinion
    counts. If several are equally late, or there are no times, their values are added up.

    Opinions on unknown posts and on the rater's own are left out. `drops` counts the dropped
    opinions by reason. `place` is scratch space, with a zero for each post.
    """
    size = opinions.starts[stop] - opinions.starts[first]
    count = 0
    raters = np.empty(size, np.int32)
    posts = np.empty(size, np.int32)
    sums = np.empty(size, np.int32)
    times = np.empty(size)
    for rater in range(first, stop):
        earlier = count
        for row in range(opinions.starts[rater], opinions.starts[rater + 1]):
            post = opinions.post[row]
            time = opinions.time[row] if len(opinions.time) else 0.0
            if post < 0:
                drops[UNKNOWN_POST] += 1
                continue
            is_own = False
            for edge in range(authors.starts[post], authors.starts[post + 1]):
                is_own |= authors.neighbours[edge] == rater
            if is_own:
                drops[OWN_POST] += 1
            elif place[post] <= earlier:
                raters[count] = rater
                posts[count] = post
                sums[count] = opinions.value[row]
                times[count] = time
                place[post] = count = count + 1
            else:
                drops[REPEATED] += 1
                held = place[post] - 1
                if time > times[held]:
                    sums[held] = 0
                    times[held] = time
                if time == times[held]:
                    sums[held] += opinions.value[row]
    for at in range(count):
        drops[NEUTRAL] += sums[at] == 0
    return raters[:count], posts[:count], sums[:count], times[:count]


@compiled
def _to_authors(
    raters: Array,
    posts: Array,
    sums: Array,
    authors: Adjacency,
    given: Array,
    rated: Array,
    place: Array,
    is_timed: bool,
) -> tuple[Array, Array]:
    """Count each rater's likes and dislikes of each author, from the opinions on their posts.

    Return two arrays. The first has a row (`src`, `dst`, `likes`, `dislikes`) for each pair. The
    second is empty unless `is_timed`, and has a row (opinion's position, pair's position) for each
    pair that an opinion counts for.

    On the way, `given` counts each user's likes (row 0) and dislikes (row 1), and `rated` records
    which posts got any. `place` is scratch space, with a zero for each user.
    """
    size = count = filled = 0
    for post in posts:
        size += authors.starts[post + 1] - authors.starts[post]
    pairs = np.empty((size, 4), np.int32)
    reached = np.empty((size * is_timed, 2), np.int32)
    for row in range(len(posts)):
        if sums[row] == 0:
            continue
        rater = raters[row]
        kind = int(sums[row] < 0)
        given[kind, rater] += 1
        rated[kind, posts[row]] = True
        # An opinion on a co-authored post reaches every author.
        for edge in range(authors.starts[posts[row]], authors.starts[posts[row] + 1]):
            author = authors.neighbours[edge]
            if place[author] == 0 or pairs[place[author] - 1, 0] != rater:
                pairs[count, 0] = rater
                pairs[count, 1] = author
                pairs[count, 2] = pairs[count, 3] = 0
                place[author] = count = count + 1
            pairs[place[author] - 1, 2 + kind] += 1
            if is_timed:
                reached[filled, 0] = row
                reached[filled, 1] = place[author] - 1
                filled += 1
    return pairs[:count], reached[:filled]
