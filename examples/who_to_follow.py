"""Suggest whom a user could follow, and leave out anyone with whom that user is likely at odds.

python examples/who_to_follow.py RUN USER
"""

import sys
from pathlib import Path

import pandas as pd

from nelp_spark import Run


def friends_of_friends(links: pd.DataFrame, user: str) -> pd.DataFrame:
    """Stand in for your own recommender: rank strangers by how many of the user's friends follow
    them.
    """
    friends = links.loc[links["src"] == user, "dst"]
    further = links.loc[links["src"].isin(friends), "dst"]
    strangers = further[~further.isin(friends) & (further != user)]
    counts = strangers.value_counts().rename("friends_who_follow").reset_index()
    ranked = counts.sort_values(["friends_who_follow", "dst"], ascending=[False, True])
    return ranked.assign(src=user)


def main(folder: str, user: str) -> None:
    # A service makes the scorer once, when it starts.
    scorer = Run.open(folder, engine="local").scorer()

    network = pd.read_parquet(Path(folder, "network.parquet"))
    links = network.loc[network["sign"] > 0, ["src", "dst"]].astype(str)
    suggestions = friends_of_friends(links, user)

    # With a default, someone who has joined since the run is simply not flagged.
    outward = scorer.scores(suggestions, default=float("nan"))
    turned = suggestions.rename(columns={"src": "dst", "dst": "src"})
    inward = scorer.scores(turned, default=float("nan"))
    at_odds = outward["is_negative"] | inward["is_negative"]

    print("Suggested:", *suggestions.loc[~at_odds, "dst"].head(10))
    print("Left out:", *suggestions.loc[at_odds, "dst"])


if __name__ == "__main__":
    main(*sys.argv[1:])
