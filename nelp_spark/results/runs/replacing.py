"""What `--overwrite` must not replace: another kind of result, and the command's own input."""

import os
from collections.abc import Collection, Iterable

from nelp_spark.errors import InputError
from nelp_spark.system.files import Location

RUN = "a run"
MODEL = "a model"
FEATURES = "a table of features"
ANALYSIS = "an analysis"
EXPERIMENT = "an experiment"
STANCE = "scored replies"
EXTRACTED = "extracted tables"
WRITTEN_BY = {
    "train": RUN,
    "predict": RUN,
    "save": RUN,
    "features": FEATURES,
    "analyze": ANALYSIS,
    "experiment": EXPERIMENT,
    "stance": STANCE,
}
"""The kind of result that each job writes."""
# A result is of the first kind whose file it has. That also holds for those of earlier releases.
_KNOWN_BY = {
    "predictions.parquet": RUN,
    "model.json": MODEL,
    "features.parquet": FEATURES,
    "analysis.json": ANALYSIS,
    "experiment.json": EXPERIMENT,
    "summary.json": STANCE,
}


def kind_of(files: Collection[str]) -> str:
    """Return the kind of a result, such as "a run", from the paths of the files in its folder."""
    names = {file.partition("/")[0] for file in files}
    return next((kind for name, kind in _KNOWN_BY.items() if name in names), EXTRACTED)


def refuse_other_kind(folder: Location, files: Collection[str], kind: str) -> None:
    """Fail if the result in `folder`, whose files are listed in `files`, is of another kind."""
    if (held := kind_of(files)) != kind:
        raise InputError(
            f"{folder} holds {held}, and not even --overwrite puts {kind} in that place. Choose "
            "another --out, or delete the folder yourself."
        )


def refuse_own_input(output: Location, inputs: Iterable[Location]) -> None:
    """Stop if one of the `inputs` is the file or folder `output`, or lies within it."""
    for source in inputs:
        if f"{_real_path(source)}/".startswith(f"{_real_path(output)}/"):
            raise InputError(
                f"Writing {output} would replace {source}, which this command reads. Not even "
                "--overwrite does that. Choose another place for the result."
            )


def _real_path(location: Location) -> str:
    return os.path.realpath(str(location)) if location.is_local else location.uri
