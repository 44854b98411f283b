"""Fit the model that tells whether a reply agrees or disagrees, or else use a sentiment lexicon."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nelp_spark.errors import InputError
from nelp_spark.stance.choice import StanceChoice, choose
from nelp_spark.stance.examples import Lexicon, labelled_examples, reply_examples
from nelp_spark.stance.learning import fit_scorers
from nelp_spark.stance.model import LEXICON_ALONE, StanceModel
from nelp_spark.summary.run import StanceFacts

# Each bound holds for both classes: along links and off them, disagreeing and not.
MIN_REPLIES = 100
MIN_WRITERS = 10
MIN_LABELS = 10
LEXICON_IS_WEAK = (
    "so replies are scored by the lexicon alone. It reads sentiment, and is weak on debate, where "
    "a polite reply may disagree."
)


@dataclass(frozen=True)
class FittedStance:
    """A model that tells whether replies agree or disagree, with how its fit went.

    `facts` has its held-out AUCs and its numbers of examples, as JSON values. `notes` are warnings
    for the user.
    """

    model: StanceModel
    facts: StanceFacts
    notes: list[str]


def fit_stance(
    replies: pd.DataFrame, labelled: pd.DataFrame | None, seed: int, lexicon: Lexicon
) -> FittedStance:
    """Learn whether a reply agrees or disagrees, from a site's replies, labelled comments or both.

    Return the model, with its held-out AUCs and any warnings. It is the sentiment lexicon alone if
    the examples are too few, or the learned model does no better.

    - `replies` has `user`, `text` and `linked`, which says that the user has a positive link to the
      author of the post. It may be empty.
    - `labelled` has `text` and `label`: -1 disagrees, 0 neither, 1 agrees.
    - `seed` decides the result, together with the rows and their order.
    - `lexicon` gives the word scores for one feature, and the text scores that the model must beat.
    """
    seed %= 2**32
    replies = _with_text(replies.reindex(columns=["user", "text", "linked"]))
    labelled = None if labelled is None else _checked_labels(labelled)
    links = reply_examples(replies, lexicon, seed) if _enough(replies) else None
    labels = None if labelled is None else labelled_examples(labelled, lexicon, seed)
    model = LEXICON_ALONE
    choice = StanceChoice()
    if links or labels:
        scorers, label_scores = fit_scorers(links, labels, seed)
        choice = choose(scorers, links, labels, label_scores)
        if choice.learned:
            model = StanceModel(scorers, {word: float(v) for word, v in lexicon.words.items()})
    counts = {
        "replies": len(replies),
        "linked_replies": int(replies["linked"].sum()),
        "labelled_comments": 0 if labelled is None else len(labelled),
    }
    facts = _figures(choice)
    facts["replies"] = counts["replies"]
    facts["linked_replies"] = counts["linked_replies"]
    facts["labelled_comments"] = counts["labelled_comments"]
    return FittedStance(model, facts, _notes(choice, counts))


def _with_text(table: pd.DataFrame) -> pd.DataFrame:
    written = [isinstance(text, str) and bool(text.strip()) for text in table["text"]]
    return table[np.array(written, bool)]


def _checked_labels(labelled: pd.DataFrame) -> pd.DataFrame:
    wrong = labelled["label"][~labelled["label"].isin([-1, 0, 1])]
    if len(wrong):
        raise InputError(
            f"The labelled comments have the label '{wrong.iloc[0]}' ({len(wrong)} such rows). "
            "Use -1 for disagrees, 0 for neither and 1 for agrees."
        )
    labelled = _with_text(labelled)
    against = int((labelled["label"] < 0).sum())
    if min(against, len(labelled) - against) < MIN_LABELS:
        raise InputError(
            f"Of the labelled comments with text, {against} disagree and {len(labelled) - against} "
            f"do not. Label at least {MIN_LABELS} of each."
        )
    return labelled


def _enough(replies: pd.DataFrame) -> bool:
    linked = replies["linked"].astype(bool)
    strata = (replies["user"][linked], replies["user"][~linked])
    return all(len(users) >= MIN_REPLIES and users.nunique() >= MIN_WRITERS for users in strata)


def _figures(choice: StanceChoice) -> StanceFacts:
    """Return the AUC of the learned model and of the lexicon, for the run's summary.

    The main figures come from labelled comments if there are any, and otherwise from links.
    """
    source = next((name for name in ("labels", "links") if name in choice.trials), None)
    aucs = {
        name: {"learned": round(trial.learned_auc, 4), "lexicon": round(trial.lexicon_auc, 4)}
        for name, trial in choice.trials.items()
    }
    chosen = "learned" if choice.learned else "lexicon"
    return {
        "chosen": chosen,
        "held_out_on": source,
        "held_out_auc": aucs[source][chosen] if source else None,
        "lexicon_auc": aucs[source]["lexicon"] if source else None,
        "aucs": aucs,
    }


def _notes(choice: StanceChoice, counts: dict[str, int]) -> list[str]:
    if choice.learned:
        return []
    if not choice.trials:
        return [
            "To learn how people on this site agree and disagree, it takes two sets of "
            f"{MIN_REPLIES} replies, each by {MIN_WRITERS} or more writers: replies to someone "
            "whom the writer follows, and replies to others. Here there are "
            f"{counts['linked_replies']:,} of the first kind and "
            f"{counts['replies'] - counts['linked_replies']:,} of the second, {LEXICON_IS_WEAK} "
            "To do better, pass --labelled-comments."
        ]
    if not choice.lexicon_is_good:
        return [
            f"The learned stance model was no better on held-out {' or '.join(choice.trials)}, "
            f"{LEXICON_IS_WEAK} More labelled comments (--labelled-comments) may help."
        ]
    if "labels" in choice.trials:
        return [
            "The labelled comments are not used: on this site's links the lexicon does well, and "
            "the model that was learned from them does no better."
        ]
    return []
