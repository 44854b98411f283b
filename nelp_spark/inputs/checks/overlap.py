"""Stop or warn if, after cleaning, the tables hardly share their posts or their users.

The usual causes are swapped columns, two spellings of the ids, and files from two exports.
"""

from typing import Any

from nelp_spark.errors import InputError
from nelp_spark.inputs.checks.few_links import has_too_few_links
from nelp_spark.inputs.table import Inputs
from nelp_spark.system.progress import Progress

HARDLY = 0.05
ADVICE = "The ids hardly overlap: are two columns swapped, or the files from different exports?"


def check_overlap(inputs: Inputs, counts: dict[str, Any], progress: Progress) -> None:
    """Stop or warn if the ids in the opinions, the posts and the links hardly match.

    That is so if most opinions are on unknown posts, or if hardly any author or rater has a link.
    """
    opinions, roles = inputs.opinions, counts["roles"]
    if opinions.rows == 0:
        return
    unknown = counts["opinions_dropped"]["unknown_post"]
    if unknown > opinions.rows / 2:
        finding = (
            f"{opinions.label}: {unknown:,} of {opinions.rows:,} opinions are on posts that are "
            f"not in {inputs.posts.label}. {_advice(inputs, inputs.post_examples(), 'post')}"
        )
        if unknown > (1 - HARDLY) * opinions.rows:
            raise InputError(finding)
        progress.warn(finding)
    # A few links cannot reach many users, so they are suspect only if their many ids reach none.
    reach_nobody = roles["authors_with_links"] == roles["raters_with_links"] == 0
    are_foreign = reach_nobody and roles["with_links"] >= 1 / HARDLY
    if has_too_few_links(counts["links"], counts["users"]) and not are_foreign:
        return
    for role, table in (("authors", inputs.posts), ("raters", opinions)):
        shared = roles[f"{role}_with_links"]
        finding = (
            f"{table.label}: {shared:,} of its {roles[role]:,} {role} are in {inputs.links.label}. "
            f"{_advice(inputs, inputs.examples.get(role), 'user')}"
        )
        if shared == 0 and roles["with_links"] >= 1 / HARDLY and roles[role] >= 1 / HARDLY:
            raise InputError(finding)
        if shared < HARDLY * roles[role]:
            progress.warn(finding)


def _advice(inputs: Inputs, sides: str | None, what: str) -> str:
    parts = (sides, ADVICE, inputs.examples.get(f"{what} spellings"))
    return " ".join(filter(None, parts))
