//! The telegrams of a P1 port (DSMR, and its kin in Belgium and the Nordic countries): lines of
//! text from a `/` to a `!`, which from version 4 on is followed by a CRC.

use crc::{CRC_16_ARC, Crc};

use super::obis::Code;
use crate::protocols::serial::device::encoding::Encoding;

pub const START: &[u8] = b"/";
const END: &[u8] = b"\n!";

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_ARC);

/// The Dutch and the Belgian code of the version. Telegrams that tell one have a CRC.
const VERSIONS: [&str; 2] = ["1-3:0.2.8", "0-0:96.1.4"];

pub fn length(bytes: &[u8]) -> Option<usize> {
    let after_end = after_end_mark(bytes)?;
    let line_end = bytes[after_end..].iter().position(|byte| *byte == b'\n')?;

    Some(after_end + line_end + 1)
}

pub fn text(telegram: &[u8]) -> Option<String> {
    let (covered, crc) = telegram.split_at(after_end_mark(telegram)?);
    let crc = str::from_utf8(crc).ok()?.trim();

    // Some meters leave out a leading zero.
    let has_crc = !crc.is_empty();
    if has_crc && u16::from_str_radix(crc, 16).ok()? != CRC.checksum(covered) {
        return None;
    }

    let body = Encoding::Utf8.decode(covered.strip_suffix(END)?);
    // A line that is only a value goes on from the one before.
    let body = body.replace('\r', "").replace("\n(", "(");
    let mut lines = body.lines().filter(|line| !line.is_empty());

    let header = lines.next().filter(|line| is_header(line))?;
    let mut text = header.to_owned();
    for line in lines {
        match object(line) {
            Some(_) if !has_crc && VERSIONS.iter().any(|code| line.starts_with(code)) => {
                return None;
            }
            Some(object) => text.extend(["\n", &object]),
            // Without a CRC, this is the only sign of damage.
            None if !has_crc => return None,
            None => {}
        }
    }

    (text.len() > header.len()).then_some(text)
}

fn after_end_mark(bytes: &[u8]) -> Option<usize> {
    let at = bytes.windows(END.len()).position(|window| window == END)?;
    Some(at + END.len())
}

/// It has the three letters of the maker after its slash.
fn is_header(line: &str) -> bool {
    let is_maker = |letters: &str| letters.bytes().all(|byte| byte.is_ascii_alphabetic());

    line.starts_with('/') && line.get(1..4).is_some_and(is_maker)
}

/// A line in the common form. `None` if it is no code with values in parentheses.
fn object(line: &str) -> Option<String> {
    let (code, values) = line.trim_end().strip_suffix(')')?.split_once('(')?;
    let code = Code::parse(code)?;

    let mut values: Vec<String> = values.split(")(").map(str::to_owned).collect();
    let is_plain = |value: &String| !value.contains(|c: char| c.is_control() || "()".contains(c));
    if !values.iter().all(is_plain) {
        return None;
    }

    match (code.quantity(), &mut values[..]) {
        // Before version 4, a gas meter's unit stands apart from its reading.
        ([24, 3, 0], [.., unit, reading]) => *reading = format!("{reading}*{unit}"),
        ([96, 1, 0 | 1], [id]) => *id = spelt_in_hexadecimal(id).unwrap_or(id.clone()),
        _ => {}
    }
    Some(format!("{code}({})", values.join(")(")))
}

/// Most meters give each character of a serial number as two digits.
fn spelt_in_hexadecimal(id: &str) -> Option<String> {
    let text = String::from_utf8(hex::decode(id).ok()?).ok()?;
    let text = text.trim();

    let is_serial = text.bytes().all(|byte| byte.is_ascii_alphanumeric());
    is_serial.then(|| text.to_owned())
}
