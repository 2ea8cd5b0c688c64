//! Gives MQTT messages to the discovery standards. One that is none of theirs goes to every device
//! file: the site's, and those that the standards have generated so far.

use std::sync::Arc;

use super::fixture::DEVICE_FILES;
use super::input::{lines, split_once};
use crate::devices::DeviceFile;
use crate::protocols::mqtt::device::{Delivery, Message, MqttDevice, Payload};
use crate::protocols::mqtt::standards::{Directory, Finding, Standard};

const LINK: &str = "floor";
const ADDRESS: &str = "a";

pub fn run(input: &[u8]) {
    let mut directory = Directory::new(LINK.into(), &Standard::ALL, "homeassistant");
    let mut generated = Vec::new();

    for line in lines(input) {
        let (topic, payload) = split_once(line, b' ');
        let message = Message {
            topic: &String::from_utf8_lossy(topic),
            payload: &Payload::new(payload),
            delivery: Delivery::Live,
        };

        let outcome = directory.receive(message);
        if outcome.is_some() {
            continue;
        }

        directory.observe(message);
        generated.append(&mut generate_files(&mut directory));
        for file in generated.iter().chain(&*DEVICE_FILES) {
            if let Some(device) = file.section::<MqttDevice>() {
                read_message(device, message);
            }
        }
    }

    generate_files(&mut directory);
}

/// For the devices that have been described since the last call.
fn generate_files(directory: &mut Directory) -> Vec<Arc<DeviceFile>> {
    let mut files = Vec::new();

    while let Some(finding) = directory.next_finding() {
        if let Finding::Described { sighting, .. } = finding
            && let Some(file) = sighting.generated
        {
            files.push(file);
        }
    }

    files
}

/// Reads it as an announcement, as each event and as each point.
fn read_message(device: &MqttDevice, message: Message) {
    let _ = device.recogniser.recognise(LINK, ADDRESS, message);

    for event in &device.events {
        if event.topic.address(message.topic).is_some() {
            let _ = event.read_all(message.payload);
        }
    }

    read_and_write_points(device, message);
}

/// Each value that is read is made into its point's command.
fn read_and_write_points(device: &MqttDevice, message: Message) {
    for point in &device.points {
        for source in &point.sources {
            if source.topic.address(message.topic).is_none() {
                continue;
            }

            if let Ok(Some(value)) = point.read(message.payload, &source.root) {
                let _ = point.quantise(&value);
            }
        }
    }
}
