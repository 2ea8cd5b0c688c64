//! How bytes are spelt in a device file.

use crate::files::{Defaulted, Faults, Key, Node};

pub const ENCODING: Defaulted<Encoding> = Key::choice(
    "encoding",
    &[
        ("utf-8", Encoding::Utf8),
        ("latin-1", Encoding::Latin1),
        ("windows-1252", Encoding::Windows1252),
        ("hex", Encoding::Hex),
    ],
    "How frames are spelt in this file.",
)
.or("utf-8");

#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    Utf8,
    Latin1,
    Windows1252,
    Hex,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum EncodingError {
    #[error("the text has a character that the device's encoding lacks")]
    UnknownCharacter,
    #[error("this is not hexadecimal bytes")]
    NotHexadecimal,
}

impl Encoding {
    pub fn decode(self, bytes: &[u8]) -> String {
        match self {
            // An instrument that writes ° or µ as one byte means Latin-1.
            Self::Utf8 => match str::from_utf8(bytes) {
                Ok(text) => text.to_owned(),
                Err(_) => Self::Latin1.decode(bytes),
            },
            Self::Latin1 => bytes.iter().map(|byte| char::from(*byte)).collect(),
            Self::Windows1252 => {
                let (text, _) = encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes);
                text.into_owned()
            }
            Self::Hex => hex::encode_upper(bytes),
        }
    }

    pub fn encode(self, text: &str) -> Result<Vec<u8>, EncodingError> {
        match self {
            Self::Utf8 => Ok(text.as_bytes().to_vec()),
            Self::Latin1 => text
                .chars()
                .map(|c| u8::try_from(c).map_err(|_| EncodingError::UnknownCharacter))
                .collect(),
            Self::Windows1252 => {
                let (bytes, _, has_unknown) = encoding_rs::WINDOWS_1252.encode(text);
                if has_unknown {
                    return Err(EncodingError::UnknownCharacter);
                }
                Ok(bytes.into_owned())
            }
            Self::Hex => {
                let digits = text.replace(char::is_whitespace, "");
                hex::decode(digits).map_err(|_| EncodingError::NotHexadecimal)
            }
        }
    }

    /// The bytes that the text of `node` spells.
    pub fn literal(self, node: &Node, faults: &mut Faults) -> Option<Vec<u8>> {
        match self.encode(node.text()?) {
            Ok(bytes) => Some(bytes),
            Err(error) => {
                faults.error(
                    node.span,
                    error.to_string(),
                    "see the section's \"encoding\"; hexadecimal is written like \"1B 40\"",
                );
                None
            }
        }
    }
}
