//! What a column can hold. The names are those that `--column` takes.

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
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
    Scale,
    #[value(alias = "gain")]
    Divisor,
    /// A power of ten.
    Exponent,
    /// Places after the decimal mark.
    Decimals,
    /// Added after scaling.
    Offset,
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
}
