"""A gateway whose values do not change, with its uplink connected."""

import functools
import time
from collections.abc import Iterator

from peers.gateway import TELEMETRY, Gateway, uplink
from peers.modbus import Units
from peers.mqtt import Broker, Client
from peers.rig import HOST, SECONDS, WARM_UP_SECONDS, Meter, Rig, next_port, require, wait_until
from peers.table import Cost, Line

TWINS, POINTS = 100, 10


@functools.cache
def measure(twins: int) -> Cost:
    with Rig() as rig:
        units, broker = Units(rig, twins, POINTS, still=True), Broker(rig, "broker")
        sink = Client(rig, broker).subscribe(TELEMETRY)
        links = {"plant": units.link(), "floor": {"type": "mqtt", "listen": f"{HOST}:{next_port()}"}}
        gateway = Gateway(rig, {"links": links, **uplink(broker.port)}, units.files())
        wait_until(lambda: sink.senders() == twins, "a reading of each unit", step=0.1)
        time.sleep(WARM_UP_SECONDS)
        meter = Meter(gateway.process)
        time.sleep(SECONDS)
        cost = meter.read(twins)
        require(sink.by_sender() == {unit: [units.values(unit, 0)] for unit in range(twins)}, "values came wrong")
        gateway.wait_for_twins(twins)
        return cost


def run() -> Iterator[Line]:
    ours = measure(TWINS)
    work = f"Idle: {TWINS} Modbus twins of {POINTS} still points, the embedded broker and the uplink"
    yield Line(work, str(ours), target="At most 20 MiB", met=ours.mebibytes <= 20)
