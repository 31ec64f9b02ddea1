import os
from pathlib import Path

import pytest

# Public data sets have licences of their own, so they stay outside the project.
PUBLIC = Path(os.environ.get("PUBLIC_TEST_DATA", Path(__file__).resolve().parents[2] / "shared"))


@pytest.fixture(scope="session")
def public():
    """public("data/carbon1.csv") is that file's path. The test is skipped where it is absent."""

    def find(name):
        if not (PUBLIC / name).exists():
            pytest.skip(f"public data set {name} is absent; set PUBLIC_TEST_DATA to its folder")
        return PUBLIC / name

    return find
