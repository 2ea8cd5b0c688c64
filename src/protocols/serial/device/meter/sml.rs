//! The telegrams of German meters: SML messages in version 1 of its transport protocol.

use std::ops::RangeInclusive;

use rust_decimal::Decimal;

use super::obis::Code;
use super::sml_tree::Element;
use crate::protocols::serial::device::checksum::Checksum;

const ESCAPE: [u8; 4] = [0x1B; 4];
pub const START: [u8; 8] = [0x1B, 0x1B, 0x1B, 0x1B, 1, 1, 1, 1];
/// After an escape. The count of padding bytes and two of CRC follow.
const END: u8 = 0x1A;
const END_BYTES: usize = 8;

const GET_LIST_RESPONSE: i128 = 0x0701;
const POWER: [u8; 6] = [1, 0, 16, 7, 0, 255];
/// These DZG DVS74 mark their power as signed, but leave out the byte that would keep it positive.
const DZG_WITHOUT_SIGN_BYTE: [RangeInclusive<u32>; 2] =
    [42_000_000..=48_999_999, 55_000_000..=58_999_999];

pub fn length(bytes: &[u8]) -> Option<usize> {
    let mut at = START.len();

    loop {
        at += match bytes.get(at..at + END_BYTES)?.strip_prefix(&ESCAPE) {
            Some([END, ..]) => return Some(at + END_BYTES),
            Some(next) if next == ESCAPE => 2 * ESCAPE.len(),
            _ => 1,
        };
    }
}

pub fn text(telegram: &[u8], checksum: &Checksum) -> Option<String> {
    checksum.strip(telegram)?;
    let escaped = telegram.get(START.len()..telegram.len().checked_sub(END_BYTES)?)?;
    let payload = unescape(escaped);

    // The padding is zeros, which read as further ends of a message.
    let mut rest = &payload[..];
    let mut text = String::new();
    while !rest.is_empty() {
        if let [_, _, _, body, ..] = Element::take(&mut rest)?.elements()
            && let [tag, response] = body.elements()
            && tag.integer() == Some(GET_LIST_RESPONSE)
            && let [_, Element::Octets(server), _, _, entries, ..] = response.elements()
        {
            let server = ServerId(server);
            if text.is_empty() {
                text = format!("/{}", server.serial());
            }

            let entries = entries.elements().iter();
            text.extend(entries.filter_map(|entry| line(entry, server)));
        }
    }

    (!text.is_empty()).then_some(text)
}

fn unescape(mut escaped: &[u8]) -> Vec<u8> {
    let mut payload = Vec::with_capacity(escaped.len());

    while let Some(first) = escaped.first() {
        if escaped.starts_with(&[ESCAPE[0]; 8]) {
            payload.extend(ESCAPE);
            escaped = &escaped[2 * ESCAPE.len()..];
        } else {
            payload.push(*first);
            escaped = &escaped[1..];
        }
    }
    payload
}

/// With the line feed before it. `None` for an entry that has no value.
fn line(entry: &Element, server: ServerId) -> Option<String> {
    let [Element::Octets(name), _, _, unit, scaler, value, ..] = entry.elements() else {
        return None;
    };
    let code = Code((*name).try_into().ok()?);

    let integer = match *value {
        Element::Octets([]) => return None,
        Element::Octets(bytes) => return Some(format!("\n{code}({})", hex::encode_upper(bytes))),
        Element::Boolean(boolean) => boolean.into(),
        Element::Signed(bytes)
            if code.0 == POWER && bytes.len() < 4 && server.omits_sign_byte() =>
        {
            Element::Unsigned(bytes).integer()?
        }
        _ => value.integer()?,
    };

    let exponent = scaler.integer().unwrap_or(0);
    let number = Decimal::from_scientific(&format!("{integer}e{exponent}")).ok()?;
    Some(
        match unit.integer().filter(|unit| !matches!(unit, 0 | 255)) {
            Some(unit) => format!("\n{code}({number}*{})", unit_name(unit)),
            None => format!("\n{code}({number})"),
        },
    )
}

/// By the numbers of DLMS.
fn unit_name(code: i128) -> String {
    let name = match code {
        7 => "s",
        8 => "°",
        9 => "°C",
        13 | 14 => "m3",
        25 => "J",
        27 => "W",
        28 => "VA",
        29 => "var",
        30 => "Wh",
        31 => "VAh",
        32 => "varh",
        33 => "A",
        35 => "V",
        44 => "Hz",
        other => return format!("unit{other}"),
    };

    name.to_owned()
}

#[derive(Clone, Copy)]
struct ServerId<'a>(&'a [u8]);

impl ServerId<'_> {
    /// The medium, the maker's letters, the block and the number, if it follows DIN 43863-5.
    fn parts(&self) -> Option<(u8, &str, u8, u32)> {
        let [9 | 10, medium, _, _, _, block, a, b, c, d] = *self.0 else {
            return None;
        };

        let maker = str::from_utf8(&self.0[2..5]).ok()?;
        let is_maker = maker.bytes().all(|letter| letter.is_ascii_uppercase());
        is_maker.then_some((medium, maker, block, u32::from_be_bytes([a, b, c, d])))
    }

    /// As it is printed on the meter, or else in hexadecimal.
    fn serial(self) -> String {
        match self.parts() {
            Some((medium, maker, block, number)) => {
                format!("{medium:X}{maker}{block:02X}{number:08}")
            }
            None => hex::encode_upper(self.0),
        }
    }

    fn omits_sign_byte(self) -> bool {
        let is_affected = |number| {
            DZG_WITHOUT_SIGN_BYTE
                .iter()
                .any(|all| all.contains(&number))
        };

        matches!(self.parts(), Some((1, "DZG", 0, number)) if is_affected(number))
    }
}
