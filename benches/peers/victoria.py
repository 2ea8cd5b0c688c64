"""Debian's VictoriaMetrics, at its defaults but for its address, its folder and a retention of two years."""

import http.client
import itertools
import time
from collections.abc import Iterator
from contextlib import closing

from peers.rig import HOST, Rig, next_port, require, wait_for_port

REQUEST_SECONDS = 300
# It merges in the background, and has no call that waits for that.
MERGE_SECONDS = 8


class Victoria:
    def __init__(self, rig: Rig) -> None:
        self._port, self._folder = next_port(), rig.folder / "victoria"
        flags = [f"-httpListenAddr={HOST}:{self._port}", f"-storageDataPath={self._folder}", "-retentionPeriod=24"]
        self.process = rig.start("victoria", ["victoria-metrics", *flags])
        wait_for_port(self._port)

    def request(self, path: str, body: bytes | None = None) -> str:
        with closing(http.client.HTTPConnection(HOST, self._port, timeout=REQUEST_SECONDS)) as connection:
            connection.request("POST" if body else "GET", path, body)
            response = connection.getresponse()
            text = response.read().decode()
        require(response.status < 300, f"{path}: {response.status} {text}")
        return text

    def take_in(self, rounds: Iterator[bytes]) -> float:
        """Returns the seconds of CPU. Six rounds go in one request, as a minute's batch would."""
        before = self.process.cpu_seconds()
        while body := b"".join(itertools.islice(rounds, 6)):
            self.request("/write?precision=ms", body)

        self.request("/internal/force_flush")
        return self.process.cpu_seconds() - before

    def merged_bytes(self) -> int:
        """Of the samples alone, without the index, once all its parts are merged."""
        self.request("/internal/force_merge")
        time.sleep(MERGE_SECONDS)
        return sum(path.stat().st_size for path in (self._folder / "data").rglob("*") if path.is_file())
