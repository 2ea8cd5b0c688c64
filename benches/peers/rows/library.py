"""What Modbus device files cost in resident memory while no hardware uses them. Each has a descriptor of its own."""

import os
import random
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from peers.gateway import Gateway, Tree
from peers.modbus import Units
from peers.rig import WARM_UP_SECONDS, Process, Rig, wait_until
from peers.table import Line

FILES, FEWEST_POINTS, MOST_POINTS, RELOADS = 500, 30, 100, 5
MOST_MEBIBYTES = 4

# Names, addresses and types vary as in real files, since the gateway compresses what it keeps.
KINDS = ["active", "reactive", "apparent", "supply", "return", "average", "peak", "total", "import", "export"]
QUANTITIES = {
    "Voltage": "V",
    "Current": "A",
    "Power": "W",
    "Energy": "kWh",
    "Temperature": "°C",
    "Pressure": "bar",
    "Flow": "m³/h",
    "Frequency": "Hz",
}
PLACES = ["L1", "L2", "L3", "Neutral", "Inlet", "Outlet", "Tariff1", "Tariff2"]
NAMES = [(kind + name + place, unit) for kind in KINDS for name, unit in QUANTITIES.items() for place in PLACES]


@dataclass(frozen=True)
class Resident:
    """In MiB."""

    total: float
    # Without the program's code, whose pages the kernel may drop at any time.
    heap: float


def unused_files(number: int) -> dict[str, Tree]:
    dice = random.Random(number)
    name = f"vendor-{number}/model"
    reported, points, address = {}, {}, 0
    for point, unit in dice.sample(NAMES, dice.randint(FEWEST_POINTS, MOST_POINTS)):
        address += dice.choice([2, 2, 2, 4, 10])
        reported[point] = {"type": "number", "unit": unit}
        points[point] = {
            "input": address,
            "type": dice.choice(["u16", "i16", "u32", "i32", "f32"]),
            "scale": dice.choice([1, 0.1, 0.01, 0.001]),
        }

    identify = {"vendor": f"Vendor {number}", "model": {"holding": 1000 + 4 * number, "expect": 40_000 + number}}
    modbus = {"identify": identify, "points": points}
    return {
        f"descriptors/unused-{number}": {"descriptor": name, "version": "1.0.0", "reported": reported},
        f"devices/unused-{number}": {"device": name, "descriptor": name, "modbus": modbus},
    }


def resident(process: Process) -> Resident:
    time.sleep(WARM_UP_SECONDS)
    status = Path(f"/proc/{process.pid}/status").read_text()
    total, heap = (int(status.partition(field)[2].split()[0]) / 1024 for field in ("VmRSS:", "RssAnon:"))
    return Resident(total, heap)


def reload(rig: Rig, gateway: Gateway) -> None:
    def reloads() -> int:
        return (rig.folder / "twinbridge.log").read_text().count("reloaded the site")

    before = reloads()
    os.kill(gateway.process.pid, signal.SIGHUP)
    wait_until(lambda: reloads() > before, "a reload", step=0.1)


def measure(unused: int) -> dict[str, Resident]:
    with Rig() as rig:
        units = Units(rig, 1, 10, still=True)
        files = units.files()
        for number in range(unused):
            files |= unused_files(number)

        gateway = Gateway(rig, {"links": {"plant": units.link()}}, files)
        gateway.wait_for_twins(1)
        at_start = resident(gateway.process)

        for _ in range(RELOADS):
            reload(rig, gateway)
        gateway.wait_for_twins(1)
        return {"after the start": at_start, f"after {RELOADS} reloads": resident(gateway.process)}


def run() -> Iterator[Line]:
    without, with_files = measure(0), measure(FILES)
    work = f"{FILES} unused Modbus files of {FEWEST_POINTS} to {MOST_POINTS} points, each with its descriptor"
    for when, before in without.items():
        total, heap = with_files[when].total - before.total, with_files[when].heap - before.heap
        ours = f"{total:+.1f} MiB resident on {before.total:.1f} MiB; {heap:+.1f} MiB of heap"
        target = f"At most {MOST_MEBIBYTES} MiB more"
        yield Line(f"{work}, {when}", ours, target=target, met=max(total, heap) <= MOST_MEBIBYTES)
