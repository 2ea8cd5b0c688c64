"""The readings of Tasmota devices: their units, their shapes and their names."""

from hatasmota.sensor import SENSOR_UNIT_MAP

from harness.tasmota import DISCOVERY, TWIN, Scripted
from harness.waiting import assert_becomes


def units(gateway):
    return {name: field.get("unit") for name, field in gateway.descriptor(TWIN)["reported"].items()}


def probes(*readings):
    """Pairs of id and temperature, numbered as the firmware does."""
    names = ["DS18B20"] if len(readings) == 1 else [f"DS18B20-{number + 1}" for number in range(len(readings))]
    return {name: {"Id": id_, "Temperature": value} for name, (id_, value) in zip(names, readings, strict=True)}


def temperatures(device):
    return {name.removesuffix("Temperature"): value for name, value in device.good().items() if "Temp" in name}


def test_units_are_those_that_hatasmota_gives(floor, gateway):
    # It calls colours and particle counts units too.
    known = {key: unit for key, unit in SENSOR_UNIT_MAP.items() if unit not in (None, " ", "R", "G", "B", "ppd")}
    Scripted(floor, gateway, {"Chip": dict.fromkeys(known, 1)})

    spelling = {"lux": "lx", "VAr": "var", "kVArh": "kvarh"}
    assert list(units(gateway).values()) == [spelling.get(unit, unit) for unit in known.values()]


def test_each_message_is_read_in_the_units_that_it_names(floor, gateway):
    def weather(temperature, pressure, wind, **named):
        return {
            "BMP280": {"Temperature": temperature, "SeaPressure": pressure},
            "TX23": {"Speed": {"Act": wind}},
        } | named

    def shown(temperature, pressure, wind):
        return {"bmp280Temperature": temperature, "bmp280SeaPressure": pressure, "tx23SpeedAct": wind}

    station = Scripted(floor, gateway, weather(0, 0, 0, TempUnit="C", PressureUnit="hPa", SpeedUnit="km/h"))
    assert units(gateway) == shown("°C", "hPa", "km/h")

    station.measure(weather(14, 30.5, 10, TempUnit="F", PressureUnit="inHg", SpeedUnit="m/s"))
    assert_becomes(station.good, shown(-10, 1032.85, 36))
    station.measure(weather(14, 750, 10, TempUnit="C", PressureUnit="mmHg", SpeedUnit="km/h"))
    assert_becomes(station.good, shown(14, 999.92, 10))

    station.measure(weather(15, 14.7, 11, TempUnit="C", PressureUnit="psi", SpeedUnit="km/h"))
    assert_becomes(station.good, {"bmp280Temperature": 15, "tx23SpeedAct": 11})
    assert '"psi"' in gateway.reading(TWIN, "bmp280SeaPressure")["problem"]
    assert gateway.counter("floor", "bad_messages") == 1


def test_a_reading_that_changes_its_shape_leaves_no_old_value_good(floor, gateway):
    meter = Scripted(floor, gateway, {"ENERGY": {"Total": [0, 0], "Power": [0, 0, 0], "Voltage": 0}})
    meter.measure({"ENERGY": {"Total": [1, 2], "Power": [5, 6, 7], "Voltage": 229}})
    assert_becomes(
        meter.good, {"energyTotal1": 1, "energyTotal2": 2, "power1": 5, "power2": 6, "power3": 7, "voltage": 229}
    )

    # Beside several channels, one total is their sum.
    meter.measure({"ENERGY": {"Total": 3.5, "Power": [8, 9], "Voltage": [231, 232]}})
    assert_becomes(meter.good, {"energyTotal": 3.5, "power1": 8, "power2": 9, "voltage1": 231, "voltage2": 232})

    meter.measure({"ENERGY": {"Total": 4, "Power": 120, "Voltage": 228}})
    assert_becomes(meter.good, {"energyTotal": 4, "energyTotal1": 4, "power1": 120, "voltage": 228, "voltage1": 228})


def test_a_partial_message_leaves_the_rest_and_a_whole_one_tells_what_is_gone(floor, gateway):
    both = {"ENERGY": {"Power": 1}, "SHT3X": {"Humidity": 40}}
    plug = Scripted(floor, gateway, both)
    plug.measure(both)
    plug.measure({"ENERGY": {"Power": 2}})
    assert_becomes(plug.good, {"power": 2, "sht3xHumidity": 40})

    plug.measure({"ENERGY": {"Power": 3, "Period": 9}})
    assert_becomes(plug.good, {"power": 3, "period": 9})
    assert gateway.reading(TWIN, "sht3xHumidity")["quality"] == "unavailable"


def test_what_cannot_be_read_marks_only_its_values_and_is_counted(floor, gateway):
    box = Scripted(floor, gateway, {"AM2301": {"Temperature": 1, "Humidity": 2}}, rl=[1])
    box.reply({"POWER": "ON"})
    box.measure({"AM2301": {"Temperature": "warm", "Humidity": "55.5"}})
    assert_becomes(box.good, {"am2301Humidity": 55.5, "relay1": True})
    assert "not a number" in gateway.reading(TWIN, "am2301Temperature")["problem"]

    box.tell("SENSOR", '{"AM2301":{"Temperature":20.1,"Humi')
    assert_becomes(box.good, {"relay1": True})
    assert "not JSON" in gateway.reading(TWIN, "am2301Humidity")["problem"]
    assert gateway.counter("floor", "bad_messages") == 2


def test_a_reading_that_was_not_announced_is_served_and_outlasts_a_restart(floor, gateway):
    reader = Scripted(floor, gateway, {"COUNTER": {"C1": 0}})
    reader.measure({"PN532": {"UID": "04A1B2"}})
    reader.measure({"MT681": {"Power": -230}})
    assert_becomes(reader.good, {"mt681Power": -230})
    assert units(gateway) == {"counterC1": None, "mt681Power": "W"}

    # It has only come alone, so a periodic message says nothing of it.
    reader.measure({"COUNTER": {"C1": 4}})
    assert_becomes(reader.good, {"mt681Power": -230, "counterC1": 4})

    gateway.stop()
    reader.announce({})
    gateway.start()
    assert_becomes(lambda: units(gateway), {"mt681Power": "W"})
    assert floor.payloads("cmnd/pump/STATUS") and reader.orders() == []


def test_a_name_stays_with_its_probe_through_renumbering_announcements_and_restarts(floor, gateway):
    flow, back, tank = "3C01D607A1AA", "3C01D607B2BB", "0115A2C0C3CC"
    boiler = Scripted(floor, gateway, probes((flow, 70), (back, 50)))
    boiler.measure(probes((back, 51)))
    assert_becomes(lambda: temperatures(boiler), {"ds18b20-2": 51})

    # The device boots with a new probe, whose id sorts first, and without another.
    boiler.announce(probes((tank, 30), (flow, 71)))
    boiler.measure(probes((tank, 31), (flow, 72)))
    assert_becomes(lambda: temperatures(boiler), {"ds18b20-1": 72, f"ds18b20-{tank.lower()}": 31})

    gateway.stop()
    gateway.start()
    gateway.wait_for_presence(TWIN)
    boiler.measure(probes((tank, 32), (flow, 73), (back, 53)))
    assert_becomes(lambda: temperatures(boiler), {"ds18b20-1": 73, "ds18b20-2": 53, f"ds18b20-{tank.lower()}": 32})


def test_a_withdrawal_frees_the_names(floor, gateway):
    fridge = Scripted(floor, gateway, probes(("AA01", 4)))
    floor.publish(f"{DISCOVERY}/config", "", retain=True)
    assert_becomes(gateway.twin_ids, set())

    gateway.stop()
    fridge = Scripted(floor, gateway, probes(("BB02", 5)))
    fridge.measure(probes(("BB02", 6)))
    assert_becomes(lambda: temperatures(fridge), {"ds18b20": 6})
