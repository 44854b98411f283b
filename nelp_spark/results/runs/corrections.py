"""Remember which corrections a run had, and warn a later run that lacks one.

A correction is something that a site's owner has said about people: whom to exclude, which pairs a
review has settled, and which negative links are known. A model holds none of these lists, so each
run needs them again.
"""

from collections.abc import Collection, Mapping, Sized
from dataclasses import replace

from nelp_spark.inputs.files.sources import flag_of
from nelp_spark.model.model_file import SavedModel
from nelp_spark.results.runs.job import Job

WITHOUT_IT = {
    "exclude": "the people who were excluded are scored again",
    "reviewed": 'pairs that were answered with "no" may be flagged again',
    "known_negatives": "the known negative links are scored like any other pair",
}


def forgotten_corrections(
    job: Job, sources: Mapping[str, object], reviewed: Sized | None, saved: SavedModel | None = None
) -> list[str]:
    """Warn of each correction that the model or the earlier run had and this job lacks.

    Return their names. An empty value says that one is not wanted, and so is not forgotten.
    """
    arguments = {**sources, "reviewed": reviewed}
    in_model = saved.corrections if saved else []
    in_earlier = job.earlier.saved.corrections if job.earlier else []
    forgotten = []
    for name, consequence in WITHOUT_IT.items():
        if arguments.get(name) is None and name in (*in_model, *in_earlier):
            run = "The run that this model comes from" if name in in_model else "The earlier run"
            flag = flag_of(name)
            job.engine.progress.warn(
                f"{run} had {flag}, and this one does not, so {consequence}. Pass {flag} FILE "
                f'again, or {flag} "" if that is what you want. In Python, give `run` the '
                f"argument `{name}`."
            )
            forgotten.append(name)
    return forgotten


def with_corrections(
    saved: SavedModel, job: Job, reviewed: Sized | None, forgotten: Collection[str]
) -> SavedModel:
    """Return the model with the names of the job's corrections.

    Those that were `forgotten` stay among them, so that the run after this one is warned too.
    """
    has = {
        "exclude": bool(job.excluded),
        # Answers decide their own pairs only where the ranking is learnt from them.
        "reviewed": bool(reviewed) and job.settings.review.learn,
        "known_negatives": "known" in job.tables,
    }
    return replace(saved, corrections=[name for name in has if has[name] or name in forgotten])
