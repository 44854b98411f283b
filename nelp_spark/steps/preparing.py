"""Prepare a network for scoring. Training, predicting, the checks and the study all start here."""

from nelp_spark.engines.protocol import Engine
from nelp_spark.model.model import Model
from nelp_spark.settings import Settings
from nelp_spark.steps.candidates import PreparedSite, find_candidates
from nelp_spark.steps.labels import build_labels
from nelp_spark.steps.network import Network


def prepare(
    engine: Engine, network: Network, settings: Settings, model: Model | None = None
) -> PreparedSite:
    """Return the network with its training labels, its users' profiles and the pairs to score.

    For a `model` that exists already, the site is prepared as that model's own was. The network is
    not changed, so it can be prepared again with other settings, without cleaning the tables again.
    """
    uses_walks = settings.fit.contrast != "uniform" if model is None else model.walks
    is_wide = uses_walks if model is None else model.wide_walks
    uses_peers = uses_walks if model is None else model.peers
    labelled = build_labels(engine, network, settings.labels, with_known=uses_walks)
    return find_candidates(engine, labelled, settings.candidates, uses_walks, is_wide, uses_peers)
