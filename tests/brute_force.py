"""The definitions, as slow loops over sets: the oracle for small graphs."""

import math
from collections import Counter
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd


def random_tables(seed, users=22):
    """With reciprocal links, self-links, isolated users, co-authors and repeated opinions."""
    rng = np.random.default_rng(seed)
    links = pd.DataFrame(rng.integers(users - 4, size=(55, 2)), columns=["src", "dst"])
    links = pd.concat([links, links[:12].set_axis(["dst", "src"], axis=1)])
    authors = np.r_[rng.integers(users - 1, size=70), np.zeros(80, int)]
    posts = pd.DataFrame({"post": np.r_[rng.integers(50, size=70), 50:130], "author": authors})
    opinions = pd.DataFrame(
        {
            "user": rng.integers(users, size=420),
            "post": np.r_[rng.integers(50, size=300), rng.integers(50, 135, size=120)],
            "value": rng.choice([1, 0, -1], 420, p=[0.65, 0.1, 0.25]),
        }
    )
    return {"links": links, "posts": posts, "opinions": opinions}


class Oracle:
    def __init__(self, links, posts, opinions):
        self.users = sorted({*links.src, *links.dst, *posts.author, *opinions.user})
        self.positive = {(i, j) for i, j in zip(links.src, links.dst, strict=True) if i != j}
        self.authors = posts.groupby("post").author.agg(set).to_dict()
        self.opinions = {
            (user, post): np.sign(total)
            for (user, post), total in opinions.groupby(["user", "post"]).value.sum().items()
            if total and post in self.authors and user not in self.authors[post]
        }
        self.given = {
            sign: Counter(
                (user, author)
                for (user, post), value in self.opinions.items()
                for author in self.authors[post]
                if value == sign
            )
            for sign in (1, -1)
        }
        self.neg_in = {
            pair: 1 - 1 / math.log2(2 + count)
            for pair, count in self.given[-1].items()
            if pair not in self.positive
        }

    def status(self, i, j):
        """Count the triads of the negative link i -> j, and those that are cycles."""

        def arrows(a, b):
            both = ((a, b), (b, a))
            turned = [pair[::-1] for pair in both if pair in self.neg_in]
            return [pair for pair in both if pair in self.positive] + turned

        others = [k for k in self.users if k not in (i, j)]
        triads = [((j, i), *sides) for k in others for sides in product(arrows(i, k), arrows(j, k))]
        return len(triads), sum(len({start for start, _ in triad}) == 3 for triad in triads)

    def support(self, i, j):
        def tied(links, a, b):
            return (a, b) in links or (b, a) in links

        return sum(
            tied(self.positive, one, k) and tied(self.neg_in, other, k)
            for k in self.users
            for one, other in ((i, j), (j, i))
        )

    def additions(self):
        """Give each pair that line 7 could add, with its support."""
        free = (p for p in permutations(self.users, 2) if p not in self.positive | set(self.neg_in))
        return {p: self.support(*p) for p in free if self.support(*p) and not self.status(*p)[1]}

    def distance(self, i, j):
        reached = frontier = {i}
        for hops in range(1, len(self.users)):
            frontier = {b for a, b in self.positive if a in frontier} - reached
            if j in frontier:
                return hops
            reached = reached | frontier
        return math.inf

    def features(self, i, j, negative):
        weights = {"p": dict.fromkeys(self.positive, 1), "n": negative}
        row = {"shortest_path": min(self.distance(i, j), 4)}
        for end, user in (("src", i), ("dst", j)):
            row |= {f"{end}_{name}": value for name, value in self._user(user, negative).items()}
        for name, sign in (("likes", 1), ("dislikes", -1)):
            row[f"{name}_forward"] = self.given[sign][i, j]
            row[f"{name}_backward"] = self.given[sign][j, i]
        for (name, links), (way, at) in product(
            (("pos", self.positive), ("neg", negative)), (("out", 0), ("in", 1))
        ):
            a, b = ({pair[1 - at] for pair in links if pair[at] == user} for user in (i, j))
            row[f"jaccard_{name}_{way}"] = len(a & b) / max(len(a | b), 1)
        for x, y, a, b in product("fb", "fb", "pn", "pn"):
            row[f"triad_{x}{y}_{a}{b}"] = sum(
                weights[a].get((i, k) if x == "f" else (k, i), 0)
                * weights[b].get((k, j) if y == "f" else (j, k), 0)
                for k in self.users
            )
        return row

    def _user(self, user, negative):
        friends = {a if b == user else b for a, b in self.positive if user in (a, b)}
        own = {post for post, authors in self.authors.items() if user in authors}
        row = {
            "pos_in_degree": sum(b == user for _, b in self.positive),
            "pos_out_degree": sum(a == user for a, _ in self.positive),
            "neg_in_degree": sum(weight for (_, b), weight in negative.items() if b == user),
            "neg_out_degree": sum(weight for (a, _), weight in negative.items() if a == user),
            "triads": sum(bool({p, p[::-1]} & self.positive) for p in combinations(friends, 2)),
            "posts": len(own),
        }
        for word, sign in (("like", 1), ("dislike", -1)):
            held = [key for key, value in self.opinions.items() if value == sign]
            row[f"posts_{word}d"] = len(own & {post for _, post in held})
            row[f"{word}s_given"] = sum(rater == user for rater, _ in held)
        return row
