//! Whether a value is read, written or both, in the languages of vendors' tables.

use crate::import::text::{folded, without_footnote};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    ReadWrite,
    Write,
}

impl Access {
    pub fn parse(text: &str) -> Option<Self> {
        let letters = folded(without_footnote(text)).replace(' ', "");

        match letters.as_str() {
            "r" | "ro" | "read" | "readonly" | "l" | "lesen" | "nurlesen" | "lecture"
            | "lectureseule" | "lectura" | "sololectura" | "lettura" | "solalettura" => {
                Some(Self::Read)
            }
            "rw" | "wr" | "readwrite" | "readandwrite" | "le" | "ls" | "lesenschreiben"
            | "lectureecriture" | "lecturaescritura" | "letturascrittura" => Some(Self::ReadWrite),
            "w" | "wo" | "write" | "writeonly" | "schreiben" | "ecriture" | "escritura"
            | "scrittura" => Some(Self::Write),
            _ => None,
        }
    }

    /// As `parse`, but under a title such as "Writable" a cell may also say yes or no.
    pub fn parse_under(title: &str, text: &str) -> Option<Self> {
        let is_question = folded(title).starts_with("writ");

        match folded(text).as_str() {
            "yes" | "y" | "true" | "x" | "1" if is_question => Some(Self::ReadWrite),
            "no" | "n" | "false" | "0" if is_question => Some(Self::Read),
            _ => Self::parse(text),
        }
    }

    pub fn writes(self) -> bool {
        self != Self::Read
    }
}
