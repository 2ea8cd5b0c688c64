"""Home Assistant as a peer, and what is compared with it."""

import pytest

pytest.register_assert_rewrite("home_assistant.pair")
