"""Finds the real data, which is not part of the project. docs/development.md lists its sources."""

import os
from pathlib import Path

_BESIDE = Path(__file__).resolve().parents[3] / "shared" / "data"
FOLDER = Path(os.environ.get("NEARMAT_DATA", _BESIDE))
