"""A serial device server, which passes bytes between one TCP client and what `answer` makes of them."""

import contextlib
import socket
import threading

from harness.ports import next_port


class Converter:
    def __init__(self, answer, port=None):
        self.port = port or next_port()
        self.address = f"127.0.0.1:{self.port}"
        self.received = []
        self._answer = answer
        self._clients = []
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self):
        for each in [self._listener, *self._clients]:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self._clients.append(client)
                with contextlib.suppress(OSError):
                    while data := client.recv(65536):
                        self.received.append(data)
                        client.sendall(self._answer(data))
