"""Stored history beside VictoriaMetrics, on the same samples."""

import json
import os
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from peers import sensors
from peers.gateway import BINARY, Gateway, Tree, write_site
from peers.mqtt import Broker, Client
from peers.rig import HOST, SECONDS, Rig, pace, require
from peers.table import Line
from peers.victoria import Victoria

UNITS = 100
DAY = 86_400_000
INTERVAL = 10_000
DAYS = 2
YEAR_UNITS = 10
YEAR_INTERVAL = 300_000
QUERIES = 21


@dataclass(frozen=True)
class Stored:
    cpu_seconds: float
    file_bytes: int
    written_bytes: int


def store(rig: Rig, rounds: Iterator[bytes], settings: Tree) -> Stored:
    """By the gateway's own path, with a batch and a sync for each `save_every` of the samples' times."""
    site = write_site(rig, settings, {})
    with subprocess.Popen([BINARY, "--site", site, "simulate-history"], stdin=subprocess.PIPE) as loader:
        assert loader.stdin
        loader.stdin.writelines(rounds)
        loader.stdin.close()
        _, status, usage = os.wait4(loader.pid, 0)

    require(status == 0, "the samples were not stored")
    return Stored(usage.ru_utime + usage.ru_stime, history_file(rig).stat().st_size, 512 * usage.ru_oublock)


def history_file(rig: Rig) -> Path:
    return rig.folder / "site/state/history.db"


def median_millis(request: Callable[[int], str]) -> float:
    """Each request is for another twin, so no cache of replies answers it."""
    times = []
    for number in range(QUERIES):
        began = time.perf_counter()
        request(number)
        times.append(1000 * (time.perf_counter() - began))
    return statistics.median(times)


def start_on_stored(rig: Rig) -> Gateway:
    gateway = Gateway(rig, {}, {})
    gateway.wait_for_twins(0)
    return gateway


def compare_days(rig: Rig, victoria: Victoria, end: int) -> tuple[float, float]:
    gateway = start_on_stored(rig)

    def ours(number: int) -> str:
        return gateway.request(f"/api/v1/history?twin=a{number}&name=power&from=1d")

    def theirs(number: int) -> str:
        return victoria.request(f'/api/v1/export?match[]=power_value{{twin="a{number}"}}&start={(end - DAY) // 1000}')

    exported = [value for line in theirs(0).splitlines() for value in json.loads(line)["values"]]
    given = [sample["value"] for sample in json.loads(ours(0))[0]["samples"] if sample["quality"] == "good"]
    require(len(given) > 7000 and sorted(given[-7000:]) == sorted(exported[-7000:]), "the two give other values")
    return median_millis(ours), median_millis(theirs)


def peak_memory(units: int, stored: Path | None) -> float:
    """Of a gateway whose series each change once a second. With history, it also seals and rolls up `stored`."""
    points = {name: {"topic": "sensors/{address}", "json": name} for name in sensors.NAMES}
    files: dict[str, Tree] = {
        "descriptors/bench": {"descriptor": "bench", "version": "1.0.0", "reported": {name: {} for name in points}},
        "devices/bench": {"device": "bench", "descriptor": "bench@1.0.0", "mqtt": {"points": points}},
        "rules/bench": {"rules": [{"name": "all", "match": {}, "device": "bench", "twin": {"id": "a{address}"}}]},
    }

    with Rig() as rig:
        if stored:
            history_file(rig).parent.mkdir(parents=True)
            shutil.copy(stored, history_file(rig))

        broker = Broker(rig, "broker")
        settings = {
            "gateway": {"save_every": f"{SECONDS}s"},
            "history": {"enabled": bool(stored), "raw": "1h"},
            "links": {"floor": {"type": "mqtt", "url": f"mqtt://{HOST}:{broker.port}"}},
        }
        gateway, source = Gateway(rig, settings, files), Client(rig, broker)

        def send(number: int) -> None:
            values = dict.fromkeys(points, number * 7 % 1000 / 10 + number // units)
            source.publish(f"sensors/{number % units}", json.dumps(values).encode(), 0)

        pace(range(units * (2 * SECONDS + 2)), units, send)
        return gateway.process.peak_mebibytes()


def days(rounds: list[bytes], copies: int, end: int) -> Iterator[Line]:
    count = copies * sum(lines.count(b"\n") for lines in rounds)
    work = f"{copies * UNITS * len(sensors.NAMES):,} series"

    with Rig() as rig:
        ours = store(rig, sensors.copied(rounds, copies), {})
        kept = Path(shutil.copy(history_file(rig), rig.folder))
        victoria = Victoria(rig)
        their_cpu = victoria.take_in(sensors.copied(rounds, copies))
        our_size, their_size = ours.file_bytes / count, victoria.merged_bytes() / count
        our_day, their_day = compare_days(rig, victoria, end)
        added = peak_memory(copies * UNITS, kept) - peak_memory(copies * UNITS, None)
        their_memory = victoria.process.peak_mebibytes()

    yield Line(
        f"{work} for {DAYS} days: {count:,} samples",
        f"{our_size:.2f} bytes a sample",
        f"VictoriaMetrics: {their_size:.2f}",
        f"{our_size / their_size:.2f}",
        "At most 1, and 4 bytes",
        our_size <= min(4, their_size),
    )
    yield Line(
        f"{work}: taking them in",
        f"{1e9 * ours.cpu_seconds / count:.0f} ns a sample",
        f"{1e9 * their_cpu / count:.0f} ns",
        f"{ours.cpu_seconds / their_cpu:.2f}",
        "Below 1",
        ours.cpu_seconds < their_cpu,
    )
    yield Line(f"{work}: one's day", f"{our_day:.1f} ms", f"{their_day:.1f} ms", "", "20 ms", our_day <= 20)
    yield Line(
        f"{work}: memory",
        f"{added:.1f} MiB more",
        f"{their_memory:.0f} MiB",
        target=f"{8 * copies} MiB",
        met=added <= 8 * copies,
    )
    yield Line(f"{work}: written to disk", f"{ours.written_bytes / DAYS / 1e6:.0f} MB a day")


def year(end: int) -> Line:
    rounds = sensors.polls(YEAR_UNITS, range(end - 365 * DAY, end, YEAR_INTERVAL))

    with Rig() as rig:
        store(rig, iter(rounds), {"gateway": {"save_every": "6h"}})
        victoria = Victoria(rig)
        victoria.take_in(iter([b"".join(rounds[first : first + 100]) for first in range(0, len(rounds), 100)]))
        gateway = start_on_stored(rig)

        def series(number: int) -> tuple[str, str]:
            return f"a{number % YEAR_UNITS}", sensors.NAMES[number // YEAR_UNITS]

        def ours(number: int) -> str:
            twin, name = series(number)
            return gateway.request(f"/api/v1/history?twin={twin}&name={name}&from=365d&every=1d")

        def theirs(number: int) -> str:
            twin, name = series(number)
            times = f"start={(end - 364 * DAY) // 1000}&end={end // 1000}&step=1d"
            return victoria.request(f'/api/v1/query_range?query=rollup({name}_value{{twin="{twin}"}}[1d])&{times}')

        our_time, their_time = median_millis(ours), median_millis(theirs)
        require(len(json.loads(ours(0))[0]["samples"]) >= 365, "days are missing")

    work = f"One series' year by the day, among {YEAR_UNITS * len(sensors.NAMES)} that are read every 5 minutes"
    return Line(work, f"{our_time:.1f} ms", f"{their_time:.1f} ms", "", "100 ms", our_time <= 100)


def run() -> Iterator[Line]:
    end = int(time.time()) * 1000
    rounds = sensors.polls(UNITS, range(end - DAYS * DAY, end, INTERVAL))

    yield from days(rounds, 1, end)
    yield year(end)
    yield from days(rounds, 10, end)
