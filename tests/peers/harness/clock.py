"""The gateway's clocks, by libfaketime. Call these before it starts."""

from pathlib import Path


def fake_clock(gateway):
    """Returns a function that sets by how many seconds the gateway's wall clock, and no other, is off."""
    offset = gateway.site.folder.with_suffix(".clock")

    def set_offset(seconds):
        draft = offset.with_suffix(".clock-draft")
        draft.write_text(f"{seconds:+}\n")
        draft.replace(offset)

    set_offset(0)
    _preload(gateway, FAKETIME_TIMESTAMP_FILE=str(offset), FAKETIME_NO_CACHE="1", FAKETIME_DONT_FAKE_MONOTONIC="1")
    return set_offset


def set_pace(gateway, factor):
    """All its clocks and sleeps run so many times as fast. Below 1, a slow machine does not run into its timeouts."""
    _preload(gateway, FAKETIME=f"+0 x{factor}")


def _preload(gateway, **settings):
    [library] = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    gateway.environment |= {"LD_PRELOAD": str(library), "NO_FAKE_STAT": "1"} | settings
