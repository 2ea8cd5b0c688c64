"""Looking after a gateway: backup, restore, doctor, forget, secrets.env, and what systemd is told."""

import contextlib
import itertools
import json
import os
import signal
import socket
import sqlite3
import stat
import subprocess
import threading
import time
import zipfile

import pytest

from harness.cold_room import SETPOINT, cold_room
from harness.gateway import Gateway
from harness.ports import next_port
from harness.site import COLD_ROOM_FILES, Site
from harness.terminal import Terminal
from harness.waiting import DEADLINE, STEP, assert_becomes, assert_stays, wait_until

ROOM = "room-1001"
STORE = "twinbridge.db"


class ServiceManager:
    """Listens as systemd does, with a watchdog of 0.4 s."""

    def __init__(self, path, gateway):
        self.heard = []
        self._open = True
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(str(path))
        self._socket.settimeout(STEP)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        gateway.environment |= {"NOTIFY_SOCKET": str(path), "WATCHDOG_USEC": "400000"}
        # The shell becomes the gateway, so its process id is the gateway's.
        gateway._command[:0] = ["sh", "-c", 'WATCHDOG_PID=$$ exec "$@"', "sh"]

    def states(self):
        return [line for _, line in self.heard if line != "WATCHDOG=1"]

    def feeds(self):
        return [when for when, line in self.heard if line == "WATCHDOG=1"]

    def wait_for_feeds(self):
        before = len(self.feeds())
        wait_until(lambda: len(self.feeds()) >= before + 3)

    def close(self):
        self._open = False
        self._reader.join(DEADLINE)
        self._socket.close()

    def _read(self):
        while self._open:
            with contextlib.suppress(TimeoutError):
                self.heard += [(time.monotonic(), line) for line in self._socket.recv(4096).decode().split()]


@pytest.fixture
def systemd(tmp_path, gateway, own):
    return own(ServiceManager(tmp_path / "notify", gateway))


@pytest.fixture
def room(site, modbus):
    """A cold room. The gateway's port is fixed, so that it stays over a restore."""
    modbus.units[1] = cold_room(1001)
    site.settings["http"]["listen"] = f"127.0.0.1:{next_port()}"
    site.copy_from_example(COLD_ROOM_FILES)
    site.modbus_link(modbus.address, rescan="1s")
    return modbus.units[1]


@pytest.fixture
def backup(room, gateway, tmp_path):
    """Made while the gateway ran, with a setpoint of 3. Since then, that has been set to 2."""
    gateway.start()
    # A new twin is saved after a second, or at a stop.
    gateway.wait_for_setting(ROOM, "setpoint")
    assert gateway.stop() == 0
    gateway.start()
    assert gateway.desire(ROOM, setpoint=3) == 200
    assert gateway.cli_json("backup", tmp_path / "backup.zip") == {"file": str(tmp_path / "backup.zip")}
    assert gateway.desire(ROOM, setpoint=2) == 200
    assert_becomes(lambda: room.holding[SETPOINT], 20)
    return tmp_path / "backup.zip"


def refusal(gateway, *args):
    result = gateway.cli(*args)
    assert result.returncode == 1, result.stdout + result.stderr
    return result.stdout + result.stderr


def make_newer(store):
    with contextlib.closing(sqlite3.connect(store)) as connection:
        connection.execute("PRAGMA user_version = 99")


def diagnosis(gateway):
    """Each subject's worst finding."""
    result = gateway.cli("doctor", "--json")
    document = json.loads(result.stdout)
    findings = sorted(document["findings"], key=lambda each: ["ok", "warning", "fault"].index(each["level"]))
    assert all(bool(each.get("hint")) == (each["level"] != "ok") for each in findings)
    is_fine = findings[-1]["level"] != "fault"
    assert (result.returncode, document["ok"]) == (0 if is_fine else 1, is_fine)
    return {each["subject"]: each for each in findings}


def faults(gateway):
    return {subject for subject, finding in diagnosis(gateway).items() if finding["level"] == "fault"}


def test_a_restore_beside_the_gateway_brings_back_settings_in_the_same_process(systemd, backup, room, site, gateway):
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    assert sorted(zipfile.ZipFile(backup).namelist()) == ["install-id", "token", STORE]
    version = gateway.twin(ROOM)["version"]
    assert gateway.cli_json("restore", backup)["restarted"]
    assert_becomes(systemd.states, ["READY=1", "STOPPING=1", "READY=1", "READY=1"])
    systemd.wait_for_feeds()
    assert gateway.process.poll() is None
    assert gateway.desired(ROOM)["setpoint"] == 3
    assert gateway.twin(ROOM)["version"] > version
    assert_becomes(lambda: room.holding[SETPOINT], 30)
    assert (site.folder / "state/replaced-1.db").exists()


def test_an_interrupted_restore_is_not_taken_at_a_later_start(backup, site, gateway):
    # A gateway whose site has an error leaves the backup waiting.
    faulty = site.folder / "rules/faulty.yaml"
    faulty.write_text("rules: 7")
    wait_until(gateway.reload_error)
    command = [os.environ["TWINBRIDGE_BIN"], "--site", site.folder, "restore", backup]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as restore:
        wait_until((site.folder / "state/restore").exists)
        restore.send_signal(signal.SIGINT)
        assert "interrupted" in restore.communicate(timeout=20)[1]
    assert restore.returncode == 1
    faulty.unlink()
    assert gateway.stop() == 0
    gateway.start()
    assert gateway.desired(ROOM)["setpoint"] == 2


def test_a_backup_of_a_killed_gateway_sets_up_a_new_box(backup, modbus, site, gateway, tmp_path, own):
    gateway.kill()
    gateway.cli_json("backup", backup)
    new = own(Gateway(Site(tmp_path / "new")))
    new.site.copy_from_example(COLD_ROOM_FILES)
    new.site.modbus_link(modbus.address)
    assert not new.cli_json("restore", backup)["restarted"]
    modbus.units.clear()
    new.start()
    assert (new.token, new.site.read("state/install-id")) == (gateway.token, site.read("state/install-id"))
    assert (new.presence(ROOM), new.desired(ROOM)["setpoint"]) == ("Offline", 2)


def test_a_bad_backup_is_refused_and_changes_nothing(backup, site, gateway, tmp_path):
    assert gateway.stop() == 0
    before = site.stored_state()
    newer = tmp_path / STORE
    zipfile.ZipFile(backup).extract(STORE, tmp_path)
    store = newer.read_bytes()
    make_newer(newer)
    bad = tmp_path / "bad.zip"
    for name, content, why in [
        (STORE, newer.read_bytes(), "newer twinbridge"),
        (STORE, store[: len(store) // 2], "cannot be restored"),
        (STORE, b"not a store" * 100, "cannot be restored"),
        (STORE, b"", "damaged"),
        ("notes.txt", b"", f"holds no {STORE}"),
    ]:
        with zipfile.ZipFile(bad, "w") as archive:
            archive.writestr(name, content)
        assert why in refusal(gateway, "restore", bad)
        assert site.stored_state() == before
    bad.write_bytes(backup.read_bytes()[:-100])
    assert "damaged" in refusal(gateway, "restore", bad)
    assert "missing.zip" in refusal(gateway, "restore", tmp_path / "missing.zip")
    assert site.stored_state() == before


def test_a_backup_replaces_nothing_but_an_ordinary_file_outside_the_state(site, gateway, tmp_path):
    assert "cannot be backed up" in refusal(gateway, "backup", tmp_path / "early.zip")
    assert not (tmp_path / "early.zip").exists()
    gateway.start()
    assert gateway.stop() == 0
    before = site.stored_state()
    os.mkfifo(tmp_path / "pipe")
    for target in [tmp_path / "pipe", site.folder / "state" / STORE, tmp_path / "missing/backup.zip"]:
        assert str(target) in refusal(gateway, "backup", target)
    assert (tmp_path / "pipe").is_fifo()
    assert site.stored_state() == before


def test_a_newer_store_is_refused_untouched(site, gateway):
    gateway.start()
    assert gateway.stop() == 0
    make_newer(site.folder / "state" / STORE)
    before = site.stored_state()
    assert "newer twinbridge" in refusal(gateway, "run")
    assert site.stored_state() == before


def test_a_second_gateway_on_the_same_state_is_refused(site, gateway, tmp_path):
    gateway.start()
    other = Gateway(Site(tmp_path / "other"))
    other.site.settings["gateway"] = {"state_dir": str(site.folder / "state")}
    other.site.save_settings()
    assert "another gateway is running" in refusal(other, "run")
    assert gateway.cli_json("twins") == []


def test_doctor_tells_what_cannot_be_reached_with_or_without_a_gateway(room, site, idle_mosquitto, gateway, own):
    site.settings["uplink"] = {"url": idle_mosquitto.url}
    site.link("floor", type="mqtt", url=idle_mosquitto.url)
    site.link("roof", type="modbus-tcp", hosts=[f"127.0.0.1:{next_port()}"])
    site.serial_link()
    missing = {"uplink", "link floor", "link roof", "port of counter"}
    assert faults(gateway) == missing
    lines = refusal(gateway, "doctor").splitlines()
    assert {"ok", "warning", "fault"} <= {line.split()[0] for line in lines}
    assert not (site.folder / "state").exists()

    gateway.start()
    assert_becomes(lambda: faults(gateway), missing | {"link counter"})
    idle_mosquitto.start()
    own(Terminal(site.ports / "usb0"))
    del site.settings["links"]["roof"]
    site.save_settings()
    assert_becomes(lambda: faults(gateway), set())
    assert gateway.stop() == 0
    assert faults(gateway) == set()


def test_doctor_tells_of_a_faulty_site_a_taken_port_and_a_clock_that_went_back(site, gateway, own):
    taken = own(socket.create_server(("127.0.0.1", 0)))
    site.settings["http"]["listen"] = f"127.0.0.1:{taken.getsockname()[1]}"
    site.save_settings()
    site.write("rules/faulty.yaml", "rules: 7")
    site.write("state/token", "written tomorrow")
    os.utime(site.folder / "state/token", (0, time.time() + 86400))
    assert faults(gateway) == {"site", "gateway", "clock"}


@pytest.mark.parametrize(("options", "why"), [("size=1m", "make room"), ("ro", "read-only")])
def test_doctor_tells_of_a_disk_that_cannot_take_the_state(options, why, site):
    (site.folder / "state").mkdir()
    script = f'mount -t tmpfs -o {options} none state && exec "$TWINBRIDGE_BIN" doctor'
    command = ["unshare", "--mount", "sh", "-c", script]
    result = subprocess.run(command, cwd=site.folder, capture_output=True, text=True, timeout=DEADLINE)
    assert (result.returncode, "fault    disk" in result.stdout, why in result.stdout) == (1, True, True), result


def test_only_an_offline_twin_is_forgotten_and_it_stays_so(room, modbus, gateway):
    gateway.start()
    gateway.wait_for_presence(ROOM)
    assert gateway.desire(ROOM, setpoint=3) == 200
    assert "online" in refusal(gateway, "forget", ROOM)
    assert gateway.request("DELETE", f"/api/v1/twins/{ROOM}")[0] == 409
    assert gateway.request("DELETE", "/api/v1/twins/nobody")[0] == 404
    modbus.units.clear()
    gateway.wait_for_presence(ROOM, "Offline")
    assert gateway.request("DELETE", f"/api/v1/twins/{ROOM}", token="wrong")[0] == 401
    assert gateway.cli_json("forget", ROOM)["status"] == "success"
    assert (gateway.twin_ids(), gateway.sightings()) == (set(), [])
    gateway.kill()
    gateway.start()
    assert_stays(gateway.twin_ids, set())
    modbus.units[1] = room
    gateway.wait_for_setting(ROOM, "setpoint")
    assert room.holding[SETPOINT] == 45


def test_a_forgotten_twin_comes_back_with_its_hardware_and_without_its_overrides(room, modbus, gateway):
    gateway.start()
    assert gateway.desire(ROOM, setpoint=3) == 200
    assert_becomes(lambda: room.holding[SETPOINT], 30)
    modbus.units.clear()
    gateway.wait_for_presence(ROOM, "Offline")
    assert gateway.request("DELETE", f"/api/v1/twins/{ROOM}")[0] == 200
    assert_stays(gateway.twin_ids, set())
    modbus.units[1] = room
    gateway.wait_for_presence(ROOM)
    assert_becomes(lambda: room.holding[SETPOINT], 45)


def test_secrets_fill_what_the_environment_does_not_also_on_a_reload(site, gateway):
    def accepts(token):
        return gateway.request("GET", "/api/v1/twins", token=token)[0] == 200

    gateway.start()
    site.write("secrets.env", "# Tokens.\nFULL='the-first#token$=1'\nTILL_KEY=loses-to-the-environment\n")
    site.settings["http"] |= {"token": "${FULL}", "read_token": "${TILL_KEY}"}
    site.save_settings()
    wait_until(lambda: accepts("the-first#token$=1"))
    assert (accepts("the-key-of-the-till"), accepts("loses-to-the-environment")) == (True, False)

    site.write("secrets.env", "FULL=the-second-token\n")
    wait_until(lambda: accepts("the-second-token"))
    assert not accepts("the-first#token$=1")
    assert gateway.cli_json("twins") == []

    site.write("secrets.env", "FULL=the-second-token\na-bare-password\n")
    told = refusal(gateway, "check")
    assert "secrets.env:2" in told
    wait_until(lambda: "secrets.env:2" in gateway.log())
    assert accepts("the-second-token")
    for secret in ["the-first", "the-second-token", "a-bare-password"]:
        assert secret not in told + gateway.log()


def test_systemd_hears_of_the_start_and_the_stop_and_is_fed_while_hardware_is_down(systemd, site, gateway):
    site.modbus_link(f"127.0.0.1:{next_port()}")
    gateway.start()
    assert_becomes(systemd.states, ["READY=1"])
    wait_until(lambda: gateway.link("plant")["problem"])
    gateway.process.send_signal(signal.SIGHUP)
    wait_until(gateway.reloads)
    systemd.wait_for_feeds()
    assert gateway.stop() == 0
    assert_becomes(systemd.states, ["READY=1", "STOPPING=1"])


def test_a_gateway_that_cannot_listen_is_never_ready(systemd, site, gateway, own):
    taken = own(socket.create_server(("127.0.0.1", 0)))
    site.settings["http"]["listen"] = f"127.0.0.1:{taken.getsockname()[1]}"
    site.save_settings()
    assert "cannot listen" in refusal(gateway, "run")
    assert_stays(lambda: systemd.heard, [], seconds=0.3)


def test_the_watchdog_goes_unfed_while_the_store_hangs(systemd, room, site, gateway):
    gateway.start()
    gateway.wait_for_setting(ROOM, "setpoint")
    systemd.wait_for_feeds()
    since = len(systemd.feeds()) - 1
    # SQLite waits 5 s for the lock.
    with contextlib.closing(sqlite3.connect(site.folder / "state" / STORE, timeout=DEADLINE)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert gateway.desire(ROOM, setpoint=3) >= 500
    systemd.wait_for_feeds()
    assert max(later - earlier for earlier, later in itertools.pairwise(systemd.feeds()[since:])) > 2
