"""A memory cap for the gateway, and a cheap way to flood it."""

import socket

from harness.waiting import DEADLINE

KIB, MIB = 1 << 10, 1 << 20
CAP = 256 * MIB


def cap_memory(gateway):
    """An allocation that takes its heap and stacks beyond the cap fails, and that aborts it. Also for its commands."""
    gateway.run_under("prlimit", f"--data={CAP}")


def nested(levels):
    """JSON and YAML for lists within lists."""
    return "[" * levels + "]" * levels


class Flooder:
    """An MQTT 3.1.1 client on a bare socket, which publishes at QoS 0."""

    def __init__(self, port, client_id="flooder", lasting=False):
        self.socket = socket.create_connection(("127.0.0.1", port), DEADLINE)
        flags = b"\0" if lasting else b"\2"
        self.socket.sendall(packet(0x10, b"\0\4MQTT\4" + flags + b"\0\0" + text(client_id)))
        assert self.socket.recv(4) == b"\x20\2\0\0"

    def subscribe(self, topic):
        """At QoS 1. It reads none of the messages."""
        self.socket.sendall(packet(0x82, b"\0\1" + text(topic) + b"\1"))
        assert self.socket.recv(5) == b"\x90\3\0\1\1"

    def publish(self, messages, retain=False):
        """Takes pairs of topic and text, and returns once the broker has read them all."""
        self.socket.sendall(b"".join(packet(0x30 | retain, text(topic) + body.encode()) for topic, body in messages))
        self.socket.sendall(packet(0xC0, b""))
        if self.socket.recv(2) != b"\xd0\0":
            raise ConnectionResetError

    def close(self):
        self.socket.close()


def text(words):
    return len(data := words.encode()).to_bytes(2) + data


def packet(kind, body):
    head, rest = [kind], len(body)
    while rest > 127:
        head, rest = [*head, rest & 127 | 128], rest >> 7
    return bytes([*head, rest]) + body
