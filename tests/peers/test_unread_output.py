"""A gateway whose stdout and stderr nobody reads."""

import contextlib
import fcntl
import os
import re
import shutil
import signal
import subprocess
import threading

import pytest

from harness.bulk import give_handlers
from harness.modbus_server import Unit
from harness.waiting import DEADLINE, assert_becomes, wait_until

PAGE = 4096


class FullPipe:
    """It takes no byte until `read` is called."""

    def __init__(self, blocks=True):
        reader, self.writer = os.pipe()
        self._reader, self.text = os.fdopen(reader), ""
        os.write(self.writer, b"\n" * fcntl.fcntl(self.writer, fcntl.F_SETPIPE_SZ, PAGE))
        os.set_blocking(self.writer, blocks)
        self._thread = threading.Thread(target=self._read, daemon=True)

    def read(self):
        self._thread.start()

    def _read(self):
        for line in self._reader:
            self.text += line

    def close(self):
        os.close(self.writer)
        with contextlib.suppress(RuntimeError):
            self._thread.join(DEADLINE)
        self._reader.close()


@pytest.fixture
def launch(gateway, own):
    """Runs a command with a full pipe as its stdout and stderr."""

    def launch(*args, blocks=True):
        pipe = own(FullPipe(blocks))
        command = [os.environ["TWINBRIDGE_BIN"], *args]
        gateway.process = subprocess.Popen(command, env=gateway.environment, stdout=pipe.writer, stderr=pipe.writer)
        own(gateway)
        return pipe

    return launch


def find(gateway, folder):
    address = folder / "state/address"
    wait_until(address.exists)
    gateway.address, gateway.token = address.read_text().strip(), (folder / "state/token").read_text().strip()


def dropped(gateway):
    return int(re.search(r"^twinbridge_log_dropped_lines_total (\d+)", gateway.get("/metrics"), re.MULTILINE)[1])


def test_polling_health_and_a_stop_do_not_wait_for_the_log(site, gateway, modbus, launch):
    modbus.units[1] = Unit(holding={0: 1})
    site.modbus_link(modbus.address, devices=["test/unit"])
    site.modbus_device({"level": {"holding": 0}})
    launch("--site", site.folder, "run")
    find(gateway, site.folder)

    gateway.wait_for_values("unit-1", level=1)
    modbus.units[1].holding[0] = 2
    gateway.wait_for_values("unit-1", level=2)
    assert gateway.request("GET", "/healthz")[0] == 200
    assert gateway.stop() == 0


@pytest.mark.parametrize("blocks", [True, False], ids=["blocking", "non-blocking"])
def test_dropped_lines_are_counted_and_told_and_the_last_ones_are_kept(site, gateway, launch, blocks):
    site.link("panel", type="virtual")
    site.write("descriptors/panel.yaml", {"descriptor": "test/panel", "version": "1.0.0", "desired": {"note": {}}})
    give_handlers(site)
    pipe = launch("--site", site.folder, "run", blocks=blocks)
    find(gateway, site.folder)
    gateway.wait_for_presence("panel")

    # A line is cut at 1,000 characters, and each of these takes four bytes.
    for number in range(320):
        gateway.request("PATCH", "/api/v1/twins/panel/desired", {"note": f"{number}" + "\U0001f4a7" * 1000})
    count = dropped(gateway)
    assert count > 0

    pipe.read()
    wait_until(lambda: f"{count} lines were dropped" in pipe.text and 'note to "319' in pipe.text)
    assert gateway.stop() == 0
    wait_until(lambda: pipe.text.endswith(" stopped\n"))


def test_a_start_that_fails_ends_although_it_cannot_say_why(site, gateway, launch):
    site.write("rules/broken.yaml", "rules: [")
    launch("--site", site.folder, "run")
    assert gateway.process.wait(DEADLINE) == 1


def test_the_demo_serves_and_stops_although_its_introduction_is_not_read(tmp_path, gateway, launch):
    folder = tmp_path / "demo"

    def has_started():
        # Two demos that start at once may both find the usual port free.
        if not gateway.process or gateway.process.poll() is not None:
            shutil.rmtree(folder, ignore_errors=True)
            launch("demo", folder)
        return (folder / "state/address").exists()

    wait_until(has_started)
    find(gateway, folder)

    # Only a demo that is past its introduction reloads.
    (folder / "rules/broken.yaml").write_text("rules: [")
    assert_becomes(lambda: bool(gateway.reload_error()), True)
    assert gateway.stop(signal.SIGINT) == 0
