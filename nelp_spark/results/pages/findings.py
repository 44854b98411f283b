"""What a run's own checks found, in sentences for the log and the report."""

from nelp_spark.summary.run import GroupFacts, HeldOutFacts, ReviewFacts, StanceFacts, Summary

ANOTHER_SHEET = {
    True: " Another sheet is likely to improve the ranking.",
    False: " Another sheet is unlikely to change the ranking much.",
    None: "",
}
WHY_LIKES = (
    "That is an association on the site that the model learnt from, and does not make a like "
    "hostile: for example, people who react to each other a lot also disagree more."
)
HELD_BACK: dict[str | None, str] = {
    "latest": "the latest {:,} opinions",
    "random": "{:,} opinions on random posts",
}


def held_out_sentence(found: HeldOutFacts) -> str:
    """Return a sentence on how well the model foresaw dislikes that were hidden from it."""
    share = found["share_of_users"]
    among = "" if share == 1 else f" among {share:.1%} of the users"
    ranking = found["ranking"]["average_precision"]
    baselines = f"the plain count with {found['count']['average_precision']:.4f}"
    if "query" in found:  # Runs of formats 1 to 3 lack it.
        baselines = f"the plain query with {found['query']['average_precision']:.4f}"
    return (
        f"With {HELD_BACK[found['held_back']].format(found['opinions'])} held back{among}, the "
        f"ranking foresees their {found['disliked_pairs']:,} disliked pairs with an average "
        f"precision of {ranking:.4f}, and {baselines}."
    )


def review_sentence(found: ReviewFacts) -> str:
    """Return a sentence on how many of the flags are right, judged by a reviewer's answers."""
    low, high = found["interval"]
    return (
        f"By {found['answers']:,} reviewed pairs, the best cut-off flags {found['flagged']:,} "
        f"pairs at a precision of {found['precision']:.0%} ({found['confidence']:.0%} interval: "
        f"{low:.0%} to {high:.0%}).{ANOTHER_SHEET[found.get('another_sheet_helps')]}"
    )


def stance_sentence(found: StanceFacts) -> str:
    """Return a sentence on how replies were read as agreeing or disagreeing, and how well."""
    how = "a model learnt for this run" if found["chosen"] == "learned" else "the lexicon alone"
    if found.get("held_out_auc") is None:
        return f"Replies were read by {how}."
    return (
        f"Replies were read by {how}. Its AUC on held-out {found['held_out_on']} is "
        f"{found['held_out_auc']:.3f}, and the lexicon's is {found['lexicon_auc']:.3f}."
    )


def groups_sentence(facts: GroupFacts) -> str:
    """Return a sentence that names the most hostile pair of groups, or says that there is none."""
    groups = len(facts["sizes"]) - (not facts["joined_to_others"])
    if groups < 2:
        return "There are no two groups large enough to be shown."
    if not (hostile := facts["hostile"]):
        return f"No pair of the {groups} groups stands out as hostile."
    first = hostile[0]
    where = f"in {len(hostile)} directions, and most from" if hostile[1:] else "from"
    return (
        f"Among {groups} groups, hostility runs {where} {first['src_group']} to "
        f"{first['dst_group']}: {first['negative_links']:,} predicted negative links, where "
        f"{first['expected']:,.0f} would be expected."
    )


def time_sentences(summary: Summary) -> list[str]:
    """Return sentences on the age of opinions.

    One gives the half-life, which is the age at which an opinion counts half, if one was asked for.
    Another warns if most flagged pairs have had no dislike for a long time.
    """
    time = summary.get("time")
    half_life = time["half_life"] if time else None
    flags = summary.get("flags_over_time")
    found = []
    if time:
        how = "The held-out latest opinions chose" if time["chosen"] else "Opinions have"
        found.append(f"{how} a half-life of {half_life}." if half_life else f"{how} no half-life.")
    if flags and flags["stale"] > flags["flagged_with_a_dislike"] / 2:
        advice = "" if half_life else " To rank by what is hostile now, pass --half-life auto."
        found.append(
            f"Most flags are stale: {flags['stale']:,} of the {flags['flagged_with_a_dislike']:,} "
            f"flagged pairs with a dislike have had none in the last {flags['stale_after']}."
            + advice
        )
    return found
