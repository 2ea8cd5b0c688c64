"""The fixtures of the peer tests, and the folder in which `tests/run interop` installs the heavy peers."""

import contextlib
import os
from pathlib import Path

import pytest

from home_assistant.pair import Pair
from peers.conftest import *  # noqa: F403


@pytest.fixture(scope="session")
def installed():
    return Path(os.environ.get("TWINBRIDGE_INTEROP", Path(__file__).parents[2] / "target/interop"))


@pytest.fixture(scope="module")
def pair(installed, tmp_path_factory):
    """Home Assistant and a gateway, running on one broker."""
    with contextlib.closing(Pair(installed, tmp_path_factory.mktemp("pair"))) as pair:
        yield pair
        assert "panicked" not in pair.gateway.log()
