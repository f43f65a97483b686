from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """Public data and other programs' results, which may not be shipped with the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data (../shared/data) are not on this machine")
    return folder
