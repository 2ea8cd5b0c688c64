//! Device files: how one kind of hardware is recognised, and how it fulfils a descriptor. Holds
//! each protocol's codecs; the sockets are in `links`.
//!
//! May import `files`, `identity`, `values` and `descriptors`.

mod identify;
pub mod modbus;
pub mod mqtt;
mod point;
mod samples;
pub mod serial;
mod sighting;

use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::Value;

pub use identify::Identify;
pub use point::{Access, Point};
pub use samples::run as run_samples;
pub use sighting::Sighting;

use crate::descriptors::{DESCRIPTOR_FILE, Descriptor, Descriptors, qualified_name};
use crate::files::shape::{TEXTS, key, required};
use crate::files::{Faults, Node, Severity, Shape, read_json, suggest};
use crate::identity::Field;
use modbus::ModbusDevice;
use mqtt::MqttDevice;
use serial::SerialDevice;

pub static DEVICE_FILE: Shape = Shape::Keys(&[&[
    required("device", &Shape::Text, "The name, such as acme/th20."),
    required(
        "descriptor",
        &TEXTS,
        "The descriptor that it fulfils, as name@version; or a list of them.",
    ),
    key("title", &Shape::Text, "A short name for people."),
    key("description", &Shape::Text, "What the hardware is."),
    key("sources", &TEXTS, "Where its facts come from."),
    key(
        "tried_on_hardware",
        &Shape::Boolean,
        "Whether the file was tried on the real device.",
    ),
    key(
        "samples",
        &Shape::List(&samples::SAMPLE),
        "Raw input and what must come of it; check runs these.",
    ),
    key("serial", &serial::SECTION, "For hardware on a serial link."),
    key("modbus", &modbus::SECTION, "For hardware on a Modbus link."),
    key("mqtt", &mqtt::SECTION, "For hardware on an MQTT link."),
]]);

/// The device files of a site: its own by file name, then the library's.
pub type DeviceFiles = IndexMap<Arc<str>, Arc<DeviceFile>>;

/// The position of a point in its device file. Readings travel by it, so that none needs a lookup.
pub type PointIndex = usize;

#[derive(Debug)]
pub struct DeviceFile {
    pub name: Arc<str>,
    pub descriptor: Arc<Descriptor>,
    pub points: IndexMap<Arc<str>, Point>,
    /// The descriptor's actions that the file carries out.
    pub actions: Vec<String>,
    pub protocol: Protocol,
    pub from_library: bool,
    /// For a file that a standard generated: the JSON that it was compiled from, which the store
    /// keeps.
    pub definition: Option<Arc<str>>,
    /// Changes when the file or its descriptor does.
    pub fingerprint: u64,
}

#[derive(Debug)]
pub enum Protocol {
    Modbus(ModbusDevice),
    Mqtt(Box<MqttDevice>),
    Serial(Box<SerialDevice>),
    /// Its link tells its values by their names.
    Camera,
    /// A twin without hardware.
    None,
}

/// A protocol's part of a device file, with what its compiler needs to know of the rest.
struct Section<'a> {
    node: &'a Node,
    descriptor: &'a Descriptor,
    points: &'a IndexMap<Arc<str>, Point>,
    generated: bool,
}

impl Section<'_> {
    /// Each point's node, beside the point.
    fn points(&self) -> impl Iterator<Item = (&Node, &Point)> {
        self.node
            .at("points")
            .entries()
            .map(|(.., node)| node)
            .zip(self.points.values())
    }

    /// The placeholders that an action may use.
    fn params(&self, action: &str) -> Vec<&str> {
        let fields = self
            .descriptor
            .actions
            .get(action)
            .into_iter()
            .flat_map(|action| action.fields.keys());
        fields.map(|name| &**name).collect()
    }
}

impl PartialEq for DeviceFile {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}

/// Who wrote a device file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Site,
    Library,
    Standard,
}

impl DeviceFile {
    /// The descriptor of every camera.
    pub const CAMERA: &str = "twinbridge/camera@1.0.0";

    /// Compiles `{"descriptor": …, "device": …}`, which have the forms of the two files.
    pub fn generate(definition: &Value) -> Result<Self, String> {
        let mut faults = Faults::default();
        let mut descriptors = Descriptors::default();
        let [descriptor, device] = [("descriptor", &DESCRIPTOR_FILE), ("device", &DEVICE_FILE)]
            .map(|(key, shape)| read_json(&definition[key], shape, &mut faults));
        Descriptor::compile(&descriptor, &mut faults)
            .map(|descriptor| descriptors.insert(descriptor));
        match Self::compile(&device, &descriptors, Origin::Standard, &mut faults)
            .filter(|_| !faults.has_errors())
        {
            Some(file) => Ok(Self {
                definition: Some(definition.to_string().into()),
                ..file
            }),
            None => Err(faults
                .list()
                .into_iter()
                .find(|fault| fault.severity == Severity::Error)
                .map(|fault| fault.message)
                .unwrap_or_default()),
        }
    }

    /// `None` if the file's name, descriptor or protocol is unknown.
    pub fn compile(
        node: &Node,
        descriptors: &Descriptors,
        origin: Origin,
        faults: &mut Faults,
    ) -> Option<Self> {
        let name = qualified_name(node.at("device"), faults);
        let resolved = descriptors.resolve(node.at("descriptor"), faults);
        let protocols: Vec<&str> = ["modbus", "mqtt", "serial"]
            .into_iter()
            .filter(|key| node.has(key))
            .collect();
        let [key] = protocols[..] else {
            if node.is_map() {
                faults.error(
                    node.key_span("device"),
                    "a device file needs exactly one protocol",
                    "give one of: modbus, mqtt, serial",
                );
            }
            return None;
        };
        let section = node.at(key);
        // Without its descriptor, the rest of the file can still show most of its faults.
        let descriptor = resolved.clone().unwrap_or_default();
        let points = point::compile_all(section.at("points"), &descriptor, faults);
        let parts = Section {
            node: section,
            descriptor: &descriptor,
            points: &points,
            generated: origin == Origin::Standard,
        };
        if resolved.is_some() && section.is_map() {
            check_against_descriptor(&parts, node, faults);
        }
        let protocol = match key {
            "modbus" => Protocol::Modbus(ModbusDevice::compile(&parts, faults)),
            "serial" => Protocol::Serial(Box::new(SerialDevice::compile(&parts, faults))),
            _ => Protocol::Mqtt(Box::new(MqttDevice::compile(&parts, faults))),
        };
        Some(Self {
            name: name?.into(),
            actions: section
                .at("actions")
                .entries()
                .map(|(name, ..)| name.to_owned())
                .collect(),
            fingerprint: node.fingerprint() ^ descriptor.fingerprint,
            descriptor: resolved?,
            points,
            protocol,
            from_library: origin != Origin::Site,
            definition: None,
        })
    }

    /// Stands in for the device file of a twin that has no hardware.
    pub fn without_hardware(descriptor: Arc<Descriptor>) -> Self {
        let names = descriptor.reported.keys().chain(descriptor.desired.keys());
        let point = |name: &Arc<str>| {
            let access = if descriptor.desired.contains_key(name) {
                Access::ReadWrite
            } else {
                Access::Read
            };
            (name.clone(), Point::new(name, access, &descriptor))
        };
        Self {
            name: descriptor.name.as_str().into(),
            points: names.map(point).collect(),
            actions: descriptor.actions.keys().cloned().collect(),
            protocol: Protocol::None,
            from_library: false,
            definition: None,
            fingerprint: descriptor.fingerprint,
            descriptor,
        }
    }

    pub fn camera(descriptor: Arc<Descriptor>) -> Self {
        Self {
            protocol: Protocol::Camera,
            from_library: true,
            actions: Vec::new(),
            ..Self::without_hardware(descriptor)
        }
    }

    pub fn modbus(&self) -> Option<&ModbusDevice> {
        if let Protocol::Modbus(section) = &self.protocol {
            Some(section)
        } else {
            None
        }
    }

    pub fn mqtt(&self) -> Option<&MqttDevice> {
        if let Protocol::Mqtt(section) = &self.protocol {
            Some(section)
        } else {
            None
        }
    }

    pub fn serial(&self) -> Option<&SerialDevice> {
        if let Protocol::Serial(section) = &self.protocol {
            Some(section)
        } else {
            None
        }
    }

    pub fn has_hardware(&self) -> bool {
        !matches!(self.protocol, Protocol::None)
    }

    /// The key of its protocol's section.
    pub fn protocol_name(&self) -> Option<&'static str> {
        match self.protocol {
            Protocol::Modbus(_) => Some("modbus"),
            Protocol::Mqtt(_) => Some("mqtt"),
            Protocol::Serial(_) => Some("serial"),
            Protocol::Camera => Some("rtsp"),
            Protocol::None => None,
        }
    }

    /// What the point will read once `value` is written, or why it cannot be. Comparing this with a
    /// reading is comparing in raw units: 4.54 and 4.5 are one setting at scale 0.1.
    pub fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, String> {
        if let Some(field) = &self.points[point].desired {
            field.validate(value)?;
        }
        match &self.protocol {
            Protocol::Modbus(device) => device.points[point].codec.quantise(value),
            Protocol::Mqtt(device) => device.points[point].quantise(value),
            Protocol::Serial(device) => device.quantise(point, value),
            Protocol::Camera | Protocol::None => Ok(value.clone()),
        }
    }

    /// Every value of `field` that hardware which this file recognises can have, if the file tells.
    pub fn known_values(&self, field: Field) -> Option<Vec<&str>> {
        match &self.protocol {
            Protocol::Modbus(device) => device.identify.known_values(field),
            Protocol::Mqtt(device) => device.identify.known_values(field),
            Protocol::Serial(device) => device.identify.known_values(field),
            Protocol::Camera | Protocol::None => None,
        }
    }
}

fn check_against_descriptor(section: &Section, file: &Node, faults: &mut Faults) {
    let Section {
        node,
        descriptor,
        points,
        ..
    } = section;
    for (key, noun, known) in [
        ("actions", "action", &descriptor.actions),
        ("events", "event", &descriptor.events),
    ] {
        for (name, span, _) in node
            .at(key)
            .entries()
            .filter(|(name, ..)| !known.contains_key(*name))
        {
            faults.error(
                span,
                format!("{} has no {noun} \"{name}\"", descriptor.name),
                suggest(name, known.keys()),
            );
        }
    }
    let spare: Vec<&Arc<str>> = points
        .iter()
        .filter(|(_, point)| point.reported.is_none())
        .map(|(name, _)| name)
        .collect();
    for (name, field) in descriptor.reported.iter().chain(&descriptor.desired) {
        if !field.optional && !points.contains_key(name) {
            let slip = suggest(name, &spare)
                .strip_prefix("did you mean ")
                .map(|near| format!("is it the point {near} "));
            let hint = format!(
                "{}add the point, or mark the property optional",
                slip.unwrap_or_default()
            );
            faults.warn(
                file.at("descriptor").span,
                format!("no point feeds the property \"{name}\""),
                hint,
            );
        }
    }
}

/// A sound device file for `descriptor`.
#[cfg(test)]
pub fn sound_device(descriptor: &str, device: &str) -> Arc<DeviceFile> {
    use crate::files::sound_yaml;
    let (node, mut faults) = sound_yaml(
        &format!("descriptor: test\nversion: 1.0.0\n{descriptor}"),
        &DESCRIPTOR_FILE,
    );
    let mut descriptors = Descriptors::default();
    descriptors.insert(Descriptor::compile(&node, &mut faults).unwrap());
    let (node, mut faults) = sound_yaml(
        &format!("device: test\ndescriptor: test\n{device}"),
        &DEVICE_FILE,
    );
    let file = DeviceFile::compile(&node, &descriptors, Origin::Site, &mut faults);
    assert!(!faults.has_errors(), "{}", faults.render());
    Arc::new(file.unwrap())
}
