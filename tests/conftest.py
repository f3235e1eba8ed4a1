import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds field-data/ and crawl-reference/, which are other people's files."""
    folder = os.environ.get("MOVETRAIL_TEST_DATA")
    if not folder:
        pytest.skip("set MOVETRAIL_TEST_DATA to the folder that holds field-data/ and crawl-reference/")
    return Path(folder)


@pytest.fixture(scope="session")
def field_data(real_data):
    return real_data / "field-data"
