"""Mosquitto, and an MQTT 3.1.1 client on a bare socket, which leaves the CPU to what is measured."""

import itertools
import json
import threading
import time
from collections import defaultdict
from typing import Any

from peers.rig import HOST, Rig, in_background, next_port, require, wait_for_port, wait_until

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK = 0x10, 0x20, 0x30, 0x40, 0x82, 0x90

_client_numbers = itertools.count()


class Broker:
    """Has Mosquitto's defaults, but drops nothing when a subscriber falls behind."""

    def __init__(self, rig: Rig, name: str) -> None:
        self.port = next_port()
        settings = f"listener {self.port} {HOST}\nallow_anonymous true\nuser root\nmax_queued_messages 1000000\n"
        self.process = rig.start(name, ["mosquitto", "-c", rig.write(f"{name}.conf", settings)])
        wait_for_port(self.port)


class Client:
    """`received` grows by each topic and payload. Nothing is decoded while a measurement runs."""

    def __init__(self, rig: Rig, broker: Broker) -> None:
        self.received: list[tuple[bytes, bytes]] = []
        self.first_arrival: float | None = None
        self.has_news = threading.Event()
        self._answers: set[int] = set()
        self._packet_ids = itertools.cycle(range(1, 2**16))
        self._socket = rig.connect(broker.port)
        in_background(self._receive)
        self._send(CONNECT, _text("MQTT") + b"\4\2\0\0" + _text(f"bench-{next(_client_numbers)}"))
        wait_until(lambda: CONNACK in self._answers, "the broker")

    def subscribe(self, topics: str, qos: int = 0) -> "Client":
        self._send(SUBSCRIBE, b"\0\1" + _text(topics) + bytes([qos]))
        wait_until(lambda: SUBACK in self._answers, "the subscription")
        return self

    def publish(self, topic: str, payload: bytes, qos: int) -> None:
        self._send(PUBLISH | qos << 1, _text(topic) + (next(self._packet_ids).to_bytes(2) if qos else b"") + payload)

    def senders(self) -> int:
        return len({topic for topic, _ in self.received[:]})

    def by_sender(self) -> dict[int, list[dict[str, Any]]]:
        """The values that came on each topic `…/unit-NUMBER/…`. Where there is a `seq`, it must rise by one."""
        values: dict[int, list[dict[str, Any]]] = defaultdict(list)
        for topic, payload in self.received[:]:
            message, earlier = json.loads(payload), values[int(topic.split(b"/")[-2].removeprefix(b"unit-"))]
            earlier.append(message.get("values", message))
            require(message.get("seq", len(earlier)) == len(earlier), f"{topic!r}: message {len(earlier)} is {message}")
        return values

    def _send(self, kind: int, body: bytes) -> None:
        head, size = [kind], len(body)
        while size > 127:
            head.append(size & 127 | 128)
            size >>= 7
        self._socket.sendall(bytes([*head, size]) + body)

    def _receive(self) -> None:
        data = b""
        while more := self._socket.recv(1 << 16):
            data, at, acknowledgements = data + more, 0, b""
            while body := _body(data, at):
                kind, (start, at) = data[at], body
                if kind & 0xF0 != PUBLISH:
                    self._answers.add(kind)
                    continue
                topic_end = payload_start = start + 2 + int.from_bytes(data[start : start + 2])
                if kind & 6:
                    payload_start += 2
                    acknowledgements += bytes([PUBACK, 2]) + data[topic_end:payload_start]
                self.first_arrival = self.first_arrival or time.monotonic()
                self.received.append((data[start + 2 : topic_end], data[payload_start:at]))
            data = data[at:]
            self.has_news.set()
            if acknowledgements:
                self._socket.sendall(acknowledgements)


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode()


def _body(data: bytes, packet: int) -> tuple[int, int] | None:
    """Where the body of the packet at that offset starts and ends, if all of it is there."""
    size = 0
    for index, byte in enumerate(data[packet + 1 : packet + 5]):
        size |= (byte & 127) << 7 * index
        if byte < 128:
            start = packet + 2 + index
            return (start, start + size) if start + size <= len(data) else None
    return None
