"""The default model's constants. They are the same on every site.

`python -m benchmarks priors` fits them again on real sites whose negative links are known, and
judges them with each site left out. `ranking.py` and `cutoff.py` have the formulas.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Priors:
    disliked: dict[str, float]
    """The weight, in log-odds, of each term of a disliked pair's score."""
    undisliked: dict[str, float]
    """The weight, in log-odds, of each term of the score of a pair with no dislike."""
    flags_per_user: tuple[float, float]
    """How many disliked pairs to flag for each user of a site.

    The first number is for a site whose users dislike their friends as readily as they like them,
    and the second for one where they never do.
    """
    flags_per_link: tuple[float, float]
    """How many pairs with no dislike to flag for each positive link, as (a, b).

    The number is a + b * s^2, where s is the share of links that end at a user with no post.
    """


PRIORS = Priors(
    disliked={
        "count": 0.93,
        "repeats": 0.26,
        "returned": 0.26,
        "balance": 0.34,
        "negativity": 0.39,
        "exposure": 1.15,
    },
    undisliked={"likeness": 0.15, "balance": 0.43, "critic": 0.26, "exposure": 1.45},
    flags_per_user=(0.7, 4),
    flags_per_link=(0.001, 0.6),
)
