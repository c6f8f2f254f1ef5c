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


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """Four simulated subjects with three left/right runs each."""
    from rolandic_training.datasets.simulator import Cohort, simulate

    folder = tmp_path_factory.mktemp("cohort")
    simulate(Cohort(subjects=4), folder)
    return folder


@pytest.fixture(scope="session")
def bundle(cohort, tmp_path_factory):
    """`tangent` in the motor view, trained on `cohort`, with its evaluation and audit."""
    from rolandic_training.commands import train
    from rolandic_training.params.settings import with_overrides

    path = tmp_path_factory.mktemp("bundle") / "tangent.rolandic"
    train(with_overrides({"data.path": str(cohort)}), "tangent", path, assess=True)
    return path


@pytest.fixture(scope="session")
def ensemble(cohort, tmp_path_factory):
    """The default model, trained on `cohort` without its last subject."""
    from rolandic_training.commands import train
    from rolandic_training.params.settings import with_overrides

    path = tmp_path_factory.mktemp("bundle") / "ensemble.rolandic"
    train(
        with_overrides({"data.path": str(cohort), "data.exclude": ["sub-sim04"]}),
        "ensemble",
        path,
        assess=False,
    )
    return path
