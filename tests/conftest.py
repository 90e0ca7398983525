import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def outside():
    """The folder of real data that may not be committed."""
    folder = os.environ.get("AALEN_OUTSIDE_DATA")
    if not folder:
        pytest.skip("AALEN_OUTSIDE_DATA is not set")
    return Path(folder)
