"""A TCP proxy that counts connections and damages replies."""

import contextlib
import socket
import threading
import time

from harness.ports import next_port
from harness.waiting import DEADLINE


class Proxy:
    def __init__(self, upstream_port):
        self.port = next_port()
        self.address = f"127.0.0.1:{self.port}"
        # When each connection was accepted.
        self.connects = []
        # Maps each piece from the server to the pieces that the client gets.
        self.on_reply = lambda data: [data]
        self.close_after_reply = False
        # The port to which it moves with the next reply. That reply is the last on its connection.
        self.move_after_reply = None
        # What the client has sent since `hold_requests`.
        self.held = None
        self._upstream = ("127.0.0.1", upstream_port)
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, daemon=True).start()

    def hold_one_reply(self):
        """The next reply arrives only once the client has given up and asked something else."""
        held = []

        def hold(data):
            held.append(data)
            if len(held) == 1:
                return []
            self.on_reply = lambda data: [data]
            return held

        self.on_reply = hold
        return held

    def hold_requests(self):
        """The server gets nothing more, until the returned function is called."""
        self._released, self.held = threading.Event(), []
        return self._released.set

    def move_to(self, port):
        """Another host gets this address."""
        self._upstream = ("127.0.0.1", port)
        self.cut()

    def cut(self):
        for each in list(self._sockets):
            _shut(each)

    def close(self):
        _shut(self._listener)
        self.cut()
        for each in [self._listener, *self._sockets]:
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self.connects.append(time.monotonic())
                self._sockets.append(client)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                try:
                    server = socket.create_connection(self._upstream)
                except ConnectionRefusedError:
                    _shut(client)
                    continue
                self._sockets.append(server)
                for args in [(client, server, False), (server, client, True)]:
                    threading.Thread(target=self._pump, args=args, daemon=True).start()

    def _pump(self, source, sink, is_reply):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if not is_reply and self.held is not None and not self._released.is_set():
                    self.held.append(data)
                    self._released.wait(4 * DEADLINE)
                if is_reply and self.move_after_reply:
                    self._upstream, self.move_after_reply = ("127.0.0.1", self.move_after_reply), None
                    # Corked, the reply and the end of the connection arrive as one.
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)
                    sink.sendall(data)
                    _shut(sink)
                    break
                for piece in self.on_reply(data) if is_reply else [data]:
                    sink.sendall(piece)
                    # Keeps the pieces in separate segments.
                    time.sleep(0.001)
                if is_reply and self.close_after_reply:
                    break
        _shut(source)
        _shut(sink)


def _shut(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
