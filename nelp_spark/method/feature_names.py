"""The features of a pair (src, dst), in order, each with what it means in plain words."""

from itertools import product

PAIR = ["src", "dst"]

_USER = {
    "pos_in_degree": "positive links to {}",
    "pos_out_degree": "positive links from {}",
    "triads": "triangles of positive links that hold {}",
    "posts": "posts by {}",
    "posts_liked": "posts by {} that someone likes",
    "posts_disliked": "posts by {} that someone dislikes",
    "likes_given": "likes given by {}",
    "dislikes_given": "dislikes given by {}",
}
_TO_THEM = {"p": "whom {} links to", "n": "whom {} opposes"}
_FROM_THEM = {"p": "who link to {}", "n": "who oppose {}"}


def _triad(first: str, second: str, one: str, other: str) -> str:
    """Return the words for a triad feature, such as "users whom src links to and who link to dst".

    `first` and `second` say whether each link of the path from src to dst runs forward (f) or
    backward (b). `one` and `other` say whether it is positive (p) or negative (n).
    """
    left = (_TO_THEM if first == "f" else _FROM_THEM)[one].format("src")
    right = (_FROM_THEM if second == "f" else _TO_THEM)[other].format("dst")
    return f"users {left} and {right}" + (", by weight" if "n" in (one, other) else "")


PAPER = {
    **{f"{end}_{name}": text.format(end) for end in ("src", "dst") for name, text in _USER.items()},
    "likes_forward": "posts by dst that src likes",
    "dislikes_forward": "posts by dst that src dislikes",
    "likes_backward": "posts by src that dst likes",
    "dislikes_backward": "posts by src that dst dislikes",
    "jaccard_pos_in": "overlap of those who link to them",
    "jaccard_pos_out": "overlap of those they link to",
    "shortest_path": "hops from src to dst (4: farther or no path)",
    "src_neg_in_degree": "users who oppose src, by weight",
    "src_neg_out_degree": "users whom src opposes, by weight",
    "dst_neg_in_degree": "users who oppose dst, by weight",
    "dst_neg_out_degree": "users whom dst opposes, by weight",
    "jaccard_neg_in": "overlap of those who dislike them",
    "jaccard_neg_out": "overlap of those they dislike",
    **{"triad_{}{}_{}{}".format(*key): _triad(*key) for key in product("fb", "fb", "pn", "pn")},
}
# None of these counts the pair's own dislikes.
CONTEXT = {
    "src_others_disliked": "other users whom src dislikes",
    "dst_other_dislikers": "other users who dislike dst",
    "src_repeat_share": "share of src's other targets that it dislikes repeatedly",
    "dst_repeat_share": "share of dst's other dislikers who do so repeatedly",
    "violation_share": "share of triads in which src ranks below dst, going by the other two links",
}
DIRECT = {
    "disliked": "src dislikes dst and has no link to it",
    "exposure": "percent of dst's usual companions that src links to",
}
KNOWN = {
    "src_others_known": "other known negative links from src",
    "dst_others_known": "other known negative links to dst",
    "known_backward": "known negative link from dst to src",
}
AROUND = {
    "allies_against": "opposition to dst among those who share src's foes",
    "friends_foes": "ties of src's friends against dst, by weight",
}
# Only a model that has learnt from known negative links has these. `peers.py` has their formulas.
PEERS = {
    "peers_known_known": "distrust of dst among people who distrust the same users as src",
    "peers_known_links": "links to dst from people who distrust the same users as src",
    "peers_links_known": "distrust of dst among people who link to the same users as src",
    "peers_links_links": "links to dst from people who link to the same users as src",
    "peers_dealings_known": "distrust of dst among people who deal with the same users as src",
    "peers_dealings_links": "links to dst from people who deal with the same users as src",
    "known_by_chance": "how many src is known to distrust, times dst's percent of all known links",
}
MEANINGS = PAPER | CONTEXT | DIRECT | KNOWN | AROUND | PEERS
# Stored runs hold the features as one array in this order, so a new name goes at the end.
ORDER = list(MEANINGS)
# The run of a model without `PEERS` stores only this part of `ORDER`, which must be its start.
WITHOUT_PEERS = [name for name in ORDER if name not in PEERS]
LIKES = [name for name in ORDER if {"likes", "liked"} & set(name.split("_"))]
# These are 0 for every pair of a site with no positive links.
FROM_LINKS = [
    *(name for name in PAPER if {"pos", "triads", "pp", "pn", "np"} & set(name.split("_"))),
    "exposure",
    *(name for name in PEERS if "links" in name.split("_")),
]
# These also get columns of their own.
EVIDENCE = [
    "dislikes_forward",
    "likes_forward",
    "dislikes_backward",
    "likes_backward",
    "shortest_path",
    "exposure",
]
