//! Smart meters, which send telegrams unasked. Both kinds are turned into one form of text, a
//! header and a line for each OBIS code, so that all else is the same for them:
//!
//! ```text
//! /1EMH0012345678
//! 1-0:1.8.0(8391648.8*Wh)
//! ```

mod dsmr;
mod obis;
mod sml;
mod sml_tree;
#[cfg(test)]
mod tests;

pub use obis::{OBIS, OBIS_KEYS, ObisSource};

use super::checksum::Checksum;
use super::encoding::{Encoding, EncodingError};

/// A telegram with a long event log has about 3,000.
pub const MAX_TELEGRAM_BYTES: usize = 8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Telegram {
    Dsmr,
    Sml,
}

impl Telegram {
    pub const NAMED: [(&str, Self); 2] = [("dsmr", Self::Dsmr), ("sml", Self::Sml)];

    pub fn named(name: &str) -> Option<Self> {
        let (_, telegram) = Self::NAMED.iter().find(|(each, _)| *each == name)?;
        Some(*telegram)
    }

    pub fn start(self) -> &'static [u8] {
        match self {
            Self::Dsmr => dsmr::START,
            Self::Sml => &sml::START,
        }
    }

    /// Of the telegram at the front of `bytes`, once its end has come.
    pub fn length(self, bytes: &[u8]) -> Option<usize> {
        match self {
            Self::Dsmr => dsmr::length(bytes),
            Self::Sml => sml::length(bytes),
        }
    }

    /// `None` if it is damaged. `checksum` is one that the file gives in place of the standard's.
    pub fn text(self, telegram: &[u8], checksum: Option<&Checksum>) -> Option<String> {
        match self {
            Self::Dsmr => dsmr::text(telegram),
            Self::Sml => sml::text(telegram, checksum.unwrap_or(&Checksum::X25)),
        }
    }

    /// The bytes of a telegram as a sample spells it: lines for DSMR, and hexadecimal for SML.
    pub fn bytes_of_sample(self, text: &str) -> Result<Vec<u8>, EncodingError> {
        match self {
            Self::Dsmr => Ok(text
                .lines()
                .flat_map(|line| [line, "\r\n"])
                .collect::<String>()
                .into()),
            Self::Sml => Encoding::Hex.encode(text),
        }
    }
}

/// Whether `bytes` hold the head of an encrypted DLMS message, as meters in Luxembourg and Austria
/// send it: a tag, a system title of 8 bytes, a length, and a byte that says it is encrypted.
pub fn shows_encryption(bytes: &[u8]) -> bool {
    let is_encrypted = |control: u8| matches!(control, 0x20 | 0x21 | 0x30 | 0x31);

    bytes.windows(14).any(|head| match *head {
        [0xDB, 8, .., 0x82, _, _, control] | [0xDB, 8, .., 0x81, _, control, _] => {
            is_encrypted(control)
        }
        _ => false,
    })
}
