//! Parsers of single cells, and the terms that they give. None knows of rows, columns or flags.

mod access;
mod address;
mod addressing;
mod bits;
mod codes;
mod data_type;
mod factor;
mod formula;
mod function;
pub mod number;
mod table;

pub use access::Access;
pub use address::{Location, Radix, WrittenAddress};
pub use addressing::Addressing;
pub use bits::BitRange;
pub use codes::Code;
pub use data_type::{Kind, Order, TypeName};
pub use factor::{Operation, Quantity, factor, is_power_of_ten, times_ten};
pub use formula::Formula;
pub use function::FunctionCode;
pub use number::{DecimalMark, NumberError};
pub use table::Table;
