"""Clients of the gateway's Modbus servers: pymodbus, libmodbus through ctypes, and a bare socket."""

import ctypes
import socket
import struct
from ctypes import c_uint8, c_uint16, c_void_p

from pymodbus.client import ModbusTcpClient

from harness.ports import next_port
from harness.waiting import DEADLINE, wait_until

# libmodbus gives an exception as this plus its code, in errno.
LIBMODBUS_ERRORS = 112345678


def add_server(site, name="scada", **keys):
    """Adds a server, or changes some of its keys. Returns its port."""
    servers = site.settings.setdefault("servers", {})
    servers[name] = (servers.get(name) or {"listen": f"127.0.0.1:{next_port()}"}) | keys
    site.save_settings()
    return int(servers[name]["listen"].rpartition(":")[2])


def server_status(gateway, name="scada"):
    [status] = wait_until(lambda: [each for each in gateway.get("/api/v1/status")["servers"] if each["name"] == name])
    return status


def pymodbus_client(port, host="127.0.0.1"):
    client = ModbusTcpClient(host, port=port, timeout=DEADLINE, retries=0)
    wait_until(client.connect)
    return client


def outcome(reply):
    """Of a pymodbus reply: its exception's code, or else its registers."""
    return reply.exception_code if reply.isError() else reply.registers


class LibmodbusClient:
    """Each call gives the code of the exception, if there is one."""

    def __init__(self, port, unit):
        self._library = library = ctypes.CDLL("libmodbus.so", use_errno=True)
        library.modbus_new_tcp.restype = c_void_p
        self._context = c_void_p(library.modbus_new_tcp(b"127.0.0.1", port))
        assert library.modbus_set_slave(self._context, unit) == 0
        assert library.modbus_set_response_timeout(self._context, int(DEADLINE), 0) == 0
        wait_until(lambda: library.modbus_connect(self._context) == 0)

    def call(self, function, *arguments):
        if getattr(self._library, f"modbus_{function}")(self._context, *arguments) < 0:
            return ctypes.get_errno() - LIBMODBUS_ERRORS
        return None

    def read(self, table, address, count):
        """`table` is registers, input_registers, bits or input_bits."""
        values = (_element(table) * count)()
        return self.call(f"read_{table}", address, count, values) or list(values)

    def write(self, table, address, values):
        return self.call(f"write_{table}", address, len(values), (_element(table) * len(values))(*values))

    def write_and_read(self, write_at, values, read_at, count):
        written, read = (c_uint16 * len(values))(*values), (c_uint16 * count)()
        return self.call("write_and_read_registers", write_at, len(values), written, read_at, count, read) or list(read)

    def close(self):
        self._library.modbus_close(self._context)
        self._library.modbus_free(self._context)


def _element(table):
    return c_uint8 if table.endswith("bits") else c_uint16


class BareClient:
    """For what no library would send."""

    def __init__(self, port, source="127.0.0.1", host="127.0.0.1"):
        self.socket = socket.create_connection((host, port), DEADLINE, (source, 0))
        self._file = self.socket.makefile("rb")

    @staticmethod
    def frame(pdu, transaction=7, unit=1):
        data = bytes.fromhex(pdu)
        return struct.pack(">HHHB", transaction, 0, len(data) + 1, unit) + data

    def receive(self):
        """The transaction and the PDU in hex, or None once the connection is closed."""
        try:
            header = self._file.read(7)
        except ConnectionResetError:
            return None
        if not header:
            return None
        transaction, _, length, _ = struct.unpack(">HHHB", header)
        return transaction, self._file.read(length - 1).hex(" ")

    def ask(self, pdu):
        try:
            self.socket.sendall(self.frame(pdu))
        except ConnectionError:
            return None
        reply = self.receive()
        return reply and reply[1]

    def close(self):
        self._file.close()
        self.socket.close()
