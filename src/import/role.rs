//! What a column can hold. The names are those that `--column` takes.

use std::fmt;

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Role {
    Address,
    /// Addresses that are hexadecimal even with no `0x`.
    Hex,
    Name,
    Description,
    Type,
    /// A length in registers, bytes or bits; the header does not tell which.
    Length,
    /// A length in registers.
    Words,
    Bytes,
    Bit,
    /// Whether a whole number has a sign.
    Signed,
    /// The order of a value's words and bytes.
    Order,
    Scale,
    #[value(alias = "gain")]
    Divisor,
    /// A power of ten.
    Exponent,
    /// Places after the decimal mark.
    Decimals,
    /// Added after scaling.
    Offset,
    /// Such as `x * 0.1`.
    Formula,
    Unit,
    Access,
    /// A Modbus table, by its name or by function codes.
    #[value(alias = "function")]
    Table,
    Min,
    Max,
    Range,
    #[value(alias = "enum")]
    Values,
    Ignore,
}

impl Role {
    pub fn is_address(self) -> bool {
        matches!(self, Self::Address | Self::Hex)
    }

    /// Whether several columns of one header can have it.
    pub fn may_repeat(self) -> bool {
        self.is_address()
            || matches!(
                self,
                Self::Name | Self::Description | Self::Table | Self::Values | Self::Ignore
            )
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.to_possible_value() {
            Some(value) => f.write_str(value.get_name()),
            None => Ok(()),
        }
    }
}
