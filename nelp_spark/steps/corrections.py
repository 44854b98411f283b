"""Remember which corrections a run had, and warn a later run that lacks one.

A correction is something that a site's owner has said about people: whom to exclude, which pairs a
review has settled, and which negative links are known. A model holds none of these lists, so each
run needs them again.
"""

from collections.abc import Collection, Mapping

from nelp_spark.inputs.files.sources import flag_of
from nelp_spark.inputs.table import Inputs
from nelp_spark.system.progress import Progress

WITHOUT_IT = {
    "exclude": "the people who were excluded are scored again",
    "reviewed": 'pairs that were answered with "no" may be flagged again',
    "known_negatives": "the known negative links are scored like any other pair",
}


def forgotten_corrections(
    progress: Progress,
    arguments: Mapping[str, object],
    in_model: Collection[str],
    in_earlier: Collection[str],
) -> list[str]:
    """Return the names of the lists that an earlier run was given and this one was not.

    The names are "exclude", "reviewed" and "known_negatives". `in_model` names the lists that the
    model's own run had, and `in_earlier` the lists of the earlier run. Each missing list gets a
    warning, unless `arguments` give it an empty value, which says that it is not wanted.
    """
    forgotten = []
    for name, consequence in WITHOUT_IT.items():
        if arguments.get(name) is None and name in (*in_model, *in_earlier):
            run = "The run that this model comes from" if name in in_model else "The earlier run"
            flag = flag_of(name)
            progress.warn(
                f"{run} had {flag}, and this one does not, so {consequence}. Pass {flag} FILE "
                f'again, or {flag} "" if that is what you want. In Python, give `run` the '
                f"argument `{name}`."
            )
            forgotten.append(name)
    return forgotten


def corrections_of(inputs: Inputs, has_answers: bool, forgotten: Collection[str]) -> list[str]:
    """Return which of "exclude", "reviewed" and "known_negatives" this run has been given.

    The names in `forgotten`, which an earlier run had and this one lacks, are returned too, so that
    the next run is also warned.
    """
    has = {
        "exclude": bool(inputs.excluded),
        "reviewed": has_answers,
        "known_negatives": inputs.known is not None,
    }
    return [name for name in has if has[name] or name in forgotten]
