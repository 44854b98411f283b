import pytest

from nelp_spark.engines import choice as engines
from nelp_spark.system.workspace import Limits


@pytest.fixture
def new_engine(engine, tmp_path_factory):
    """Make an engine of each kind, with a scratch folder of its own and these limits."""
    with engines.started(engine) as started:
        yield lambda **limits: started.working_in(
            started.location(str(tmp_path_factory.mktemp("work"))), Limits(**limits)
        )
