"""A UDP relay that loses, delays and doubles replies."""

import select
import socket
import threading

from harness.ports import next_port
from harness.waiting import DEADLINE, STEP


class Relay:
    def __init__(self, upstream_port):
        port = next_port()
        self.address = f"127.0.0.1:{port}"
        # Maps each datagram from the server to those that the client gets.
        self.on_reply = lambda data: [data]
        self._near, self._far = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        self._near.bind(("127.0.0.1", port))
        self._far.connect(("127.0.0.1", upstream_port))
        self._is_open = True
        self._thread = threading.Thread(target=self._pump, daemon=True)
        self._thread.start()

    def close(self):
        self._is_open = False
        self._thread.join(DEADLINE)
        self._near.close()
        self._far.close()

    def _pump(self):
        client = None
        while self._is_open:
            for ready in select.select([self._near, self._far], [], [], STEP)[0]:
                data, sender = ready.recvfrom(65536)
                if ready is self._near:
                    client = sender
                    self._far.send(data)
                else:
                    for datagram in self.on_reply(data):
                        self._near.sendto(datagram, client)
