//! The points that are read of SunSpec's inverter and meter models.

use Type::{Acc32, F32, I16, U16, U32};

/// Offsets count from the register that holds the model's id.
#[derive(Clone, Copy)]
pub struct Point {
    /// The property that it feeds.
    pub name: &'static str,
    pub offset: u16,
    pub data_type: Type,
    pub scale_offset: Option<u16>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    U16,
    I16,
    U32,
    /// A counter.
    Acc32,
    F32,
}

impl Type {
    /// As a device file names it.
    pub fn name(self) -> &'static str {
        match self {
            U16 => "u16",
            I16 => "i16",
            U32 | Acc32 => "u32",
            F32 => "f32",
        }
    }

    pub fn width(self) -> u16 {
        match self {
            U16 | I16 => 1,
            U32 | Acc32 | F32 => 2,
        }
    }

    /// The code for "not implemented". A float's is NaN, which needs no mention.
    pub fn not_implemented(self) -> &'static [u32] {
        match self {
            U16 => &[0xFFFF],
            I16 => &[0x8000],
            U32 => &[0xFFFF_FFFF],
            Acc32 => &[0],
            F32 => &[],
        }
    }
}

const fn plain(name: &'static str, offset: u16, data_type: Type) -> Point {
    Point {
        name,
        offset,
        data_type,
        scale_offset: None,
    }
}

const fn scaled(name: &'static str, offset: u16, data_type: Type, scale_offset: u16) -> Point {
    Point {
        scale_offset: Some(scale_offset),
        ..plain(name, offset, data_type)
    }
}

pub const SCALED_INVERTER: [Point; 19] = [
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
    scaled("powerFactor", 22, I16, 23),
    scaled("energy", 24, Acc32, 26),
    scaled("dcCurrent", 27, U16, 28),
    scaled("dcVoltage", 29, U16, 30),
    scaled("dcPower", 31, I16, 32),
    scaled("temperature", 33, I16, 37),
    plain("state", 38, U16),
    plain("alarms", 40, U32),
];

pub const FLOAT_INVERTER: [Point; 19] = [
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
    plain("powerFactor", 30, F32),
    plain("energy", 32, F32),
    plain("dcCurrent", 34, F32),
    plain("dcVoltage", 36, F32),
    plain("dcPower", 38, F32),
    plain("temperature", 40, F32),
    plain("state", 48, U16),
    plain("alarms", 50, U32),
];

pub const SCALED_METER: [Point; 16] = [
    scaled("currentL1", 3, I16, 6),
    scaled("currentL2", 4, I16, 6),
    scaled("currentL3", 5, I16, 6),
    scaled("voltageL1", 8, I16, 15),
    scaled("voltageL2", 9, I16, 15),
    scaled("voltageL3", 10, I16, 15),
    scaled("frequency", 16, I16, 17),
    scaled("power", 18, I16, 22),
    scaled("powerL1", 19, I16, 22),
    scaled("powerL2", 20, I16, 22),
    scaled("powerL3", 21, I16, 22),
    scaled("apparentPower", 23, I16, 27),
    scaled("reactivePower", 28, I16, 32),
    scaled("powerFactor", 33, I16, 37),
    scaled("energyExport", 38, Acc32, 54),
    scaled("energyImport", 46, Acc32, 54),
];

pub const METER_OF_INVERTER: [Point; 3] = [
    scaled("meterPower", 18, I16, 22),
    scaled("meterEnergyExport", 38, Acc32, 54),
    scaled("meterEnergyImport", 46, Acc32, 54),
];
