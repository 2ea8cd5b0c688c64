//! Whether a value is read, written or both, in the languages of vendors' tables.

use crate::import::text::{folded, without_footnote, yes_or_no};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    ReadWrite,
    Write,
}

impl Access {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.replace('读', "r").replace('写', "w");
        let letters = folded(without_footnote(&text)).replace(' ', "");

        match letters.as_str() {
            "r" | "ro" | "read" | "readonly" | "l" | "lesen" | "nurlesen" | "lecture"
            | "lectureseule" | "lectura" | "sololectura" | "lettura" | "solalettura"
            | "chtenie" => Some(Self::Read),
            "rw" | "wr" | "readwrite" | "readandwrite" | "le" | "ls" | "lesenschreiben"
            | "lectureecriture" | "lecturaescritura" | "letturascrittura" | "chteniezapis" => {
                Some(Self::ReadWrite)
            }
            "w" | "wo" | "write" | "writeonly" | "schreiben" | "ecriture" | "escritura"
            | "scrittura" | "zapis" => Some(Self::Write),
            _ => None,
        }
    }

    /// As `parse`, but under a title such as "Writable" a cell may also say yes or no.
    pub fn parse_under(title: &str, text: &str) -> Option<Self> {
        let title = folded(title).replace(' ', "");
        let asks_if_writable = title.contains("writ") && !title.contains("read");

        let is_writable = match yes_or_no(text) {
            Some(answer) if asks_if_writable => answer,
            Some(answer) if title == "readonly" => !answer,
            // There, a W does not deny that it can be read.
            _ if asks_if_writable && text.eq_ignore_ascii_case("w") => true,
            _ => return Self::parse(text),
        };

        Some(if is_writable {
            Self::ReadWrite
        } else {
            Self::Read
        })
    }

    pub fn writes(self) -> bool {
        self != Self::Read
    }
}
