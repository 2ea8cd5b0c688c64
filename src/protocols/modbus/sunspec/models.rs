//! The points that are read of SunSpec's models.

use super::point::Meaning::{Bit, Energy, GridPower, Names, PowerFactor, Switch};
use super::point::Type::{Acc32, F32, I16, I32, U16, U32, U64};
use super::point::{Point, plain, scaled};

const STATES: &[&str] = &[
    "off",
    "sleeping",
    "starting",
    "running",
    "throttled",
    "stopping",
    "fault",
    "standby",
];
const CHARGE_STATES: &[&str] = &[
    "off",
    "empty",
    "discharging",
    "charging",
    "full",
    "holding",
    "testing",
];

/// A model's repeating block of DC inputs.
pub struct Inputs {
    /// Those of the first input. Their scale factors are shared by all.
    pub points: &'static [Point],
    /// In registers.
    pub length: u16,
}

/// Empty for a model that is not supported, or that has only inputs.
pub fn points_of(id: u16) -> Vec<Point> {
    let table = match id {
        101..=103 => SCALED_INVERTER,
        111..=113 => FLOAT_INVERTER,
        120 => NAMEPLATE,
        121 => SETTINGS,
        122 => STATUS,
        123 => CONTROLS,
        124 => STORAGE,
        201..=204 => SCALED_METER,
        211..=214 => FLOAT_METER,
        701 => DER_AC,
        702 => DER_CAPACITY,
        703 => DER_SERVICE,
        704 => DER_CONTROLS,
        713 => DER_STORAGE,
        714 => DER_DC,
        802 => BATTERY,
        _ => &[],
    };

    // A device of one phase may give its one voltage as that between two wires, or as the mean.
    let voltages: &[u16] = match id {
        101 => &[7],
        111 => &[10],
        201 => &[7, 12],
        211 => &[10, 20],
        _ => &[],
    };
    let with_fallbacks = |point: &Point| match point.name {
        "voltageL1" => point.or_at(voltages),
        _ => *point,
    };

    table.iter().map(with_fallbacks).collect()
}

pub fn inputs_of(id: u16) -> Option<Inputs> {
    let (points, length) = match id {
        160 => (MPPT_MODULE, 20),
        714 => (DC_PORT, 25),
        _ => return None,
    };

    Some(Inputs { points, length })
}

/// The temperature is the cabinet's, or else that of the heat sink, the transformer or another part.
const SCALED_INVERTER: &[Point] = &[
    scaled("current", 2, U16, 6),
    scaled("currentL1", 3, U16, 6),
    scaled("currentL2", 4, U16, 6),
    scaled("currentL3", 5, U16, 6),
    scaled("voltageL1", 10, U16, 13),
    scaled("voltageL2", 11, U16, 13),
    scaled("voltageL3", 12, U16, 13),
    scaled("power", 14, I16, 15),
    scaled("frequency", 16, U16, 17),
    scaled("apparentPower", 18, I16, 19),
    scaled("reactivePower", 20, I16, 21),
    scaled("powerFactor", 22, I16, 23).is(PowerFactor),
    scaled("energy", 24, Acc32, 26).is(Energy),
    scaled("dcCurrent", 27, U16, 28),
    scaled("dcVoltage", 29, U16, 30),
    scaled("dcPower", 31, I16, 32),
    scaled("temperature", 33, I16, 37).or_at(&[34, 35, 36]),
    plain("state", 38, U16).is(Names(1, STATES)),
    plain("alarms", 40, U32),
];

const FLOAT_INVERTER: &[Point] = &[
    plain("current", 2, F32),
    plain("currentL1", 4, F32),
    plain("currentL2", 6, F32),
    plain("currentL3", 8, F32),
    plain("voltageL1", 16, F32),
    plain("voltageL2", 18, F32),
    plain("voltageL3", 20, F32),
    plain("power", 22, F32),
    plain("frequency", 24, F32),
    plain("apparentPower", 26, F32),
    plain("reactivePower", 28, F32),
    plain("powerFactor", 30, F32).is(PowerFactor),
    plain("energy", 32, F32).is(Energy),
    plain("dcCurrent", 34, F32),
    plain("dcVoltage", 36, F32),
    plain("dcPower", 38, F32),
    plain("temperature", 40, F32).or_at(&[42, 44, 46]),
    plain("state", 48, U16).is(Names(1, STATES)),
    plain("alarms", 50, U32),
];

const DER_AC: &[Point] = &[
    scaled("current", 14, I16, 113),
    scaled("currentL1", 45, I16, 113),
    scaled("currentL2", 68, I16, 113),
    scaled("currentL3", 91, I16, 113),
    scaled("voltageL1", 47, U16, 114),
    scaled("voltageL2", 70, U16, 114),
    scaled("voltageL3", 93, U16, 114),
    scaled("power", 10, I16, 116),
    scaled("frequency", 17, U32, 115),
    scaled("apparentPower", 11, I16, 118),
    scaled("reactivePower", 12, I16, 119),
    scaled("powerFactor", 13, I16, 117).is(PowerFactor),
    scaled("energy", 19, U64, 120).is(Energy),
    scaled("temperature", 36, I16, 122).or_at(&[37, 38, 39, 40]),
    plain("state", 4, U16).is(Names(0, STATES)),
    plain("alarms", 6, U32),
];

const DER_DC: &[Point] = &[
    scaled("dcCurrent", 5, I16, 15),
    scaled("dcPower", 6, I16, 17),
];

const SCALED_METER: &[Point] = &[
    scaled("currentL1", 3, I16, 6),
    scaled("currentL2", 4, I16, 6),
    scaled("currentL3", 5, I16, 6),
    scaled("voltageL1", 8, I16, 15),
    scaled("voltageL2", 9, I16, 15),
    scaled("voltageL3", 10, I16, 15),
    scaled("frequency", 16, I16, 17),
    scaled("power", 18, I16, 22).is(GridPower),
    scaled("powerL1", 19, I16, 22).is(GridPower),
    scaled("powerL2", 20, I16, 22).is(GridPower),
    scaled("powerL3", 21, I16, 22).is(GridPower),
    scaled("apparentPower", 23, I16, 27),
    scaled("reactivePower", 28, I16, 32),
    scaled("powerFactor", 33, I16, 37).is(PowerFactor),
    scaled("energyExport", 38, Acc32, 54).is(Energy),
    scaled("energyImport", 46, Acc32, 54).is(Energy),
];

const FLOAT_METER: &[Point] = &[
    plain("currentL1", 4, F32),
    plain("currentL2", 6, F32),
    plain("currentL3", 8, F32),
    plain("voltageL1", 12, F32),
    plain("voltageL2", 14, F32),
    plain("voltageL3", 16, F32),
    plain("frequency", 26, F32),
    plain("power", 28, F32).is(GridPower),
    plain("powerL1", 30, F32).is(GridPower),
    plain("powerL2", 32, F32).is(GridPower),
    plain("powerL3", 34, F32).is(GridPower),
    plain("apparentPower", 36, F32),
    plain("reactivePower", 44, F32),
    plain("powerFactor", 52, F32).is(PowerFactor),
    plain("energyExport", 60, F32).is(Energy),
    plain("energyImport", 68, F32).is(Energy),
];

const NAMEPLATE: &[Point] = &[
    scaled("ratedPower", 3, U16, 4),
    scaled("ratedApparentPower", 5, U16, 6),
    scaled("ratedReactivePower", 7, I16, 11),
    scaled("ratedCurrent", 12, U16, 13),
    scaled("ratedChargePower", 23, U16, 24),
    scaled("ratedDischargePower", 25, U16, 26),
];

const SETTINGS: &[Point] = &[
    scaled("maxPower", 2, U16, 22),
    scaled("nominalVoltage", 3, U16, 23),
    scaled("maxVoltage", 5, U16, 25),
    scaled("minVoltage", 6, U16, 25),
    scaled("maxApparentPower", 7, U16, 26),
    scaled("nominalFrequency", 20, U16, 31),
];

/// Where a setting is not implemented, its rating holds.
const DER_CAPACITY: &[Point] = &[
    scaled("ratedPower", 2, U16, 45),
    scaled("ratedApparentPower", 7, U16, 47),
    scaled("ratedReactivePower", 8, U16, 48),
    scaled("ratedChargePower", 10, U16, 45),
    scaled("ratedDischargePower", 11, U16, 45),
    scaled("ratedCurrent", 17, U16, 50),
    scaled("maxPower", 26, U16, 45).or_at(&[2]),
    scaled("maxApparentPower", 31, U16, 47).or_at(&[7]),
    scaled("nominalVoltage", 38, U16, 49).or_at(&[14]),
    scaled("maxVoltage", 39, U16, 49).or_at(&[15]),
    scaled("minVoltage", 40, U16, 49).or_at(&[16]),
];

const DER_SERVICE: &[Point] = &[
    plain("servicePermitted", 2, U16).is(Switch),
    scaled("serviceMaxVoltage", 3, U16, 17),
    scaled("serviceMinVoltage", 4, U16, 17),
    scaled("serviceMaxFrequency", 5, U32, 18),
    scaled("serviceMinFrequency", 7, U32, 18),
    plain("serviceDelay", 9, U32),
];

const STATUS: &[Point] = &[
    plain("gridConnected", 4, U16).is(Bit(0)),
    scaled("availablePower", 31, U16, 32),
    plain("activeControls", 35, U32),
    scaled("insulationResistance", 44, U16, 45),
];

const CONTROLS: &[Point] = &[
    plain("connected", 4, U16).is(Switch).writable(),
    scaled("powerLimit", 5, U16, 23).writable(),
    plain("powerLimitTimeout", 7, U16).writable(),
    plain("powerLimitEnabled", 9, U16).is(Switch).writable(),
    scaled("powerFactorSetpoint", 10, I16, 24).writable(),
    plain("powerFactorEnabled", 14, U16).is(Switch).writable(),
];

const DER_CONTROLS: &[Point] = &[
    scaled("powerLimit", 15, U16, 54).writable(),
    plain("powerLimitTimeout", 18, U32).writable(),
    plain("powerLimitEnabled", 14, U16).is(Switch).writable(),
    scaled("powerSetpoint", 24, I32, 55).writable(),
    plain("powerSetpointInWatts", 23, U16).is(Switch).writable(),
    plain("powerSetpointEnabled", 22, U16).is(Switch).writable(),
];

const STORAGE: &[Point] = &[
    scaled("stateOfCharge", 8, U16, 22),
    scaled("batteryVoltage", 10, U16, 24),
    plain("batteryState", 11, U16).is(Names(1, CHARGE_STATES)),
    scaled("maxChargePower", 2, U16, 18),
    scaled("reserve", 7, U16, 21).writable(),
    scaled("chargeLimit", 13, I16, 25).writable(),
    plain("chargeLimitEnabled", 5, U16).is(Bit(0)).writable(),
    scaled("dischargeLimit", 12, I16, 25).writable(),
    plain("dischargeLimitEnabled", 5, U16).is(Bit(1)).writable(),
    plain("gridCharging", 17, U16).is(Switch).writable(),
];

const DER_STORAGE: &[Point] = &[
    scaled("capacity", 2, U16, 7).is(Energy),
    scaled("storedEnergy", 3, U16, 7).is(Energy),
    scaled("stateOfCharge", 4, U16, 8),
    scaled("stateOfHealth", 5, U16, 8),
];

const BATTERY: &[Point] = &[
    scaled("capacity", 3, U16, 53).is(Energy),
    scaled("stateOfCharge", 11, U16, 56),
    scaled("stateOfHealth", 13, U16, 58),
    plain("cycles", 14, U32),
    plain("batteryState", 16, U16).is(Names(1, CHARGE_STATES)),
    plain("batteryAlarms", 26, U32),
    scaled("batteryVoltage", 34, U16, 59),
    scaled("cellVoltageMax", 37, U16, 60),
    scaled("cellVoltageMin", 40, U16, 60),
    scaled("batteryCurrent", 44, I16, 61),
    scaled("batteryPower", 47, I16, 63),
];

const MPPT_MODULE: &[Point] = &[
    scaled("Current", 19, U16, 2),
    scaled("Voltage", 20, U16, 3),
    scaled("Power", 21, U16, 4),
    scaled("Energy", 22, Acc32, 5).is(Energy),
];

const DC_PORT: &[Point] = &[
    scaled("Current", 30, I16, 15),
    scaled("Voltage", 31, U16, 16),
    scaled("Power", 32, I16, 17),
    scaled("Energy", 33, U64, 18).is(Energy),
];
