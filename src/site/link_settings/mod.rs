//! The `[links.NAME]` tables of `twinbridge.toml`.

mod modbus;
mod mqtt;
mod port;
mod rtsp;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub use modbus::{ModbusSettings, ModbusTransport};
pub use mqtt::{MqttBroker, MqttServer, MqttSettings};
pub use port::{LineFormat, PortSettings};
pub use rtsp::RtspSettings;

use crate::devices::{DeviceFile, Sighting};
use crate::files::shape::{KeySpec, TEXTS, key, required};
use crate::files::{Faults, Node, Shape};
use crate::identity::Field;
use crate::standards::Standard;

static LINK_KEYS: [KeySpec; 3] = [
    required("type", &Shape::Text, "The kind of link."),
    key(
        "devices",
        &TEXTS,
        "Only these device files may speak on the link. The default is all.",
    ),
    key(
        "discover",
        &Shape::OneOrList(&Shape::Choice(&Standard::NAMES)),
        "The standards to discover by. The default is all, or none if \"devices\" is given.",
    ),
];
static VIRTUAL: Shape = Shape::Keys(&[&[
    required("type", &Shape::Text, "The kind of link."),
    key(
        "addresses",
        &TEXTS,
        "One sighting for each. The default is one, with the link's name.",
    ),
]]);
static SERIAL: Shape = Shape::Keys(&[
    &LINK_KEYS,
    &port::PORT_KEYS,
    &[key(
        "rescan",
        &Shape::Duration(100),
        "How often a port on which nothing was recognised is probed again. The default is 30s.",
    )],
]);
pub static LINK: Shape = Shape::ByType(&[
    ("modbus-tcp", &modbus::TCP),
    ("mqtt", &mqtt::MQTT),
    ("virtual", &VIRTUAL),
    ("modbus-rtu", &modbus::RTU),
    ("modbus-rtu-over-tcp", &modbus::RTU_OVER_TCP),
    ("serial", &SERIAL),
    ("rtsp", &rtsp::RTSP),
]);

/// A link restarts on a reload exactly when these differ.
#[derive(Debug, PartialEq)]
pub struct LinkSettings {
    pub name: Arc<str>,
    pub kind: LinkKind,
    devices: Option<Vec<String>>,
    pub standards: Vec<Standard>,
}

#[derive(Debug, PartialEq)]
pub struct SerialSettings {
    pub port: PortSettings,
    pub rescan: Duration,
}

#[derive(Debug, PartialEq)]
pub enum LinkKind {
    Modbus(Arc<ModbusSettings>),
    Serial(Arc<SerialSettings>),
    Mqtt(Box<MqttSettings>),
    Rtsp(Arc<RtspSettings>),
    Virtual { addresses: Vec<String> },
}

impl LinkKind {
    /// Its `type`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Modbus(modbus) => match modbus.transport {
                ModbusTransport::Network { rtu: false, .. } => "modbus-tcp",
                ModbusTransport::Network { .. } => "modbus-rtu-over-tcp",
                ModbusTransport::Serial(_) => "modbus-rtu",
            },
            Self::Serial(_) => "serial",
            Self::Mqtt(_) => "mqtt",
            Self::Rtsp(_) => "rtsp",
            Self::Virtual { .. } => "virtual",
        }
    }

    /// The section that a device file needs, to speak on it.
    pub fn protocol(&self) -> Option<&'static str> {
        match self {
            Self::Modbus(_) => Some("modbus"),
            Self::Serial(_) => Some("serial"),
            Self::Mqtt(_) => Some("mqtt"),
            Self::Rtsp(_) => Some("rtsp"),
            Self::Virtual { .. } => None,
        }
    }
}

impl LinkSettings {
    pub(super) fn compile(
        name: &str,
        node: &Node,
        dir: &Path,
        faults: &mut Faults,
    ) -> Option<Self> {
        let strings = |key: &str| node.get(key).map(Node::strings);
        let kind = match node.at("type").text()? {
            "modbus-tcp" | "modbus-rtu" | "modbus-rtu-over-tcp" => {
                LinkKind::Modbus(Arc::new(ModbusSettings::compile(node, dir, faults)))
            }
            "serial" => {
                let port = PortSettings::compile(node, dir, faults);
                if port.formats.len() > 1 {
                    faults.error(
                        node.key_span("baud"),
                        "a serial link has one baud rate and one parity",
                        "only modbus-rtu searches over several",
                    );
                }
                LinkKind::Serial(Arc::new(SerialSettings {
                    port,
                    rescan: node
                        .at("rescan")
                        .duration()
                        .unwrap_or(Duration::from_secs(30)),
                }))
            }
            "mqtt" => LinkKind::Mqtt(Box::new(MqttSettings::compile(node, dir, faults)?)),
            "virtual" => LinkKind::Virtual {
                addresses: strings("addresses").unwrap_or(vec![name.to_owned()]),
            },
            "rtsp" => LinkKind::Rtsp(Arc::new(RtspSettings::compile(node, faults))),
            _ => return None,
        };
        let is_wanted = |standard: &Standard| {
            strings("discover").map_or(!node.has("devices"), |names: Vec<String>| {
                names.iter().any(|name| name == standard.name())
            })
        };
        let standards = Standard::ALL
            .into_iter()
            .filter(|standard| Some(standard.protocol()) == kind.protocol())
            .filter(is_wanted)
            .collect();
        Some(Self {
            name: name.into(),
            kind,
            devices: strings("devices"),
            standards,
        })
    }

    pub fn admits(&self, device: &DeviceFile) -> bool {
        device.protocol_name() == self.kind.protocol()
            && self
                .devices
                .as_ref()
                .is_none_or(|names| names.iter().any(|name| **name == *device.name))
    }

    /// Whether the link still looks for it.
    pub fn covers(&self, sighting: &Sighting) -> bool {
        let place = &sighting.place;
        let standard = sighting.identity.get(Field::Discovery);
        standard.is_none_or(|name| {
            self.standards
                .iter()
                .any(|standard| standard.name() == name)
        }) && match &self.kind {
            LinkKind::Modbus(modbus) => {
                let is_there = match (&modbus.transport, &place.host) {
                    (ModbusTransport::Network { hosts, .. }, Some(host)) => {
                        hosts.contains_key(host)
                    }
                    (transport, host) => {
                        matches!(transport, ModbusTransport::Serial(_)) && host.is_none()
                    }
                };
                is_there
                    && place.family.is_none()
                    && place
                        .address
                        .parse()
                        .is_ok_and(|unit| modbus.units.contains(&unit))
            }
            LinkKind::Serial(serial) => serial.port.covers(&place.address),
            LinkKind::Mqtt(_) => place
                .family
                .as_deref()
                .is_some_and(|family| family != RtspSettings::ONVIF),
            LinkKind::Rtsp(rtsp) => rtsp.covers(place),
            LinkKind::Virtual { addresses } => {
                place.host.is_none()
                    && place.family.is_none()
                    && addresses.iter().any(|address| **address == *place.address)
            }
        }
    }
}
