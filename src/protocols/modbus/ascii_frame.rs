//! Modbus ASCII: a colon, the bytes of an RTU frame in hexadecimal with an LRC in place of the CRC,
//! and a line end. Frames are translated at the wire, so that all else knows only RTU.

use super::rtu_frame::framed;

const START: u8 = b':';
const CRC_BYTES: usize = 2;
/// The unit, the function and the LRC.
const LEAST_BYTES: usize = 3;

/// `frame` is a whole RTU frame.
pub fn of_rtu(frame: &[u8]) -> Vec<u8> {
    let body = &frame[..frame.len().saturating_sub(CRC_BYTES)];
    let lrc = sum(body).wrapping_neg();

    format!(":{}{lrc:02X}\r\n", hex::encode_upper(body)).into_bytes()
}

/// The sound frames in `heard`, as RTU frames in a row. A colon begins a new frame wherever it
/// stands.
pub fn to_rtu(heard: &[u8]) -> Vec<u8> {
    let after_starts = heard.split(|byte| *byte == START).skip(1);

    after_starts.filter_map(decode).flatten().collect()
}

fn decode(after_start: &[u8]) -> Option<Vec<u8>> {
    let end = after_start.iter().position(|byte| *byte == b'\n')?;
    let bytes = hex::decode(after_start[..end].trim_ascii_end()).ok()?;

    let is_sound = bytes.len() >= LEAST_BYTES && sum(&bytes) == 0;
    is_sound.then(|| framed(&bytes[..bytes.len() - 1]))
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_is_spelt_in_hexadecimal_with_its_lrc() {
        let request = framed(&[0x11, 3, 0, 0x6B, 0, 3]);

        assert_eq!(of_rtu(&request), b":1103006B00037E\r\n");
        assert_eq!(to_rtu(b":1103006b00037e\r\n"), request);
    }

    #[test]
    fn a_frame_is_found_behind_noise_and_one_with_a_wrong_digit_is_not() {
        let mut random = fastrand::Rng::with_seed(31);

        for _ in 0..2000 {
            let body: Vec<u8> = (0..random.usize(2..40)).map(|_| random.u8(..)).collect();
            let frame = framed(&body);
            let mut spelt = of_rtu(&frame);

            let noise = (0..random.usize(..9)).map(|_| *random.choice(b":0A\r\xff").unwrap());
            let heard: Vec<u8> = noise.chain(spelt.clone()).collect();
            assert_eq!(to_rtu(&heard), frame);
            assert!(to_rtu(&heard[..heard.len() - 1]).is_empty());

            let at = random.usize(1..spelt.len() - 2);
            spelt[at] = if spelt[at] == b'7' { b'C' } else { b'7' };
            assert!(to_rtu(&spelt).is_empty());
        }
    }
}
