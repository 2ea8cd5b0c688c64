"""SunSpec registers, laid out and read back by pysunspec2."""

import struct

from sunspec2.device import Group, Model
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from harness.modbus_server import Unit, at
from harness.waiting import DEADLINE


def _words(data):
    return list(struct.unpack(f">{len(data) // 2}H", data))


def _fill(group, values):
    for index, (name, point) in enumerate(group.points.items()):
        usual = {
            "sunssf": index % 3 - 2,
            "int16": (-1) ** index * (11 + index),
            "uint16": 40_000 + index,
            "int32": -70_000 - index,
            "uint32": 70_000 + index,
            "uint64": 9_000_000_000 + index,
            "acc32": 7_000_000 + index,
            "float32": 20.25 + index,
            "enum16": 4,
            "bitfield16": 1,
            "bitfield32": 0x10000 + index,
            "pad": 0,
        }
        if name not in ("ID", "L"):
            point.value = values.pop(name, usual.get(point.pdef["type"]))
    assert not values, "the model has no such points"


def model(number, repeats=(), **values):
    """Every number differs from the others, so a wrong offset shows. None is "not implemented".

    `repeats` has the values of each repeating block."""
    # It asks for the count of ports before it is built. The blocks are added here.
    built = Model(number, data={"NPrt": 0} if number == 714 else None)
    _fill(built, values)
    words = _words(built.get_mb())
    for block in repeats:
        group = Group(built.gdef["groups"][0], built)
        _fill(group, dict(block))
        words += _words(group.get_mb())
    return [number, len(words) - 2, *words[2:]]


def common(vendor="Solaris", serial="SN77"):
    return model(1, Mn=vendor, Md="Sun5", Vr="3.1.4", SN=serial, DA=1)


def chain(*models, base=40_000, **identity):
    words = [word for each in [common(**identity), *models] for word in each]
    return Unit(holding=at(base, [*_words(b"SunS"), *words, 0xFFFF, 0]))


def read_model(server, number, position=0):
    """The scaled values, by SunSpec's names. Those of repeating blocks are a list under "repeats"."""
    device = SunSpecModbusClientDeviceTCP(ipaddr=server.host, ipport=server.port, timeout=DEADLINE)
    try:
        device.scan()
        found = device.models[number][position]
        blocks = [block for group in found.groups.values() if isinstance(group, list) for block in group]
        return _scaled(found) | {"repeats": [_scaled(block) for block in blocks]}
    finally:
        device.close()


def _scaled(group):
    return {name: point.cvalue for name, point in group.points.items()}
