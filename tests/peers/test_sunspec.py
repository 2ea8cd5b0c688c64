"""SunSpec devices become twins whose values are those that pysunspec2 reads from the same server."""

import pytest

from harness.sunspec import chain, common, model, read_model
from harness.waiting import assert_becomes, wait_until

SHARED = {
    "power": "W",
    "frequency": "Hz",
    "apparentPower": "VA",
    "powerFactor": "PF",
    **{f"currentL{number}": f"Aph{phase}" for number, phase in enumerate("ABC", 1)},
    **{f"voltageL{number}": f"PhVph{phase}" for number, phase in enumerate("ABC", 1)},
}
INVERTER = SHARED | {
    "current": "A",
    "reactivePower": "VAr",
    "energy": "WH",
    "dcCurrent": "DCA",
    "dcVoltage": "DCV",
    "dcPower": "DCW",
    "temperature": "TmpCab",
    "alarms": "Evt1",
}
METER = SHARED | {
    "reactivePower": "VAR",
    "energyImport": "TotWhImp",
    "energyExport": "TotWhExp",
    **{f"powerL{number}": f"Wph{phase}" for number, phase in enumerate("ABC", 1)},
}
# From per cent, and from Wh.
DIVISORS = {"PF": 100, "WH": 1000, "TotWhImp": 1000, "TotWhExp": 1000, "TotWhInj": 1000, "WHRtg": 1000, "WHAvail": 1000}


@pytest.fixture(autouse=True)
def link(site, modbus):
    site.modbus_link(modbus.address)


def assert_agrees(gateway, modbus, number, names=None, position=0):
    theirs = read_model(modbus, number, position)
    expected = {
        ours: None if theirs[name] is None else pytest.approx(theirs[name] / DIVISORS.get(name, 1), rel=1e-9)
        for ours, name in (names or (INVERTER if number < 200 else METER)).items()
    }
    gateway.wait_for_values(gateway.only_twin_id(), **expected)
    assert modbus.writes() == []


@pytest.mark.parametrize("number", [101, 102, 103, 111, 112, 113, 201, 202, 203, 204, 211, 212, 213, 214])
def test_each_model_agrees_with_pysunspec2(modbus, gateway, number):
    modbus.units[1] = chain(model(number))
    gateway.start()
    assert_agrees(gateway, modbus, number)
    kind = "twinbridge/inverter" if number < 200 else "twinbridge/energy-meter"
    assert list(gateway.twin(gateway.only_twin_id())["descriptors"]) == [kind]


@pytest.mark.parametrize("base", [40_000, 0, 50_000])
def test_the_marker_is_found_at_each_base_and_the_common_model_is_the_identity(modbus, gateway, base):
    modbus.units[1] = chain(model(103), base=base)
    gateway.start()
    assert_agrees(gateway, modbus, 103)
    common, identity = read_model(modbus, 1), gateway.twin(gateway.only_twin_id())["identity"]
    assert [identity[key] for key in ("vendor", "model", "version", "serial")] == ["Solaris", "Sun5", "3.1.4", "SN77"]
    assert (identity["vendor"], identity["serial"]) == (common["Mn"], common["SN"])


def test_a_scale_factor_that_changes_is_never_paired_with_an_old_value(modbus, gateway):
    modbus.units[1] = chain(model(103, W=14105, W_SF=-1))
    gateway.start()
    twin_id = gateway.only_twin_id()
    gateway.wait_for_values(twin_id, power=1410.5)
    events = gateway.events()
    for raw, factor, power in [(14105, -2, 141.05), (15, 2, 1500), (-7, 0, -7)]:
        modbus.units[1] = chain(model(103, W=raw, W_SF=factor))
        gateway.wait_for_values(twin_id, power=power)
        assert_agrees(gateway, modbus, 103)
    assert_becomes(lambda: events.values(twin_id, "power"), [141.05, 1500, -7])


@pytest.mark.parametrize(
    ("number", "lacking"),
    [
        (101, ["AphB", "PhVphC", "VAr", "WH", "TmpCab", "TmpSnk", "TmpTrns", "TmpOt", "Evt1", "DCA", "DCA_SF"]),
        (111, ["AphB", "PhVphC", "VAr", "WH", "TmpCab", "TmpSnk", "TmpTrns", "TmpOt", "Evt1"]),
        (201, ["AphB", "WphC", "TotWhExp", "PF", "PF_SF"]),
    ],
    ids=["101", "111", "201"],
)
def test_what_is_not_implemented_is_null_and_the_twin_stays_online(modbus, gateway, number, lacking):
    modbus.units[1] = chain(model(number, **dict.fromkeys(lacking)))
    gateway.start()
    assert_agrees(gateway, modbus, number)
    twin_id = gateway.only_twin_id()
    assert (gateway.reported(twin_id)["currentL2"], gateway.presence(twin_id)) == (None, "Online")
    assert gateway.reading(twin_id, "currentL2")["quality"] == "unavailable"


def test_a_value_whose_scale_factor_is_not_implemented_is_null(modbus, gateway):
    modbus.units[1] = chain(model(103, W=500, W_SF=0, St=7, DCW=510, DCW_SF=None))
    gateway.start()
    gateway.wait_for_values(gateway.only_twin_id(), power=500, state="fault", dcPower=None)


def test_an_unknown_model_in_the_chain_is_stepped_over_and_named(modbus, gateway):
    modbus.units[1] = chain([64_999, 3, 103, 50, 0xFFFF], model(103))
    gateway.start()
    assert_agrees(gateway, modbus, 103)
    assert "64999" in wait_until(gateway.notes)


def test_an_inverter_tells_of_the_meter_in_its_chain(modbus, gateway):
    modbus.units[1] = chain(model(113), model(203))
    gateway.start()
    assert_agrees(gateway, modbus, 113)
    names = {"meterPower": "W", "meterEnergyImport": "TotWhImp", "meterEnergyExport": "TotWhExp"}
    assert_agrees(gateway, modbus, 203, names)


def pairs(text):
    return dict(pair.split("=") for pair in text.split())


@pytest.mark.parametrize(
    ("number", "descriptor", "names", "others"),
    [
        (120, "inverter-ratings", "ratedPower=WRtg ratedApparentPower=VARtg ratedReactivePower=VArRtgQ1 "
         "ratedCurrent=ARtg ratedChargePower=MaxChaRte ratedDischargePower=MaxDisChaRte", {}),
        (121, "inverter-ratings", "maxPower=WMax maxApparentPower=VAMax nominalVoltage=VRef maxVoltage=VMax "
         "minVoltage=VMin nominalFrequency=ECPNomHz", {}),
        (122, "inverter-control", "availablePower=WAval activeControls=StActCtl insulationResistance=Ris",
         {"gridConnected": True}),
        (123, "inverter-control", "powerLimit=WMaxLimPct powerLimitTimeout=WMaxLimPct_RvrtTms "
         "powerFactorSetpoint=OutPFSet", {}),
        (124, "battery", "stateOfCharge=ChaState batteryVoltage=InBatV maxChargePower=WChaMax reserve=MinRsvPct "
         "chargeLimit=InWRte dischargeLimit=OutWRte",
         {"batteryState": "charging", "chargeLimitEnabled": True, "dischargeLimitEnabled": False}),
        (702, "inverter-ratings", "ratedPower=WMaxRtg ratedApparentPower=VAMaxRtg ratedReactivePower=VarMaxInjRtg "
         "ratedChargePower=WChaRteMaxRtg ratedDischargePower=WDisChaRteMaxRtg ratedCurrent=AMaxRtg maxPower=WMax "
         "maxApparentPower=VAMax nominalVoltage=VNom maxVoltage=VMax minVoltage=VMin", {}),
        (703, "inverter-ratings", "serviceMaxVoltage=ESVHi serviceMinVoltage=ESVLo serviceMaxFrequency=ESHzHi "
         "serviceMinFrequency=ESHzLo serviceDelay=ESDlyTms", {}),
        (704, "inverter-control", "powerLimit=WMaxLimPct powerLimitTimeout=WMaxLimPctRvrtTms powerSetpoint=WSet", {}),
        (713, "battery", "capacity=WHRtg storedEnergy=WHAvail stateOfCharge=SoC stateOfHealth=SoH", {}),
        (802, "battery", "capacity=WHRtg stateOfCharge=SoC stateOfHealth=SoH cycles=NCyc batteryAlarms=Evt1 "
         "batteryVoltage=V cellVoltageMax=CellVMax cellVoltageMin=CellVMin batteryCurrent=A batteryPower=W",
         {"batteryState": "charging"}),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)  # fmt: skip
def test_a_further_model_adds_a_descriptor_to_the_inverter_s_twin(modbus, gateway, number, descriptor, names, others):
    modbus.units[1] = chain(model(103), model(number))
    gateway.start()
    assert_agrees(gateway, modbus, number, pairs(names))
    gateway.wait_for_values("Solaris-Sun5-SN77", **others)
    assert list(gateway.twin("Solaris-Sun5-SN77")["descriptors"]) == ["twinbridge/inverter", f"twinbridge/{descriptor}"]
    assert gateway.notes() == ""


def test_a_device_of_the_700_series_is_an_inverter(modbus, gateway):
    modbus.units[1] = chain(model(701, PF=-950, PF_SF=-3, InvSt=3), model(714, NPrt=0))
    gateway.start()
    names = pairs(
        "power=W current=A frequency=Hz apparentPower=VA reactivePower=Var energy=TotWhInj temperature=TmpCab "
        "alarms=Alrm currentL1=AL1 currentL2=AL2 currentL3=AL3 voltageL1=VL1 voltageL2=VL2 voltageL3=VL3"
    )
    assert_agrees(gateway, modbus, 701, names)
    assert_agrees(gateway, modbus, 714, pairs("dcCurrent=DCA dcPower=DCW"))
    gateway.wait_for_values(gateway.only_twin_id(), powerFactor=-0.95, state="running")


@pytest.mark.parametrize(("number", "count", "energy"), [(160, "N", "DCWH"), (714, "NPrt", "DCWhInj")])
def test_each_dc_input_agrees_also_beyond_the_reach_of_one_request(modbus, gateway, number, count, energy):
    blocks = [{"DCA": 10 + n, "DCV": 4000 + n, "DCW": 900 + n, energy: 50_000 + n} for n in range(9)]
    modbus.units[1] = chain(model(103), model(number, blocks, **{count: len(blocks)}))
    gateway.start()
    expected = {
        f"dc{n}{ours}": pytest.approx(block[name] / (1000 if name == energy else 1))
        for n, block in enumerate(read_model(modbus, number)["repeats"], 1)
        for ours, name in {"Current": "DCA", "Voltage": "DCV", "Power": "DCW", "Energy": energy}.items()
    }
    assert len(expected) == 36
    gateway.wait_for_values(gateway.only_twin_id(), **expected)
    assert "dc10Power" not in gateway.all_reported(gateway.only_twin_id())


@pytest.mark.parametrize(
    ("number", "descriptor", "desired", "expected"),
    [
        (123, "inverter-control", {"powerLimit": 62.5, "powerLimitEnabled": True, "connected": False,
         "powerFactorEnabled": True}, {"WMaxLimPct": 62.5, "WMaxLim_Ena": 1, "Conn": 0, "OutPFSet_Ena": 1}),
        (704, "inverter-control", {"powerLimitEnabled": True, "powerSetpoint": -2500, "powerSetpointInWatts": True,
         "powerSetpointEnabled": False}, {"WMaxLimPctEna": 1, "WSet": -2500, "WSetMod": 1, "WSetEna": 0}),
        (124, "battery", {"dischargeLimit": -20, "dischargeLimitEnabled": True, "gridCharging": True},
         {"OutWRte": -20, "StorCtl_Mod": 3, "ChaGriSet": 1}),
    ],
    ids=["123", "704", "124"],
)  # fmt: skip
def test_controls_are_written_as_pysunspec2_reads_them(modbus, gateway, number, descriptor, desired, expected):
    modbus.units[1] = chain(model(103), model(number, **{"WMaxLimPct_SF": -2} if number == 123 else {}))
    gateway.start()
    twin_id = gateway.only_twin_id()
    gateway.wait_for_presence(twin_id)
    assert modbus.writes() == []

    assert gateway.request("PATCH", f"/api/v1/twins/{twin_id}/desired", {f"twinbridge/{descriptor}": desired})[0] == 200
    gateway.wait_for_values(twin_id, **desired)
    theirs = read_model(modbus, number)
    assert {name: theirs[name] for name in expected} == expected


def test_several_devices_in_one_map_are_told_apart(modbus, gateway):
    modbus.units[1] = chain(
        *[model(103), model(701)],
        *[common(serial="M1"), model(203, W=10)],
        *[common(serial="M2"), model(213, W=20.5)],
        *[common(serial="I2"), model(101, W=30), model(123)],
        *[common(serial="B1"), model(802, SoC=40)],
        *[common(serial="B2"), model(802, SoC=50)],
    )
    gateway.start()
    assert_agrees(gateway, modbus, 103)
    assert_agrees(gateway, modbus, 203, {"meterPower": "W"})
    assert_agrees(gateway, modbus, 213, {"meter2Power": "W", "meter2EnergyImport": "TotWhImp"})
    assert_agrees(gateway, modbus, 101, {"inverter2Power": "W", "inverter2Energy": "WH"})
    assert_agrees(gateway, modbus, 802, {"stateOfCharge": "SoC"})
    assert_agrees(gateway, modbus, 802, {"battery2StateOfCharge": "SoC", "battery2Power": "W"}, position=1)
    assert gateway.notes().endswith(": 123")


def test_the_power_factor_is_a_fraction_whichever_way_the_device_gives_it(modbus, gateway):
    def inverter(factor, exponent, watts, apparent):
        return chain(model(103, PF=factor, PF_SF=exponent, W=watts, W_SF=0, VA=apparent, VA_SF=0))

    modbus.units[1] = inverter(9731, -2, 973, 1000)
    gateway.start()
    twin_id = gateway.only_twin_id()
    gateway.wait_for_values(twin_id, powerFactor=0.9731)
    for given, expected in [
        ((-942, -3, 0, 1000), -0.942),
        ((95, -2, 950, 1000), 0.95),
        ((80, -2, 8, 1000), 0.008),
        ((91, -2, 910, None), 0.91),
        ((1002, -3, 1000, 1000), 1),
    ]:
        modbus.units[1] = inverter(*given)
        gateway.wait_for_values(twin_id, powerFactor=expected)


@pytest.mark.parametrize(("vendor", "imported"), [("SolarEdge ", -1500), ("Fronius", 1500)])
def test_a_meter_s_power_is_positive_for_import_whatever_the_brand(modbus, gateway, vendor, imported):
    modbus.units[1] = chain(model(103, W=700, W_SF=0), common("Other"), model(203, W=imported, W_SF=0), vendor=vendor)
    gateway.start()
    gateway.wait_for_values(gateway.only_twin_id(), meterPower=1500, power=700)


@pytest.mark.parametrize("number", [101, 111, 103])
def test_other_fields_stand_in_for_the_temperature_and_for_the_voltage_of_one_phase(modbus, gateway, number):
    modbus.units[1] = chain(model(number, PhVphA=None, TmpCab=None, TmpSnk=None))
    gateway.start()
    # Between two of three phases there is another voltage than on one.
    assert_agrees(
        gateway, modbus, number, {"temperature": "TmpTrns", "voltageL1": "PhVphA" if number == 103 else "PPVphAB"}
    )
