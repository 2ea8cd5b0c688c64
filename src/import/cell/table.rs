//! The four tables of Modbus, and the words by which vendors name them.

use std::fmt;

use regex::Regex;

use super::function::FunctionCode;
use crate::import::text::folded;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Table {
    Holding,
    Input,
    Coil,
    Discrete,
}

impl Table {
    /// In order of preference, for a value that is in several.
    const ALL: [Self; 4] = [Self::Holding, Self::Input, Self::Coil, Self::Discrete];

    pub fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }

    pub fn is_writable(self) -> bool {
        matches!(self, Self::Holding | Self::Coil)
    }

    /// The tables that a title or a heading names.
    pub fn named_in(text: &str) -> Vec<Self> {
        let words = folded(text);
        Self::matching(|table| table.names().is_match(&words))
    }

    /// The tables that a cell of a function or table column allows. If there are several, the value
    /// can be read from any of them.
    pub fn allowed_by(text: &str) -> Vec<Self> {
        if let Some(table) = Self::abbreviated(text) {
            return vec![table];
        }

        let codes = FunctionCode::list(text);
        let read = Self::matching(|table| codes.contains(&table.read_function()));
        if !read.is_empty() {
            return read;
        }

        let written = Self::matching(|table| codes.iter().any(|code| table.is_written_by(*code)));
        if !written.is_empty() {
            return written;
        }

        Self::named_in(text)
    }

    fn matching(test: impl Fn(Self) -> bool) -> Vec<Self> {
        Self::ALL.into_iter().filter(|table| test(*table)).collect()
    }

    /// The table that a short word stands for, alone or before an address.
    pub fn abbreviated(text: &str) -> Option<Self> {
        match folded(text).as_str() {
            "hr" | "hreg" | "hold" | "holding" | "holding register" | "mw" | "4x" | "4xxxx" => {
                Some(Self::Holding)
            }
            "ir" | "ireg" | "input" | "input register" | "3x" | "3xxxx" => Some(Self::Input),
            "co" | "coil" | "0x" | "0xxxx" => Some(Self::Coil),
            "di" | "ists" | "discrete" | "discrete input" | "input status" | "1x" | "1xxxx" => {
                Some(Self::Discrete)
            }
            _ => None,
        }
    }

    /// Matches folded text.
    fn names(self) -> &'static Regex {
        match self {
            Self::Holding => pattern!(
                "holding ?reg|^holding( 4x+)?$|holding and|halteregister|registres? de maintien|\
                 registros? de retencion|(fc|function( code)?) ?(0x)?0?3( |$)"
            ),
            Self::Input => pattern!(
                "input ?reg|^input( 3x+)?$|input and holding|eingangsregister|\
                 registres? d entree|registros? de entrada|registri di ingresso|\
                 (fc|function( code)?) ?(0x)?0?4( |$)"
            ),
            Self::Coil => pattern!(
                "^coil( address| status| 0x+)?$|(^|and |modbus |output )coils( |$)|\
                 (fc|function( code)?) ?(0x)?0?1( |$)"
            ),
            Self::Discrete => {
                pattern!("discrete inputs?|^discrete$|(fc|function( code)?) ?(0x)?0?2( |$)")
            }
        }
    }

    fn read_function(self) -> FunctionCode {
        match self {
            Self::Holding => FunctionCode::READ_HOLDING_REGISTERS,
            Self::Input => FunctionCode::READ_INPUT_REGISTERS,
            Self::Coil => FunctionCode::READ_COILS,
            Self::Discrete => FunctionCode::READ_DISCRETE_INPUTS,
        }
    }

    fn is_written_by(self, code: FunctionCode) -> bool {
        match code {
            FunctionCode::WRITE_SINGLE_REGISTER | FunctionCode::WRITE_MULTIPLE_REGISTERS => {
                self == Self::Holding
            }
            FunctionCode::WRITE_SINGLE_COIL | FunctionCode::WRITE_MULTIPLE_COILS => {
                self == Self::Coil
            }
            _ => false,
        }
    }
}

/// Its key in a device file.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Holding => "holding",
            Self::Input => "input",
            Self::Coil => "coil",
            Self::Discrete => "discrete",
        })
    }
}
