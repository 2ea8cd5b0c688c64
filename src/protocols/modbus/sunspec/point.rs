//! A point of a SunSpec model, and how a device file spells it.

use serde_json::{Value, json};

use super::Model;
use Type::{Acc32, F32, I16, I32, U16, U32, U64};

/// The standard asks for per cent, and many devices give a fraction. Only a value up to about 1 can
/// be either. Then the scale factor or the ratio of the powers tells, and else it is a fraction.
const POWER_FACTOR: &str = "\
    if raw.value.abs() > 1.1 { raw.value / 100.0 } \
    else if (EXPONENT) > -3 && raw.power != () && (raw.apparent ?? 0) != 0 \
        && (raw.power * 10.0 / raw.apparent).abs() < raw.value.abs() { raw.value / 100.0 } \
    else if raw.value.abs() > 1 { raw.value.sign() } \
    else { raw.value }";

/// Offsets count from the register that holds the model's id.
#[derive(Clone, Copy)]
pub struct Point {
    /// The property that it feeds.
    pub name: &'static str,
    pub offset: u16,
    pub data_type: Type,
    pub scale_offset: Option<u16>,
    /// Where the same is found if it is not implemented, with the same type and scale.
    pub fallbacks: &'static [u16],
    pub meaning: Meaning,
    pub is_writable: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Plain,
    /// In Wh, where twins have kWh.
    Energy,
    /// A meter's, which should be positive for import.
    GridPower,
    PowerFactor,
    /// 0 or 1.
    Switch,
    Bit(u8),
    /// The name of each code, from this one on.
    Names(u16, &'static [&'static str]),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    U16,
    I16,
    U32,
    I32,
    U64,
    /// A counter.
    Acc32,
    F32,
}

/// Where a brand departs from the standard, or is known to keep to it.
#[derive(Clone, Copy)]
pub struct Brand {
    meters_count_export: bool,
    gives_per_cent: bool,
}

impl Brand {
    /// `vendor` is that of the first device in the map. It presents those after it in its own way,
    /// whoever made them.
    pub fn of(vendor: &str) -> Self {
        let is_solaredge = vendor.to_ascii_lowercase().starts_with("solaredge");

        Self {
            meters_count_export: is_solaredge,
            gives_per_cent: is_solaredge,
        }
    }
}

impl Type {
    /// As a device file names it.
    fn name(self) -> &'static str {
        match self {
            U16 => "u16",
            I16 => "i16",
            U32 | Acc32 => "u32",
            I32 => "i32",
            U64 => "u64",
            F32 => "f32",
        }
    }

    fn width(self) -> u16 {
        match self {
            U16 | I16 => 1,
            U32 | I32 | Acc32 | F32 => 2,
            U64 => 4,
        }
    }

    /// The code for "not implemented". A float's is NaN, which needs no mention.
    fn not_implemented(self) -> &'static [u64] {
        match self {
            U16 => &[0xFFFF],
            I16 => &[0x8000],
            U32 => &[0xFFFF_FFFF],
            I32 => &[0x8000_0000],
            U64 => &[u64::MAX],
            Acc32 => &[0],
            F32 => &[],
        }
    }
}

pub const fn plain(name: &'static str, offset: u16, data_type: Type) -> Point {
    Point {
        name,
        offset,
        data_type,
        scale_offset: None,
        fallbacks: &[],
        meaning: Meaning::Plain,
        is_writable: false,
    }
}

pub const fn scaled(name: &'static str, offset: u16, data_type: Type, scale_offset: u16) -> Point {
    Point {
        scale_offset: Some(scale_offset),
        ..plain(name, offset, data_type)
    }
}

impl Point {
    pub const fn is(self, meaning: Meaning) -> Self {
        Self { meaning, ..self }
    }

    pub const fn or_at(self, fallbacks: &'static [u16]) -> Self {
        Self { fallbacks, ..self }
    }

    pub const fn writable(self) -> Self {
        Self {
            is_writable: true,
            ..self
        }
    }

    /// Whether a model, which may be shorter than the standard's, has it and its scale.
    pub fn fits(&self, model: &Model) -> bool {
        self.fits_at(self.offset, model) && self.scale_offset.is_none_or(|at| model.has(at))
    }

    /// One past its last offset.
    pub fn end(&self) -> u16 {
        self.offset + self.data_type.width()
    }

    fn fits_at(&self, offset: u16, model: &Model) -> bool {
        model.has(offset + self.data_type.width() - 1)
    }

    /// Its address, type and scale factor. It must fit `model`.
    pub fn register(&self, model: &Model) -> Value {
        let mut register = json!({
            "holding": model.address + self.offset,
            "type": self.data_type.name(),
            "missing": self.data_type.not_implemented(),
        });

        if let Some(offset) = self.scale_offset {
            register["scale_from"] = json!({"holding": model.address + offset});
        }
        register
    }

    /// `table` has the other points of its model.
    pub fn definition(&self, model: &Model, table: &[Point], brand: Brand) -> Value {
        let mut definition = self.register(model);

        let fallbacks = self
            .fallbacks
            .iter()
            .filter(|offset| self.fits_at(**offset, model));
        let fallbacks: Vec<_> = fallbacks
            .map(|offset| json!({"holding": model.address + offset}))
            .collect();
        if !fallbacks.is_empty() {
            definition["fallback"] = fallbacks.into();
        }

        if self.is_writable {
            definition["access"] = "read_write".into();
            definition["once"] = false.into();
        }

        match self.meaning {
            Meaning::Energy => definition["scale"] = 0.001.into(),
            Meaning::GridPower if brand.meters_count_export => definition["scale"] = (-1).into(),
            Meaning::Plain | Meaning::GridPower => {}
            Meaning::PowerFactor if brand.gives_per_cent => definition["scale"] = 0.01.into(),
            Meaning::PowerFactor => self.define_power_factor(model, table, &mut definition),
            Meaning::Switch => definition["enum"] = json!({"0": false, "1": true}),
            Meaning::Bit(bit) => definition["bit"] = bit.into(),
            Meaning::Names(first, names) => {
                let codes = (first..).map(|code| code.to_string());
                definition["enum"] = codes.zip(names.iter().copied()).collect();
            }
        }
        definition
    }

    fn define_power_factor(&self, model: &Model, table: &[Point], definition: &mut Value) {
        for (operand, name) in [("power", "power"), ("apparent", "apparentPower")] {
            let point = table
                .iter()
                .find(|point| point.name == name && point.fits(model));

            // Of a model that is cut short, the factor is its own evidence, which rules nothing out.
            definition["with"][operand] = point.unwrap_or(self).register(model);
            definition["with"][operand]["optional"] = true.into();
        }

        let mut exponent = "0";
        if let Some(offset) = self.scale_offset {
            definition["with"]["exponent"] =
                json!({"holding": model.address + offset, "type": "i16"});
            exponent = "raw.exponent";
        }
        definition["formula"] = POWER_FACTOR.replace("EXPONENT", exponent).into();
    }
}
