"""Measures the real-time channels of a built gateway. With the packages that tests/run installs:

    TWINBRIDGE_BIN=target/dist/twinbridge tests/peers/in-namespace target/venv/bin/python benches/realtime.py

`latency` or `first-picture` as an argument runs one measurement.
"""

import gc
import multiprocessing
import os
import socket
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/peers"))

from harness.apps import Apps
from harness.browser import Browser
from harness.camera import Camera, Stream, add_camera
from harness.channels import Caller
from harness.gateway import Gateway
from harness.mqtt_client import MqttClient
from harness.ports import is_listening, next_port
from harness.site import Site
from harness.viewers import play_in_page
from harness.waiting import wait_until

RATE = 1000
WARM_UP_SECONDS, SECONDS = 2, 20
TOPIC = "meter/1/sent"
KEYFRAME_SECONDS = 8
LATE_VIEWERS = 16


def publish(port: int) -> None:
    """Sends the monotonic clock's microseconds as readings, evenly, at QoS 0. A bare socket adds the least delay."""

    def packet(kind: int, body: bytes) -> bytes:
        return bytes([kind, len(body)]) + body

    with socket.create_connection(("127.0.0.1", port)) as broker:
        broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        broker.sendall(packet(0x10, b"\0\4MQTT\4\2\0\0\0\5bench"))
        broker.recv(4)
        head, began = len(TOPIC).to_bytes(2) + TOPIC.encode(), time.monotonic()
        for number in range(RATE * (WARM_UP_SECONDS + SECONDS)):
            time.sleep(max(0.0, began + number / RATE - time.monotonic()))
            broker.sendall(packet(0x30, head + b'{"value":%d}' % (time.monotonic_ns() // 1000)))


def latency(folder: Path, stack: ExitStack) -> str:
    """From before the MQTT publish to the receiver's handler, through the embedded broker."""
    site, port = Site(folder / "site"), next_port()
    gateway = stack.enter_context(closing(Gateway(site)))
    apps = stack.enter_context(closing(Apps(gateway)))
    apps.declare("bench")
    site.link("floor", type="mqtt", listen=f"127.0.0.1:{port}")
    points = {"sent": {"topic": "meter/{address}/sent", "json": "value"}}
    site.device("mqtt", {"identify": {"topic": "meter/{address}/info", "vendor": "Bench"}, "points": points}, "floor")
    gateway.start()
    wait_until(lambda: is_listening(port))
    stack.enter_context(closing(MqttClient(port))).publish("meter/1/info", {}, retain=True)
    gateway.twin("unit-1")

    caller = stack.enter_context(closing(Caller(apps, apps.raw("bench"), "unit-1", "telemetry"))).open()
    arrivals: list[int] = []
    # The snapshot is not measured.
    time.sleep(1)
    caller.messages.clear()
    caller.channel.on("message", lambda _message: arrivals.append(time.monotonic_ns() // 1000))
    publisher = multiprocessing.get_context("spawn").Process(target=publish, args=[port])
    # A collection would stop the receiver for longer than what is measured.
    gc.disable()
    stack.callback(gc.enable)
    publisher.start()
    wait_until(lambda: arrivals)
    used = time.process_time()
    gateway_share = gateway.cpu_share(SECONDS)
    receiver_share = (time.process_time() - used) / SECONDS
    publisher.join()
    time.sleep(1)

    pairs = zip(arrivals, caller.messages, strict=True)
    delays = [(arrival - message["values"]["sent"]) / 1000 for arrival, message in pairs][RATE * WARM_UP_SECONDS :]
    percentiles = statistics.quantiles(delays, n=100)
    return (
        f"p50 {percentiles[49]:.2f} ms, p99 {percentiles[98]:.2f} ms, at most {max(delays):.2f} ms; "
        f"{len(delays)} of {RATE * SECONDS} readings; "
        f"of one core, the gateway took {gateway_share:.0%} and the receiver {receiver_share:.0%}"
    )


def first_picture(folder: Path, stack: ExitStack) -> str:
    """From before the WHEP request until Chromium presents a frame. The viewers come all over the interval."""
    site = Site(folder / "site")
    gateway = stack.enter_context(closing(Gateway(site)))
    stream = Stream(width=1280, height=720, rate=25, keyframe_seconds=KEYFRAME_SECONDS, pattern="smpte", quantizer=38)
    camera = stack.enter_context(closing(Camera(main=stream))).start()
    add_camera(site, "door", camera.url(), warm=True)
    page = stack.enter_context(closing(Browser(folder / "chromium"))).page()
    gateway.start()
    wait_until(camera.playing)
    began = time.monotonic()

    def watch(seconds_after_keyframe: float) -> float:
        time.sleep((seconds_after_keyframe - (time.monotonic() - began)) % KEYFRAME_SECONDS)
        play_in_page(page, gateway, "door")
        return page.run(
            "const delay = await firstPicture; await hangUp(); connection.close(); video.remove(); return delay"
        )

    # Chromium loads its decoder for the first one.
    watch(1)
    # Five steps at a time visit each of the sixteen, with a pause between viewers.
    delays = [
        watch((5 * number % LATE_VIEWERS + 0.5) * KEYFRAME_SECONDS / LATE_VIEWERS) for number in range(LATE_VIEWERS)
    ]
    return (
        f"median {statistics.median(delays):.0f} ms, at most {max(delays):.0f} ms; {LATE_VIEWERS} late viewers of "
        f"{stream.width}x{stream.height} at {stream.rate} frames a second, a keyframe every {KEYFRAME_SECONDS} s"
    )


def main() -> None:
    measurements: dict[str, Callable[[Path, ExitStack], str]] = {"latency": latency, "first-picture": first_picture}
    wanted = sys.argv[1:] or list(measurements)
    if not {"TWINBRIDGE_BIN", "TWINBRIDGE_TEST_NAMESPACE"} <= os.environ.keys() or set(wanted) - set(measurements):
        sys.exit(__doc__)
    for name in wanted:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            print(f"{name}: {measurements[name](Path(folder), stack)}", flush=True)


if __name__ == "__main__":
    main()
