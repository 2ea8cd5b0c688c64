"""twinbridge, on a site that a row describes."""

import http.client
import json
import os
import shlex
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path

import tomli_w

from peers.rig import DEADLINE, HOST, Process, Rig, next_port, require, wait_until

BINARY = Path(os.environ["TWINBRIDGE_BIN"]).resolve()
WRAPPER = shlex.split(os.environ.get("BENCH_WRAP", ""))
TOKEN = "the-token-of-the-bench"
TELEMETRY = "twinbridge/default/twins/+/telemetry"

Tree = Mapping[str, object]


def write_site(rig: Rig, settings: Tree, files: Mapping[str, Tree]) -> Path:
    for name, content in files.items():
        rig.write(f"site/{name}.yaml", json.dumps(content, indent=1))
    return rig.write("site/twinbridge.toml", tomli_w.dumps(settings)).parent


def uplink(port: int) -> Tree:
    return {"uplink": {"url": f"mqtt://{HOST}:{port}"}}


class Gateway:
    """It is started, but may not listen yet."""

    def __init__(self, rig: Rig, settings: Tree, files: Mapping[str, Tree]) -> None:
        self.port = next_port()
        site = write_site(rig, {"http": {"listen": f"{HOST}:{self.port}", "token": TOKEN}, **settings}, files)
        self.process = started = rig.start("twinbridge", [*WRAPPER, BINARY, "run", "--site", site])
        if WRAPPER:
            wait_until(lambda: _gateways(started), "BENCH_WRAP to start the gateway", step=0.002)
            [self.process] = _gateways(started)

    def request(self, path: str, sdp: str | None = None) -> str:
        headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/sdp"}
        with closing(http.client.HTTPConnection(HOST, self.port, timeout=DEADLINE)) as connection:
            connection.request("POST" if sdp else "GET", path, sdp, headers)
            response = connection.getresponse()
            text = response.read().decode()
        require(response.status < 300, f"{path}: {response.status} {text}")
        return text

    def metric(self, name: str) -> float:
        """The sum of the samples whose names start so."""
        lines = self.request("/metrics?values=false").splitlines()
        samples = [line for line in lines if line.startswith(f"twinbridge_{name}")]
        require(samples, f"there is no metric {name}")
        return sum(float(sample.split()[-1]) for sample in samples)

    def wait_for_twins(self, count: int) -> None:
        def are_online() -> bool:
            with suppress(ConnectionRefusedError):
                return self.metric('twins{status="online"}') == count
            return False

        wait_until(are_online, f"{count} twins", step=0.1)


def _gateways(wrapper: Process) -> list[Process]:
    with suppress(FileNotFoundError, ProcessLookupError):
        return [member for member in wrapper.family() if Path(f"/proc/{member.pid}/exe").readlink() == BINARY]
    return []
