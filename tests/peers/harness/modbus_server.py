"""A pymodbus server that logs what it is asked. Framing and function handling are pymodbus's own."""

import asyncio
import threading
import time
from dataclasses import dataclass, field

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.pdu.device import ModbusControlBlock
from pymodbus.server import ModbusSerialServer, ModbusTcpServer, ModbusUdpServer
from pymodbus.simulator import SimData, SimDevice

from harness.ports import next_port
from harness.waiting import DEADLINE

TABLES = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input", 3: "holding", 6: "holding", 16: "holding"}


@dataclass
class Unit:
    """Each table maps wire addresses to values. Any other address is exception 02."""

    holding: dict = field(default_factory=dict)
    input: dict = field(default_factory=dict)
    coil: dict = field(default_factory=dict)
    discrete: dict = field(default_factory=dict)
    silent: bool = False
    # Answered to every request.
    exception: int | None = None
    # Answered to requests that begin at these addresses.
    exceptions: dict = field(default_factory=dict)
    # It takes each write, and answers it with exception 05.
    acknowledges: bool = False
    # Writes change none of its registers.
    ignores_writes: bool = False
    refused_functions: tuple = ()
    # Written registers are clamped to this.
    ceiling: int = 0xFFFF
    reply_seconds: float = 0


@dataclass
class Request:
    unit: int
    function: int
    address: int
    count: int
    values: list | None = None
    time: float = field(default_factory=time.monotonic)


def at(start, words):
    return dict(enumerate(words, start))


class ModbusServer:
    """A unit that is not in `units` gets exception 0B, as behind a Modbus gateway."""

    def __init__(self, host="127.0.0.1", port=None):
        self.host, self.port = host, port or next_port()
        self.address = f"{self.host}:{self.port}"
        self.units = {}
        self.requests = []
        # Called with each request that is in the log, before its unit is looked up.
        self.before_request = None
        self._thread = None
        self.identify_as("", "", "")

    def identify_as(self, vendor, product, revision):
        """The answer to function 43/14, of which pymodbus keeps one for the whole process."""
        identity = ModbusControlBlock().Identity
        identity.VendorName, identity.ProductCode, identity.MajorMinorRevision = vendor, product, revision

    def reads(self, unit=None):
        return [each for each in self.requests if each.values is None and unit in (None, each.unit)]

    def writes(self):
        """(unit, address, values) of each write that arrived, taken or not."""
        return [(each.unit, each.address, each.values) for each in self.requests if each.values is not None]

    def start(self):
        listening = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(listening)], daemon=True)
        self._thread.start()
        assert listening.wait(DEADLINE), f"pymodbus does not listen on {self.address}"
        return self

    def close(self):
        if self._thread:
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join(DEADLINE)
            self._thread = None

    def _server(self, context):
        return ModbusTcpServer(context, address=(self.host, self.port), ignore_missing_devices=True)

    async def _serve(self, listening):
        self._loop, self._stopping = asyncio.get_running_loop(), asyncio.Event()
        placeholder = SimDevice(0, simdata=[SimData(0)])
        server = self._server(placeholder)
        # pymodbus's own datastore cannot gain or lose units while it runs.
        server.context = self
        await server.serve_forever(background=True)
        listening.set()
        await self._stopping.wait()
        await server.shutdown()

    async def _refusal(self, request):
        unit = self.units.get(request.unit)
        if unit is None:
            return ExcCodes.GATEWAY_NO_RESPONSE
        if unit.silent:
            raise NoSuchIdException(str(request.unit))
        await asyncio.sleep(unit.reply_seconds)
        if code := unit.exception or unit.exceptions.get(request.address):
            return ExcCodes(code)
        if request.function in unit.refused_functions:
            return ExcCodes.ILLEGAL_FUNCTION
        table = getattr(unit, TABLES[request.function])
        if any(request.address + offset not in table for offset in range(request.count)):
            return ExcCodes.ILLEGAL_ADDRESS
        return None

    def _log(self, request):
        self.requests.append(request)
        if self.before_request:
            self.before_request(request)
        return request

    async def async_getValues(self, unit_id, function, address, count=1):
        # pymodbus also reads to make the echo of a single write.
        request = self._log(Request(unit_id, function, address, count)) if function <= 4 else None
        unit = self.units.get(unit_id)
        if request and (refusal := await self._refusal(request)):
            return refusal
        table = getattr(unit, TABLES[function])
        return [table[address + offset] for offset in range(count)]

    async def async_setValues(self, unit_id, function, address, values):
        request = self._log(Request(unit_id, function, address, len(values), list(values)))
        unit = self.units.get(unit_id)
        if refusal := await self._refusal(request):
            return refusal
        if not unit.ignores_writes:
            getattr(unit, TABLES[function]).update(at(address, [min(value, unit.ceiling) for value in values]))
        return ExcCodes.ACKNOWLEDGE if unit.acknowledges else None


class RtuServer(ModbusServer):
    """On a serial port, or without one behind a TCP converter. A unit that is not in `units` is silent."""

    def __init__(self, serial_port=None, framer=FramerType.RTU):
        super().__init__()
        self._framer = framer
        self._serial_port = serial_port

    def _server(self, context):
        common = {"framer": self._framer, "ignore_missing_devices": True}
        if self._serial_port:
            return ModbusSerialServer(context, port=self._serial_port, **common)
        return ModbusTcpServer(context, address=(self.host, self.port), **common)

    async def _refusal(self, request):
        if request.unit not in self.units:
            raise NoSuchIdException(str(request.unit))
        return await super()._refusal(request)


class UdpServer(ModbusServer):
    def __init__(self, framer=FramerType.SOCKET):
        super().__init__()
        self._framer = framer

    def _server(self, context):
        address = (self.host, self.port)
        return ModbusUdpServer(context, address=address, framer=self._framer, ignore_missing_devices=True)
