//! What a cell says about where a value is, before it is known how the addresses count.

use super::words::{folded, without_footnote};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Table {
    Holding,
    Input,
    Coil,
    Discrete,
}

impl Table {
    pub fn name(self) -> &'static str {
        ["holding", "input", "coil", "discrete"][self as usize]
    }

    pub fn is_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }

    pub fn can_be_written(self) -> bool {
        matches!(self, Self::Holding | Self::Coil)
    }

    /// The tables that a title or a section row names.
    pub fn named_in(text: &str) -> Vec<Self> {
        let words = folded(text);
        let patterns = [
            (
                Self::Holding,
                pattern!(
                    "holding ?reg|^holding( 4x+)?$|holding and|halteregister|registres? de maintien|registros? de retencion|(fc|function( code)?) ?(0x)?0?3( |$)"
                ),
            ),
            (
                Self::Input,
                pattern!(
                    "input ?reg|^input( 3x+)?$|input and holding|eingangsregister|registres? d entree|registros? de entrada|registri di ingresso|(fc|function( code)?) ?(0x)?0?4( |$)"
                ),
            ),
            (
                Self::Coil,
                pattern!(
                    "^coil( address| status| 0x+)?$|(^|and |modbus |output )coils( |$)|(fc|function( code)?) ?(0x)?0?1( |$)"
                ),
            ),
            (
                Self::Discrete,
                pattern!("discrete inputs?|^discrete$|(fc|function( code)?) ?(0x)?0?2( |$)"),
            ),
        ];
        patterns
            .into_iter()
            .filter(|(_, pattern)| pattern.is_match(&words))
            .map(|(table, _)| table)
            .collect()
    }

    /// The tables that a cell of a function or table column allows; of several, any gives the
    /// value.
    pub fn of_cell(text: &str) -> Option<Vec<Self>> {
        let codes = function_codes(text);
        let by_codes = |pairs: &[(u8, Self)]| -> Vec<Self> {
            pairs
                .iter()
                .filter(|(code, _)| codes.contains(code))
                .map(|(_, table)| *table)
                .collect()
        };
        let by_word = match folded(text).as_str() {
            "hr" | "4x" | "4xxxx" => vec![Self::Holding],
            "ir" | "3x" | "3xxxx" => vec![Self::Input],
            "co" | "0x" | "0xxxx" => vec![Self::Coil],
            "di" | "1x" | "1xxxx" => vec![Self::Discrete],
            _ => Vec::new(),
        };
        let reads = by_codes(&[
            (3, Self::Holding),
            (4, Self::Input),
            (1, Self::Coil),
            (2, Self::Discrete),
        ]);
        let writes = by_codes(&[
            (6, Self::Holding),
            (16, Self::Holding),
            (5, Self::Coil),
            (15, Self::Coil),
        ]);
        [by_word, reads, writes, Self::named_in(text)]
            .into_iter()
            .find(|tables| !tables.is_empty())
    }
}

/// The codes in a cell such as "03/06/16" or "FC 0x10".
pub fn function_codes(text: &str) -> Vec<u8> {
    let code = |word: &str| {
        let word = word.trim_start_matches(['f', 'c']);
        match word.strip_prefix("0x").or(word.strip_suffix('h')) {
            Some(digits) => u8::from_str_radix(digits, 16).ok(),
            // There is no function 10 for data, so it is 0x10.
            None => word
                .parse()
                .ok()
                .map(|code| if code == 10 { 16 } else { code }),
        }
    };
    // A column named "Function" may hold prose, where "phase 1" is no code.
    let filler = pattern!(
        "^(fc?|function|code|and|or|[rw]+|read|write|single|multiple|holding|input|discrete|register|coil|status)s?$"
    );
    let words = folded(text);
    words
        .split(' ')
        .filter(|word| !filler.is_match(word))
        .map(code)
        .collect::<Option<_>>()
        .unwrap_or_default()
}

#[derive(Clone, Copy, Debug)]
pub struct Written {
    pub number: u32,
    pub is_hex: bool,
    /// With leading zeros, which make 00001 a coil's number.
    digits: usize,
    /// The number of registers, if a range was given.
    pub span: Option<u32>,
    pub bit: Option<u32>,
}

impl Written {
    /// The table and wire address that it stands for as a number such as 40001 or 400001.
    pub fn as_register(&self) -> Option<(Table, u32)> {
        let base = match self.digits {
            5 if !self.is_hex => 10_000,
            6 if !self.is_hex => 100_000,
            _ => return None,
        };
        let table = match self.number / base {
            0 => Table::Coil,
            1 => Table::Discrete,
            3 => Table::Input,
            4 => Table::Holding,
            _ => return None,
        };
        Some((table, (self.number % base).checked_sub(1)?))
    }
}

pub fn parse(text: &str, in_hex_column: bool) -> Option<Written> {
    let text = without_footnote(text)
        .trim_start_matches('\'')
        .to_ascii_lowercase();
    if let Some(written) = single(&text, in_hex_column) {
        return Some(written);
    }
    if let Some(parts) = pattern!("^([0-9a-fxh]+)(?:[.,:]| ?bit ?)([0-9]{1,2})$").captures(&text) {
        return Some(Written {
            bit: parts[2].parse().ok(),
            ..single(&parts[1], in_hex_column)?
        });
    }
    let parts = pattern!(r"^(.+?) ?(?:-|~|\.{2,3}|…|/|,|&| to | bis ) ?(.+)$").captures(&text)?;
    let first = single(&parts[1], in_hex_column)?;
    let last = single(&parts[2], first.is_hex)?;
    // In 40001-02, the end gives only the digits that differ.
    let kept = if last.digits < first.digits && !first.is_hex {
        first.number - first.number % 10_u32.pow(last.digits as u32)
    } else {
        0
    };
    Some(Written {
        span: Some((kept + last.number).checked_sub(first.number)? + 1),
        ..first
    })
}

fn single(text: &str, in_hex_column: bool) -> Option<Written> {
    let marked = ["0x", "16#", "$", "&h"]
        .iter()
        .find_map(|mark| text.strip_prefix(mark));
    // Shorter words of these letters, such as "each" and "Ah", are no addresses.
    let marked = marked.or(text
        .strip_suffix('h')
        .filter(|digits| digits.contains(|c: char| c.is_ascii_digit()) || digits.len() == 4));
    let is_hex = marked.is_some() || in_hex_column;
    let digits = match marked {
        Some(digits) => digits.trim().to_owned(),
        None if is_hex => text.replace(' ', ""),
        None if pattern!("^[1-9][0-9]{0,2}[., '’][0-9]{3}$").is_match(text) => {
            text.replace(['.', ',', ' ', '\'', '’'], "")
        }
        None if pattern!("^[134]x[0-9]{4,5}$").is_match(text) => text.replace('x', ""),
        None => text.to_owned(),
    };
    let fits = digits.len() <= 7 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    let number = u32::from_str_radix(&digits, if is_hex { 16 } else { 10 })
        .ok()
        .filter(|_| fits)?;
    Some(Written {
        number,
        is_hex,
        digits: digits.len(),
        span: None,
        bit: None,
    })
}
