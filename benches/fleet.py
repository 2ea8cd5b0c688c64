"""Measures what one gateway pays for its fleet, and what a fleet asks of its broker. With what tests/run installs:

    TWINBRIDGE_BIN=target/dist/twinbridge tests/peers/in-namespace target/venv/bin/python benches/fleet.py

Arguments are the sizes of the fleets, by default 5 and 50. It takes about a minute and a half for each.
"""

import collections
import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/peers"))

from harness.fleet import UNBOUNDED, Fleet, Member
from harness.mosquitto import Mosquitto
from harness.mqtt_client import MqttClient
from harness.waiting import wait_until

TWINS = 10
POINTS = ["voltage", "current", "power", "energy"]
# Twice the default `state_every`.
SECONDS = 60


@dataclass
class Role:
    """A gateway with no links, whose cost is measured. All roles run at the same time."""

    follow: list[str]
    watched: int


def twin_id(number: int) -> str:
    return f"shop-{number // TWINS}.meter-{number % TWINS}"


ROLES = {
    "follows none": Role([], 0),
    "follows 10 by id": Role([twin_id(number) for number in range(10)], 0),
    "follows 10 by id, watches 10": Role([twin_id(number) for number in range(10)], 10),
    "follows all": Role(["*"], 0),
    "follows all, watches 10": Role(["*"], 10),
    "follows all, watches 40": Role(["*"], 40),
}


def add_shop(fleet: Fleet, floor: Mosquitto, number: int) -> Member:
    shop = fleet.add(f"shop-{number}", follow=[])
    # Only the first one's bytes are counted.
    if number:
        shop.set_uplink(url=fleet.broker.url)
    shop.site.link("floor", type="mqtt", url=floor.url, devices=["test/unit"])
    points = {name: {"topic": f"{number}/{{address}}/state", "json": name} for name in POINTS}
    section = {"identify": {"topic": f"{number}/{{address}}/info", "vendor": "Bench"}, "points": points}
    shop.site.device("mqtt", section, "floor", twin={"id": f"shop-{number}.meter-{{address}}"})
    return shop


@contextmanager
def readings(port: int, shops: int) -> Iterator[None]:
    """Each meter changes all its points once a second."""
    stop = threading.Event()

    def packet(kind: int, body: bytes) -> bytes:
        return bytes([kind, len(body)]) + body

    def send() -> None:
        with socket.create_connection(("127.0.0.1", port)) as floor:
            floor.sendall(packet(0x10, b"\0\4MQTT\4\2\0\0\0\5bench"))
            floor.recv(4)
            began, step = time.monotonic(), 0
            while not stop.wait(max(0.0, began + step / shops - time.monotonic())):
                second, shop = divmod(step, shops)
                payload = "{" + ",".join(f'"{name}":{230 + second}.5' for name in POINTS) + "}"
                topics = (f"{shop}/{meter}/state".encode() for meter in range(TWINS))
                floor.sendall(
                    b"".join(packet(0x30, len(each).to_bytes(2) + each + payload.encode()) for each in topics)
                )
                step += 1

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield
    finally:
        stop.set()
        sender.join()


def cpu_seconds(pid: int) -> float:
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[0]) * 1024 / 1e6


def measure(fleet: Fleet, size: int) -> None:
    floor = fleet.own(Mosquitto(fleet.folder / "floor")).start(settings=UNBOUNDED)
    shops = [add_shop(fleet, floor, number) for number in range(size)]
    announcer = fleet.own(MqttClient(floor.port))
    for number in range(size * TWINS):
        announcer.publish(f"{number // TWINS}/{number % TWINS}/info", {}, retain=True)
    measured = {f"has {TWINS} twins, follows none": shops[0]}
    with readings(floor.port, size):
        for number, shop in enumerate(shops):
            shop.join(twin_id(number * TWINS + TWINS - 1))
        for number, (name, role) in enumerate(ROLES.items()):
            office = measured[name] = fleet.add(f"office-{number}", follow=role.follow).join()
            expected = size * TWINS if role.follow == ["*"] else len(role.follow)
            wait_until(office.twin_ids, lambda ids, expected=expected: len(ids) == expected)
            for watched in range(role.watched):
                office.watch(twin_id(watched))
        observer = fleet.observer()
        time.sleep(5)

        pids = {name: gateway.process.pid for name, gateway in measured.items()} | {"broker": fleet.broker.pid}
        at_connect = {name: len(gateway.line.received) for name, gateway in measured.items()}
        retained = [each for each in observer.messages if each.retain]
        observer.messages.clear()
        before = {name: cpu_seconds(pid) for name, pid in pids.items()}
        time.sleep(SECONDS)
        share = {name: (cpu_seconds(pid) - before[name]) / SECONDS for name, pid in pids.items()}
        received = {name: len(gateway.line.received) - at_connect[name] for name, gateway in measured.items()}
        heard = list(observer.messages)

    print(f"\n{size} gateways, each with {TWINS} twins whose {len(POINTS)} values change once a second\n")
    print("| A gateway that | CPU, of one core | Resident | Receives | Received to join |\n|---|---|---|---|---|")
    for name in measured:
        memory, rate = resident_megabytes(pids[name]), received[name] / SECONDS
        print(f"| {name} | {share[name]:.2%} | {memory:.1f} MB | {rate:,.0f} B/s | {at_connect[name]:,} B |")
    print(f"\nThe broker: {share['broker']:.1%} of one core, {resident_megabytes(pids['broker']):.1f} MB")
    for title, messages, per in [("published a second", heard, size * SECONDS), ("retained", retained, size)]:
        sizes: dict[str, list[int]] = collections.defaultdict(list)
        for message in messages:
            if "/office-" not in message.topic:
                sizes[message.topic.split("/")[4]].append(len(message.topic) + len(message.payload))
        for kind, each in sorted(sizes.items()):
            print(f"{kind}: {len(each) / per:.2f} {title} by each gateway, of {sum(each) / len(each):.0f} B with topic")


def main() -> None:
    arguments = sys.argv[1:] or ["5", "50"]
    sizes = [int(each) for each in arguments if each.isdigit() and 4 <= int(each) <= 200]
    if not {"TWINBRIDGE_BIN", "TWINBRIDGE_TEST_NAMESPACE"} <= os.environ.keys() or len(sizes) < len(arguments):
        sys.exit(__doc__)
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder, closing(Fleet(Path(folder))) as fleet:
            measure(fleet.start(), size)


if __name__ == "__main__":
    main()
