import pytest

from nelp_spark import NeLP
from tests.people import forum
from tests.running import nelp, write_tables


@pytest.fixture(scope="session")
def attacked_site(tmp_path_factory):
    """The folder of a forum with names, a pile-on against user 7 and a spree by user 50."""
    return write_tables(
        tmp_path_factory.mktemp("attacked"),
        links=forum.links(),
        posts=forum.posts(),
        opinions=forum.opinions(forum.pile_on(), forum.spree()),
        names=forum.names(),
    )


@pytest.fixture(scope="session")
def attacked(attacked_site, tmp_path_factory):
    """A run on that forum."""
    run = tmp_path_factory.mktemp("attacked-run") / "run"
    assert nelp("train", "--data", attacked_site, "--out", run) == 0
    return run


@pytest.fixture(scope="session")
def quiet_model():
    settings = {"groups": {"communities": False}}
    return NeLP(settings, engine="local").fit(forum.links(), forum.posts(), forum.opinions())
