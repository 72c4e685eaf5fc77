"""What the tests and the docstrings' examples share."""

import importlib.util
import os
import sys

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
collect_ignore = [] if importlib.util.find_spec("nbclient") else ["tests/notebooks.py"]
collect_ignore += [] if sys.platform == "linux" else ["nearmat/_bridge/linux.py"]


@pytest.fixture(autouse=True)
def _names_for_examples(doctest_namespace):
    import numpy as np
    import pandas as pd

    import nearmat as nm

    doctest_namespace.update(np=np, pd=pd, nm=nm)


@pytest.fixture
def real_data():
    """The folder of real data, which is not part of the project."""
    from real import FOLDER

    if not FOLDER.is_dir():
        pytest.skip("there is no real data: set NEARMAT_DATA, as docs/development.md says")
    return FOLDER
