//! Finds replies in RTU traffic, or decodes registers by SunSpec or by a device file.

use std::convert::Infallible;

use super::fixture::device_file;
use super::input::split_once;
use crate::devices::DeviceFile;
use crate::identity::Place;
use crate::protocols::modbus::device::ModbusDevice;
use crate::protocols::modbus::{rtu_frame, sunspec};

const REQUEST_BYTES: usize = 8;
/// An exception: the unit, the function, the code and two bytes of CRC.
const SHORTEST_REPLY_BYTES: usize = 5;
/// Set in the function code of an exception.
const EXCEPTION_BIT: u8 = 0x80;
/// The address of the input's first register, where SunSpec's marker is looked for.
const SUNSPEC_BASE: u16 = 40_000;

pub fn run(input: &[u8]) {
    let (kind, rest) = split_once(input, b'\n');

    match kind {
        b"rtu" => find_replies(rest),
        b"sunspec" => recognise_sunspec(&words(rest)),
        name => {
            if let Some(file) = device_file(name) {
                decode_and_encode(&file, &words(rest));
            }
        }
    }
}

fn words(bytes: &[u8]) -> Vec<u16> {
    let (pairs, _odd_byte) = bytes.as_chunks();
    pairs.iter().copied().map(u16::from_be_bytes).collect()
}

fn find_replies(traffic: &[u8]) {
    let Some((request, received)) = traffic.split_at_checked(REQUEST_BYTES) else {
        return;
    };

    for reply in rtu_frame::replies(received, request) {
        assert!(reply.len() >= SHORTEST_REPLY_BYTES);
        assert_eq!(reply[0], request[0], "another unit's reply");
        assert_eq!(
            reply[1] & !EXCEPTION_BIT,
            request[1],
            "another function's reply"
        );
    }
}

fn recognise_sunspec(words: &[u16]) {
    let registers = |start: u16, count: u16| {
        let from = usize::from(start.checked_sub(SUNSPEC_BASE)?);
        words.get(from..from + usize::from(count))
    };
    let Ok(sighting) = sunspec::recognise(&Place::new("plant", "1"), |range| {
        Ok::<_, Infallible>(registers(range.start, range.count))
    });

    if let Some(file) = sighting.and_then(|sighting| sighting.generated) {
        decode_and_encode(&file, words);
    }
}

/// Reads each point from the start of `words`, repeated if they are too few, and encodes what it
/// has read.
fn decode_and_encode(file: &DeviceFile, words: &[u16]) {
    let Some(device) = file.section::<ModbusDevice>() else {
        return;
    };

    for (point, register) in device.points.iter().enumerate() {
        let extent = register.extent();
        let repeated = words.iter().copied().cycle();
        let count = extent.count * register.size.words();
        let block: Vec<u16> = repeated.take(count.into()).collect();

        if !block.is_empty()
            && let Ok(value) = register.decode(extent, &block)
        {
            let _ = register.write(&value);
            let _ = file.quantise(point, &value);
        }
    }
}
