"""A small forum with quiet weeks, to which a test adds the dislikes that it is about."""

import numpy as np
import pandas as pd

USERS = 60
POSTS_EACH = 4
START = pd.Timestamp("2024-03-01")
NOON = pd.Timestamp("2024-05-20 12:00")
THREE_DAYS_EARLIER = NOON - pd.Timedelta(days=3)


def post_of(author, number=0):
    """Give a post of this author's. Those with the number 0 have no opinion in `quiet_weeks`."""
    return author * POSTS_EACH + number


def links():
    """Each user follows the next, and the one after that."""
    users = np.repeat(np.arange(USERS), 2)
    return pd.DataFrame({"src": users, "dst": (users + np.tile([1, 2], USERS)) % USERS})


def posts():
    numbers = np.arange(USERS * POSTS_EACH)
    return pd.DataFrame({"post": numbers, "author": numbers // POSTS_EACH})


def quiet_weeks():
    """Give 900 opinions at random times in 70 days, a third of them dislikes."""
    rng = np.random.default_rng(0)
    opinions = pd.DataFrame(
        {
            "user": rng.integers(0, USERS, 900),
            "post": post_of(rng.integers(0, USERS, 900), rng.integers(1, POSTS_EACH, 900)),
            "value": rng.choice([1, 1, -1], 900),
            "time": START + pd.to_timedelta(rng.integers(0, 70 * 86_400, 900), unit="s"),
        }
    )
    return opinions.drop_duplicates(["user", "post"])


def dislikes(users, disliked_posts, start=NOON, minutes_apart=2):
    table = pd.DataFrame({"user": users, "post": disliked_posts, "value": -1})
    return table.assign(time=start + pd.to_timedelta(table.index * minutes_apart, unit="m"))


def pile_on(victim=7, start=NOON):
    """Five neighbours, four users who are not linked to any of them, and six new accounts."""
    return dislikes([20, 21, 22, 23, 24, 30, 35, 40, 45, *range(100, 106)], post_of(victim), start)


def spree(user=50, start=THREE_DAYS_EARLIER):
    """Dislikes of twelve users, of whom no two are linked."""
    return dislikes(user, [post_of(author) for author in range(0, 36, 3)], start)


def opinions(*added):
    return pd.concat([quiet_weeks(), *added], ignore_index=True)


def names():
    """User 7 is Vic, 8 and 9 are both Sam, 10 is named like 11's id, and 50 like a formula."""
    special = {7: "Vic", 8: "Sam", 9: "Sam", 10: "11", 50: "=1+1"}
    users = range(USERS)
    return pd.DataFrame({"user": users, "name": [special.get(u, f"member {u}") for u in users]})
