"""What each part of the ranking with known links is worth, when four fifths of them are known."""

import math
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from scipy.stats import gmean

from benchmarks.accuracy import Tables
from benchmarks.data import Data
from benchmarks.known import CHOSEN_ON, MOST, known_links
from benchmarks.sites import KnownSite, average_precision, load_site
from nelp_spark.method.feature_names import PEERS
from nelp_spark.model import known
from nelp_spark.model.fit import fit_model
from nelp_spark.settings import Fit
from nelp_spark.steps import candidates

Change = AbstractContextManager[object]
WHOLE = "all parts"


def without_each_part(data: Data) -> Tables:
    if data.shared is None:
        return
    folders = [data.shared / "data" / name for name in CHOSEN_ON]
    found = pd.DataFrame({folder.name: _precisions(folder, data.scratch) for folder in folders})
    found["share of the whole"] = gmean(found / found.loc[WHOLE], axis=1)
    yield found.rename_axis("AP").reset_index()


def _precisions(folder: Path, scratch: Path) -> dict[str, float]:
    """Return the average precision on one data set, with all parts and with each one changed."""
    listed = known_links(folder, MOST, scratch)
    site = load_site(folder, listed)
    found = {name: _precision(site, change) for name, change in _changes_to_the_fit().items()}
    with patch.object(candidates, "with_peer_proposals", lambda graph, walks, *limits: walks):
        narrower = load_site(folder, listed)
    found["without the candidates from peers"] = _precision(narrower, nullcontext())
    return found


def _changes_to_the_fit() -> dict[str, Change]:
    by_svm = patch.object(known, "FEWEST_FOR_REGRESSION", math.inf)
    return {
        WHOLE: nullcontext(),
        "the SVM in place of the regression": by_svm,
        "without all seven features": _without(*PEERS),
        "without peers by known links": _without("peers_known_known", "peers_known_links"),
        "without peers by positive links": _without("peers_links_known", "peers_links_links"),
        "without peers by dealings": _without("peers_dealings_known", "peers_dealings_links"),
        "without the peers' positive links": _without(*(n for n in PEERS if n.endswith("_links"))),
        "without known_by_chance": _without("known_by_chance"),
    }


def _without(*names: str) -> Change:
    kept = [name for name in known.REGRESSION_FEATURES if name not in names]
    return patch.object(known, "REGRESSION_FEATURES", kept)


def _precision(site: KnownSite, change: Change) -> float:
    with change:
        model = fit_model(site.sample, Fit()).model
    return average_precision(model.score(site.pairs), site.pairs["hit"].to_numpy(), site.true_links)
