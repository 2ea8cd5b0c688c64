"""The fixtures of the peer tests, and the folder in which `tests/run interop` installs the heavy peers."""

import os
from pathlib import Path

import pytest

from peers.conftest import *  # noqa: F403


@pytest.fixture(scope="session")
def installed():
    return Path(os.environ.get("TWINBRIDGE_INTEROP", Path(__file__).parents[2] / "target/interop"))
