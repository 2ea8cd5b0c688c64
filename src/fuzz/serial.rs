//! Cuts what a serial port receives into frames, and reads each with a device file.

use super::fixture::device_file;
use super::input::split_once;
use crate::devices::DeviceFile;
use crate::protocols::serial::device::{Framer, SerialDevice};

/// The most that one read of the port gives.
const MAX_CHUNK_BYTES: usize = 32;

pub fn run(input: &[u8]) {
    let (name, received) = split_once(input, b'\n');
    let Some(file) = device_file(name) else {
        return;
    };
    let Some(device) = file.section::<SerialDevice>() else {
        return;
    };

    let frames = frames(device, received);
    let framed_bytes: usize = frames.iter().map(Vec::len).sum();
    // A meter's frame is the text that is made of its telegram.
    let is_meter = device.dialect.framing.telegram().is_some();
    assert!(
        is_meter || framed_bytes <= received.len(),
        "a byte is in two frames"
    );

    for frame in &frames {
        read_frame(&file, device, &device.dialect.encoding.decode(frame));
    }
}

fn frames(device: &SerialDevice, received: &[u8]) -> Vec<Vec<u8>> {
    // The size follows from the input, so that the fuzzer varies where reads end.
    let chunk_bytes = 1 + received.len() % MAX_CHUNK_BYTES;
    let mut framer = Framer::new(&device.dialect.framing);
    let mut frames = Vec::new();

    for chunk in received.chunks(chunk_bytes) {
        framer.push(chunk);
        while let Some(frame) = framer.next_frame() {
            frames.push(frame);
        }
    }

    if let Some(frame) = framer.silence() {
        frames.push(frame);
    }
    frames
}

/// Reads it as a reply, as each event and as each point.
fn read_frame(file: &DeviceFile, device: &SerialDevice, frame: &str) {
    let points: Vec<_> = (0..device.points.len()).collect();

    let _ = device.is_reply(frame, &device.patterns(&points));
    let _ = device.events(frame).count();

    for (point, reading) in device.readings(frame, &points) {
        if let Ok(value) = reading {
            let _ = file.quantise(point, &value);
        }
    }
}
