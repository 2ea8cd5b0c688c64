"""The twinbridge process, its command line and its HTTP routes."""

import http.client
import json
import os
import signal
import subprocess
import time
from pathlib import Path

from harness.event_stream import EventStream
from harness.waiting import DEADLINE, assert_becomes, wait_until


class Gateway:
    def __init__(self, site):
        self.site = site
        self.process = None
        self.environment = os.environ | {"TILL_KEY": "the-key-of-the-till", "NO_COLOR": "1"}
        self._command = [os.environ["TWINBRIDGE_BIN"], "--site", site.folder]
        self._log = site.folder.with_suffix(".log")
        self._log.touch()
        self._streams = []

    def run_under(self, *command):
        """A command that ends by executing its arguments."""
        self._command = [*command, *self._command]

    def cli(self, *args):
        command = [*self._command, *args]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=2 * DEADLINE)

    def cli_json(self, *args):
        result = self.cli("--json", *args)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def launch(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen([*self._command, "run"], env=self.environment, stdout=log, stderr=log)

    def start(self):
        state = self.site.folder / "state"
        address = state / "address"
        address.unlink(missing_ok=True)
        self.launch()

        def published():
            assert self.process.poll() is None, self.log()
            return address.exists() and address.read_text().strip()

        self.address = wait_until(published)
        self.token = self.environment.get("TWINBRIDGE_TOKEN") or (state / "token").read_text().strip()
        assert self.request("GET", "/healthz")[0] == 200

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        return self.process.wait(DEADLINE)

    def kill(self):
        self.stop(signal.SIGKILL)

    def close(self):
        if self.process:
            self.kill()
        for stream in self._streams:
            stream.close()

    def log(self):
        return self._log.read_text()

    def cpu_share(self, seconds=3):
        """How much of one core it uses in the next `seconds`."""

        def used():
            fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
            return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

        before = used()
        time.sleep(seconds)
        return (used() - before) / seconds

    def peak_memory(self):
        """In bytes."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])

    def reloads(self):
        return self.log().count("reloaded the site")

    def request(self, method, path, body=None, token=None):
        """Returns the status and the body, which is parsed if it is JSON."""
        headers = {"Authorization": f"Bearer {token or self.token}", "Content-Type": "application/json"}
        connection = http.client.HTTPConnection(self.address, timeout=DEADLINE)
        try:
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            text = response.read().decode()
        finally:
            connection.close()
        return response.status, json.loads(text) if "json" in response.getheader("Content-Type", "") else text

    def get(self, path):
        status, body = self.request("GET", path)
        assert status == 200, body
        return body

    def events(self):
        self._streams.append(EventStream(self.address, self.token))
        return self._streams[-1]

    def twin_ids(self):
        return {twin["id"] for twin in self.get("/api/v1/twins")}

    def twin(self, twin_id):
        """Waits for the twin to exist, as do all methods that take a twin's id."""
        return wait_until(lambda: self.request("GET", f"/api/v1/twins/{twin_id}"), lambda answer: answer[0] == 200)[1]

    def only_twin_id(self):
        [twin_id] = wait_until(self.twin_ids)
        return twin_id

    def descriptor(self, twin_id):
        name = _descriptor(self.twin(twin_id))
        [descriptor] = [each for each in self.get("/api/v1/descriptors") if each["descriptor"] == name]
        return descriptor

    def presence(self, twin_id):
        return self.twin(twin_id)["status"]

    def reported(self, twin_id):
        twin = self.twin(twin_id)
        return twin["properties"]["reported"][_descriptor(twin)]

    def all_reported(self, twin_id):
        """The values of all its descriptors."""
        twin = self.twin(twin_id)
        reported = twin["properties"]["reported"]
        return {name: value for descriptor in twin["descriptors"] for name, value in reported[descriptor].items()}

    def wait_for_values(self, twin_id, **expected):
        """Other values may be anything."""
        __tracebackhide__ = True
        assert_becomes(
            lambda: {key: value for key, value in self.all_reported(twin_id).items() if key in expected}, expected
        )

    def wait_for_presence(self, twin_id, status="Online"):
        __tracebackhide__ = True
        assert_becomes(lambda: self.presence(twin_id), status)

    def desired(self, twin_id):
        twin = self.twin(twin_id)
        return twin["properties"]["desired"][_descriptor(twin)]

    def reading(self, twin_id, key):
        twin = self.twin(twin_id)
        return twin["readings"][_descriptor(twin)].get(key, {})

    def setting(self, twin_id, key):
        return next((each for each in self.twin(twin_id)["settings"] if each["key"] == key), {})

    def wait_for_setting(self, twin_id, key, state="applied"):
        return wait_until(lambda: self.setting(twin_id, key), lambda setting: setting.get("state") == state)

    def desire(self, twin_id, **values):
        """Returns the HTTP status."""
        patch = {_descriptor(self.twin(twin_id)): values}
        return self.request("PATCH", f"/api/v1/twins/{twin_id}/desired", patch)[0]

    def act(self, twin_id, action, **params):
        return self.request("POST", f"/api/v1/twins/{twin_id}/actions/{action}", params)

    def sightings(self):
        return self.get("/api/v1/sightings")

    def notes(self):
        return "\n".join(note for each in self.sightings() for note in each["notes"])

    def reload_error(self):
        return self.get("/api/v1/status")["reloadError"]

    def link(self, name):
        links = wait_until(lambda: [link for link in self.get("/api/v1/status")["links"] if link["name"] == name])
        return links[0]

    def counter(self, link, name):
        return self.link(link)["counters"][name]


def _descriptor(twin):
    [name] = twin["descriptors"]
    return name
