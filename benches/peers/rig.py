"""The processes of one measurement: starting, metering and stopping them."""

import itertools
import os
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from peers.table import Cost

SECONDS = int(os.environ.get("BENCH_SECONDS", "10"))
# Node compiles its hot code meanwhile.
WARM_UP_SECONDS = min(SECONDS, 3)
DEADLINE = 30
# Where benches/compare has put the peers.
INSTALLED = Path(os.environ.get("BENCH_PEERS", "target/bench"))
HOST = "127.0.0.1"

# The namespace is ours alone, and these are below the ephemeral range.
_ports = itertools.count(20_000)


class Failure(Exception):
    """Something was not delivered as it should be, so its cost means nothing."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)


def wait_until(holds: Callable[[], object], what: str, step: float = 0.02) -> None:
    end = time.monotonic() + DEADLINE
    while not holds():
        require(time.monotonic() < end, f"waited {DEADLINE} s for {what}")
        time.sleep(step)


def next_port() -> int:
    return next(_ports)


def wait_for_port(port: int) -> None:
    def is_listening() -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((HOST, port)) == 0

    wait_until(is_listening, f"port {port}")


def in_background(work: Callable[[], None]) -> None:
    """For work on a socket, which ends when that is closed."""

    def run() -> None:
        with suppress(OSError):
            work()

    threading.Thread(target=run, daemon=True).start()


def pace(numbers: range, rate: int, send: Callable[[int], None]) -> None:
    """Spreads the calls evenly, since bursts would spare the receiver its wake-ups."""
    began = time.monotonic()
    for index, number in enumerate(numbers):
        if (early := began + index / rate - time.monotonic()) > 0:
            time.sleep(early)
        send(number)


class Process:
    def __init__(self, pid: int) -> None:
        self.pid = pid

    def cpu_seconds(self) -> float:
        # The clock that clock_getcpuclockid(3) gives. /proc/PID/stat counts only in hundredths of a second.
        return time.clock_gettime(~self.pid << 3 | 2)

    def peak_mebibytes(self) -> float:
        return self._mebibytes("VmHWM")

    def anonymous_mebibytes(self) -> float:
        return self._mebibytes("RssAnon")

    def _mebibytes(self, figure: str) -> float:
        return int(Path(f"/proc/{self.pid}/status").read_text().partition(f"{figure}:")[2].split()[0]) / 1024

    @contextmanager
    def frozen(self) -> Iterator[None]:
        os.kill(self.pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(self.pid, signal.SIGCONT)

    def family(self) -> list["Process"]:
        """Itself and its descendants, the oldest first."""
        lists = Path(f"/proc/{self.pid}/task").glob("*/children")
        children = [Process(int(pid)) for each in lists for pid in each.read_text().split()]
        return [self, *(member for child in children for member in child.family())]


class Meter:
    """Runs from when it is made."""

    def __init__(self, process: Process) -> None:
        self._process, self._began, self._used = process, time.monotonic(), process.cpu_seconds()

    def read(self, count: int) -> Cost:
        used, seconds = self._process.cpu_seconds() - self._used, time.monotonic() - self._began
        return Cost(used, seconds, count, self._process.peak_mebibytes(), is_late=seconds > 1.1 * SECONDS)


class Rig(ExitStack):
    """A folder, and all that runs in it. A failure gets the end of each process's log as a note."""

    def __init__(self) -> None:
        super().__init__()
        # Not in /tmp, which may be memory: the gateway's writes must meet a disk.
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="run-", dir=INSTALLED)))
        self.last_start = time.monotonic()
        self.push(self._add_logs)

    def write(self, name: str, text: str) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def start(self, name: str, command: Sequence[str | Path], environment: Mapping[str, str] | None = None) -> Process:
        with (self.folder / f"{name}.log").open("w") as log:
            self.last_start = time.monotonic()
            child = subprocess.Popen(
                command, env={**os.environ, **(environment or {})}, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        self.callback(_stop, child)
        return Process(child.pid)

    def connect(self, port: int) -> socket.socket:
        connection = self.enter_context(socket.create_connection((HOST, port)))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.callback(hang_up, connection)
        return connection

    def _add_logs(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if error:
            for log in self.folder.glob("*.log"):
                error.add_note(f"--- {log.name}\n{log.read_text(errors='replace')[-1500:]}")


def hang_up(connection: socket.socket) -> None:
    """Unlike closing, this wakes a thread that waits on it."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _stop(child: subprocess.Popen[bytes]) -> None:
    """The youngest is asked, so that a wrapper such as perf ends by itself and writes its file."""
    if child.poll() is not None:
        return
    family = Process(child.pid).family()
    with suppress(ProcessLookupError):
        os.kill(family[-1].pid, signal.SIGTERM)
    try:
        child.wait(DEADLINE)
    except subprocess.TimeoutExpired:
        for member in family:
            with suppress(ProcessLookupError):
                os.kill(member.pid, signal.SIGKILL)
        child.wait()
