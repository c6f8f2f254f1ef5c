import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and format samples."""
    folder = os.environ.get("ROLANDIC_TEST_DATA")
    if not folder:
        pytest.skip("needs real recordings: set ROLANDIC_TEST_DATA")
    return Path(folder).resolve()
