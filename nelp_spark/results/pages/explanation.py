"""One pair's score, in plain words."""

from collections import defaultdict

from nelp_spark.results.pages.findings import WHY_LIKES
from nelp_spark.results.pages.parts import (
    described,
    introductions,
    labels_of,
    largest_first,
    name_and_id,
    steps,
    with_labels,
)
from nelp_spark.results.pages.words import WORDS, duration_text, percent
from nelp_spark.summary.explanation import (
    MutualNeighbours,
    OpinionSource,
    PairEvidence,
    PairExplanation,
    ScoredPair,
)
from nelp_spark.system.text import CAUTION, counted, time_text

WHY_SCORED = {
    "status": "a negative link would fit the links around it, by balance and by status",
    "exposure": "user src links to some who are often followed together with user dst",
    "retaliation": "user dst seems to oppose user src",
    "allies": "some who share a foe with user src seem to oppose user dst",
    "friends": "a friend of user src seems to oppose user dst",
    "foes": "user dst is a friend of someone whom user src seems to oppose",
    "peers": "user dst is known to distrust user src, or people like user src distrust user dst",
    "asked": "it was asked for",
}
ANSWERED = {
    True: "A reviewer answered yes for this pair.",
    False: "A reviewer answered no for this pair.",
    None: "",
}
# A smaller sum would be shown as 0.00.
NOTICEABLE = 0.005


def explanation_text(found: PairExplanation, everything: bool = False) -> str:
    """Return a pair's explanation for a terminal: sentences, and a table of the score's terms.

    The table has the largest terms. `everything` shows them all, and lists the mutual neighbours.
    """
    rows = [("part", "value", "of")]
    for step in steps(found, everything):
        feature = f" ({step.name})" if everything and step.name else ""
        rows.append((step.amount, step.value, step.label + feature))
    amounts = max(len(amount) for amount, _, _ in rows)
    values = max(len(value) for _, value, _ in rows)
    table = [f"  {amount:>{amounts}}  {value:>{values}}  {label}" for amount, value, label in rows]
    blocks = [sentences(found), table, _listed_neighbours(found) if everything else [], [CAUTION]]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def sentences(found: PairExplanation) -> list[str]:
    """Return sentences that explain one pair's score.

    They say whether the pair is flagged, how the two users rated each other, how many neighbours
    they share, and what moves the score most.

    Where they apply, more sentences give a reviewer's answer, the times of the dislikes, the
    reason why likes raise the score, and the half-life.
    """
    pair = found["pair"]
    labels = labels_of(found)
    others = [ANSWERED[found["answer"]], _opinions(found), times_sentence(found)]
    if any(pair["counts"].values()):
        others.append(WORDS[found["opinions"]].caveat)
    others += [neighbours_sentence(found), _causes(found), _likes(found)]
    if half_life := found["half_life"]:
        others.append(
            f"In the parts below, an opinion counts half after {duration_text(half_life)}, so "
            "their values can be less than the plain counts."
        )
    verdict = with_labels(_verdict(pair), introductions(found))
    return [verdict, *(with_labels(one, labels) for one in others if one)]


def reasons(found: PairExplanation, count: int = 2) -> str:
    """Return one line that names the `count` terms which raise a pair's score most."""
    parts = found["parts"]
    raising = [name for name in largest_first(parts) if parts[name] > 0][:count]
    return "; ".join(
        "{}: {} ({:+.1f})".format(*described(name, found), parts[name]) for name in raising
    )


def _verdict(pair: ScoredPair) -> str:
    """Return the sentence that says whether the pair is flagged, and gives its score."""
    score = f"{round(pair['score'], 2) + 0.0:.2f}"
    if pair["known"]:
        return (
            "User src is known to distrust user dst. That was given to the run, and is no "
            f"prediction; the pair scores {score}."
        )
    if pair["shortest_path"] == 1 and not pair["is_negative"]:
        return f"User src links to user dst, so the pair is not flagged; it scores {score}."
    if (chance := pair["probability"]) is not None:
        score += f" and a probability of {percent(chance)}"
    if pair["is_negative"]:
        return f"User src is predicted to distrust user dst, with a score of {score}."
    return f"User src is not flagged as distrusting user dst, with a score of {score}."


def _opinions(found: PairExplanation) -> str:
    """Return the sentence on how the two users rated each other, and on why they were scored."""
    counts = found["pair"]["counts"]
    source = found["opinions"]
    words = WORDS[source]
    text = f"The data holds no {words.like} or {words.dislike} between them"
    if any(counts.values()):
        forward = _rated(counts["likes_forward"], counts["dislikes_forward"], "dst", source)
        backward = _rated(counts["likes_backward"], counts["dislikes_backward"], "src", source)
        text = f"User src {forward}, and user dst {backward}"
    why = WHY_SCORED.get(found["pair"]["source"])
    return f"{text}; the pair was scored because {why}." if why else f"{text}."


def times_sentence(found: PairEvidence) -> str:
    """Return a sentence on when user src disliked user dst's posts, or "" if there are no times."""
    pair = found["pair"]
    if pair["first_dislike"] is None or pair["last_dislike"] is None:
        return ""
    first = time_text(pair["first_dislike"])
    last = time_text(pair["last_dislike"])
    when = f"{'on' if isinstance(pair['last_dislike'], str) else 'at'} {last}"
    words = WORDS[found["opinions"]]
    dislikes = words.dislike if pair["counts"]["dislikes_forward"] == 1 else words.dislikes
    return f"User src's {dislikes} fell {when if first == last else f'between {first} and {last}'}."


def _likes(found: PairExplanation) -> str:
    """Return sentences on why likes raise the score, or "" if they do so in no shown term."""
    shown = [step.name for step in steps(found) if step.end > step.start]
    if any(name in shown for name in found["raised_by_likes"]):
        words = WORDS[found["opinions"]]
        return f"{words.likes.capitalize()} raise this score. {WHY_LIKES.format(like=words.like)}"
    return ""


def _rated(likes: int, dislikes: int, author: str, source: OpinionSource) -> str:
    """Return a clause on how one user rated the posts of `author`."""
    words = WORDS[source]
    liked = "liked" if source == "votes" else f"gave a {words.like} to"
    disliked = "disliked" if source == "votes" else f"gave a {words.dislike} to"
    if dislikes:
        others = f"{likes:,}" if likes else "none"
        return f"{disliked} {counted(dislikes, 'post')} by user {author} and {liked} {others}"
    if likes:
        return f"{liked} {counted(likes, 'post')} by user {author} and {disliked} none"
    if source == "votes":
        return f"neither liked nor disliked a post by user {author}"
    return f"gave no {words.like} or {words.dislike} to user {author}"


def neighbours_sentence(found: MutualNeighbours) -> str:
    """Return a sentence on how many mutual neighbours a pair has, and how many take sides.

    A neighbour takes sides by having a negative link with just one of the two users.
    """
    total = found["mutual_neighbours"]
    sides = found["taking_sides"]
    if not total:
        return "They have no mutual neighbour."
    if total == 1:
        who = "who is" if sides else "who does not take sides."
    else:
        who = (
            f"of whom {sides:,} {'is' if sides == 1 else 'are'}"
            if sides
            else "and none takes sides."
        )
    how = " on good terms with one of them and at odds with the other." if sides else ""
    return f"They have {counted(total, 'mutual neighbour')}, {who}{how}"


def _causes(found: PairExplanation) -> str:
    """Return the sentence that names the kinds of evidence which raise and lower the score most."""
    totals: dict[str, float] = defaultdict(float)
    for name in largest_first(found["parts"]):
        totals[_theme(name, found["pair"])] += found["parts"][name]
    ranked = sorted(totals, key=totals.__getitem__)
    moves = [f"raised most by {theme}" for theme in ranked[-1:] if totals[theme] >= NOTICEABLE]
    moves += [f"lowered most by {theme}" for theme in ranked[:1] if totals[theme] <= -NOTICEABLE]
    if not moves:
        return "The score is that of a typical pair."
    return f"All in all, the score is {', and '.join(moves)}."


def _theme(name: str, pair: ScoredPair) -> str:
    """Return the kind of evidence that a part of the score belongs to, in words."""
    if name.startswith("peers_"):
        return "how people like user src treat user dst"
    if "known" in name:
        return "the other known negative links"
    if name.startswith(("src_", "dst_")):
        return f"user {name[:3]}'s dealings with everyone"
    if name == "evidence" and not pair["disliked"]:
        return "having only exposure in place of a dislike"
    if name in ("disliked", "evidence") or name.endswith(("_forward", "_backward")):
        return "how they react to each other's posts"
    return "the links around the pair"


def _listed_neighbours(found: PairEvidence) -> list[str]:
    """Return a heading, and a line for each listed mutual neighbour with its links to the pair."""
    names = labels_of(found)
    some = found["some_neighbours"]
    total = found["mutual_neighbours"]
    lines = []
    for neighbour in some:
        other = name_and_id(neighbour["user"], found)
        by_end = {"src": neighbour["with_src"], "dst": neighbour["with_dst"]}
        links = []
        for end, name in names.items():
            for link in by_end[end]:
                first, second = (name, other) if link["outward"] else (other, name)
                verb = "links to" if link["sign"] > 0 else "seems to oppose"
                links.append(f"{first} {verb} {second}")
        lines.append(f"  {'; '.join(links)}")
    heading = "Mutual neighbours" + (f", {len(some)} of {total:,}:" if len(some) < total else ":")
    return [heading, *lines] if lines else []
