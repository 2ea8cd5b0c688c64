//! Finds the reply to an RTU request among what a bus has carried.

use crc::{CRC_16_MODBUS, Crc};

use super::address::RegisterSize;

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);

pub const MAX_FRAME: usize = 256;
/// An exception has this bit set in its function code.
const EXCEPTION_BIT: u8 = 0x80;
/// The unit, the function, the code and the CRC.
const EXCEPTION_LENGTH: usize = 5;
/// The unit, the function, the byte count and the CRC.
const READ_OVERHEAD: usize = 5;
const WRITE_REPLY_LENGTH: usize = 8;
const MASK_WRITE_REPLY_LENGTH: usize = 10;

/// The length of a normal reply, if the request tells it.
pub fn reply_length(request: &[u8]) -> Option<usize> {
    let count = usize::from(u16::from_be_bytes([*request.get(4)?, *request.get(5)?]));

    match request[1] {
        1 | 2 => Some(READ_OVERHEAD + count.div_ceil(8)),
        3 | 4 | 23 => Some(READ_OVERHEAD + 2 * count),
        5 | 6 | 15 | 16 => Some(WRITE_REPLY_LENGTH),
        22 => Some(MASK_WRITE_REPLY_LENGTH),
        _ => None,
    }
}

/// `body` with its CRC.
pub fn framed(body: &[u8]) -> Vec<u8> {
    [body, &CRC.checksum(body).to_le_bytes()].concat()
}

/// The request to which a device with registers of a word would give a reply of the same form.
pub fn in_words(request: &[u8], size: RegisterSize) -> Vec<u8> {
    let mut request = request.to_vec();

    if let [_, 3 | 4, _, _, high, low, ..] = &mut request[..] {
        let words = u16::from_be_bytes([*high, *low]).saturating_mul(size.words());
        [*high, *low] = words.to_be_bytes();
    }
    request
}

pub fn find_reply<'a>(heard: &'a [u8], request: &[u8]) -> Option<&'a [u8]> {
    replies(heard, request).next()
}

/// The frames with the request's unit, function and length, and a right CRC. Noise, and late
/// replies to other requests, are ignored.
pub fn replies<'a>(heard: &'a [u8], request: &[u8]) -> impl Iterator<Item = &'a [u8]> {
    (0..heard.len())
        .filter_map(move |at| reply_at(&heard[at..], request))
        .filter(|frame| has_right_crc(frame))
}

/// The start of `bytes`, if it has the form of a reply to `request`.
fn reply_at<'a>(bytes: &'a [u8], request: &[u8]) -> Option<&'a [u8]> {
    let [unit, function, third, ..] = *bytes else {
        return None;
    };
    if unit != request[0] || function & !EXCEPTION_BIT != request[1] {
        return None;
    }
    if function & EXCEPTION_BIT != 0 {
        return bytes.get(..EXCEPTION_LENGTH);
    }

    let Some(length) = reply_length(request) else {
        return bytes.get(..identification_length(bytes)?);
    };
    let frame = bytes.get(..length)?;

    // A read's reply counts its bytes, and a write's repeats the address.
    let fits = match function {
        1..=4 | 23 => usize::from(third) + READ_OVERHEAD == length,
        _ => frame[2..4] == request[2..4],
    };
    fits.then_some(frame)
}

fn has_right_crc(frame: &[u8]) -> bool {
    frame
        .split_last_chunk()
        .is_some_and(|(body, crc)| CRC.checksum(body) == u16::from_le_bytes(*crc))
}

/// A reply to function 43/14 has a header, and then objects that each tell their length.
fn identification_length(frame: &[u8]) -> Option<usize> {
    let objects = *frame.get(7)?;

    let mut end = 8;
    for _ in 0..objects {
        end += 2 + usize::from(*frame.get(end + 1)?);
    }
    Some(end + 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reply_is_found_behind_noise_and_other_replies() {
        let mut random = fastrand::Rng::with_seed(15);
        let request = framed(&[1, 3, 0, 10, 0, 1]);
        let others = [
            framed(&[2, 3, 2, 0, 7]),
            framed(&[1, 4, 2, 0, 7]),
            framed(&[1, 3, 4, 0, 7, 0, 7]),
            framed(&[1, 0x84, 2]),
            request.clone(),
        ];

        for _ in 0..1000 {
            let reply = if random.bool() {
                framed(&[1, 3, 2, random.u8(..), random.u8(..)])
            } else {
                framed(&[1, 0x83, 2])
            };
            let noise: Vec<u8> = (0..random.usize(..6)).map(|_| random.u8(..5)).collect();
            let heard = [&noise[..], random.choice(&others).unwrap(), &reply].concat();

            assert_eq!(find_reply(&heard, &request), Some(&reply[..]));
            assert_eq!(find_reply(&heard[..heard.len() - 1], &request), None);
        }
    }

    #[test]
    fn an_identification_is_as_long_as_its_objects() {
        let reply = framed(&[1, 43, 14, 1, 1, 0, 0, 2, 0, 1, b'A', 1, 2, b'B', b'C']);
        assert_eq!(
            find_reply(&[&reply[..], &[0]].concat(), &framed(&[1, 43, 14, 1, 0])),
            Some(&reply[..])
        );
    }
}
