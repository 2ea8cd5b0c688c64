//! Modbus function codes, as tables list them.

use std::fmt;

use crate::import::text::folded;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FunctionCode(u8);

impl FunctionCode {
    pub const READ_COILS: Self = Self(1);
    pub const READ_DISCRETE_INPUTS: Self = Self(2);
    pub const READ_HOLDING_REGISTERS: Self = Self(3);
    pub const READ_INPUT_REGISTERS: Self = Self(4);
    pub const WRITE_SINGLE_COIL: Self = Self(5);
    pub const WRITE_SINGLE_REGISTER: Self = Self(6);
    pub const WRITE_MULTIPLE_COILS: Self = Self(15);
    pub const WRITE_MULTIPLE_REGISTERS: Self = Self(16);

    /// The codes in a cell such as "03/06/16" or "FC 0x10".
    pub fn list(text: &str) -> Vec<Self> {
        let filler = pattern!(
            "^(fc?|function|code|and|or|[rw]+|read|write|single|multiple|holding|input|discrete|\
             register|coil|status)s?$"
        );

        let mut codes = Vec::new();
        for word in folded(text).split(' ') {
            if filler.is_match(word) {
                continue;
            }
            // A column named "Function" may hold prose, where the 1 of "phase 1" is no code.
            let Some(code) = Self::parse(word) else {
                return Vec::new();
            };
            codes.push(code);
        }

        codes
    }

    fn parse(word: &str) -> Option<Self> {
        let word = word.trim_start_matches(['f', 'c']);
        if let Some(digits) = word.strip_prefix("0x").or(word.strip_suffix('h')) {
            return u8::from_str_radix(digits, 16).ok().map(Self);
        }

        match word.parse().ok()? {
            // There is no function 10 for data, so it is 0x10.
            10 => Some(Self::WRITE_MULTIPLE_REGISTERS),
            code => Some(Self(code)),
        }
    }

    pub fn reads(self) -> bool {
        matches!(
            self,
            Self::READ_COILS
                | Self::READ_DISCRETE_INPUTS
                | Self::READ_HOLDING_REGISTERS
                | Self::READ_INPUT_REGISTERS
        )
    }

    pub fn writes(self) -> bool {
        matches!(self, Self::WRITE_SINGLE_COIL | Self::WRITE_SINGLE_REGISTER)
            || self.writes_multiple()
    }

    pub fn writes_multiple(self) -> bool {
        matches!(
            self,
            Self::WRITE_MULTIPLE_COILS | Self::WRITE_MULTIPLE_REGISTERS
        )
    }
}

impl fmt::Display for FunctionCode {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}
