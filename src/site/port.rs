//! The settings of a serial port, for `serial` and `modbus-rtu` links.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use crate::files::shape::{KeySpec, TEXTS, key, required};
use crate::files::{Faults, Node, Shape};

pub const PATH: crate::files::Key<Vec<String>> = crate::files::Key::texts(
    "path",
    "The port, such as /dev/ttyUSB0, or a pattern such as /dev/serial/by-id/usb-Acme*.",
)
.required();

pub static PORT_KEYS: [KeySpec; 9] = [
    PATH.spec(),
    key(
        "baud",
        &Shape::OneOrList(&Shape::Integer(50, 12_000_000)),
        "The baud rate. The default is 9600. A modbus-rtu link searches over a list.",
    ),
    key(
        "parity",
        &Shape::OneOrList(&Shape::Choice(&["none", "even", "odd", "N", "E", "O"])),
        "The parity. The default is none. A modbus-rtu link searches over a list.",
    ),
    key("data_bits", &Shape::Integer(5, 8), "The default is 8."),
    key("stop_bits", &Shape::Integer(1, 2), "The default is 1."),
    key(
        "flow_control",
        &Shape::Choice(&["none", "software", "hardware"]),
        "The default is none.",
    ),
    key(
        "dtr",
        &Shape::Boolean,
        "The level of DTR once the port is open.",
    ),
    key(
        "rts",
        &Shape::Boolean,
        "The level of RTS once the port is open.",
    ),
    key(
        "settle",
        &Shape::Duration(0),
        "The time between opening the port and using it, for boards that reset.",
    ),
];

#[derive(Clone, Debug, PartialEq)]
pub struct PortSettings {
    /// Glob patterns.
    pub paths: Vec<String>,
    /// At least one.
    pub formats: Vec<LineFormat>,
    pub flow_control: String,
    pub dtr: Option<bool>,
    pub rts: Option<bool>,
    pub settle: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineFormat {
    pub baud: u32,
    pub data_bits: u8,
    /// N, E or O.
    pub parity: char,
    pub stop_bits: u8,
}

impl LineFormat {
    /// How long so many bytes take on the wire, at 11 bits each.
    pub fn time_of(self, bytes: usize) -> Duration {
        Duration::from_micros(bytes as u64 * 11_000_000 / u64::from(self.baud))
    }
}

impl fmt::Display for LineFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {}{}{}",
            self.baud, self.data_bits, self.parity, self.stop_bits
        )
    }
}

impl PortSettings {
    pub fn compile(node: &Node, dir: &Path, faults: &mut Faults) -> Self {
        let mut paths = Vec::new();
        for (item, text) in node
            .at("path")
            .items()
            .iter()
            .filter_map(|item| Some((item, item.text()?)))
        {
            if text.is_empty() || text.contains("**") || glob::Pattern::new(text).is_err() {
                faults.error(
                    item.span,
                    "this is not a path or a pattern",
                    "write it like /dev/ttyUSB0 or /dev/serial/by-id/usb-Acme*",
                );
            }
            paths.push(
                Path::new(&glob::Pattern::escape(&dir.to_string_lossy()))
                    .join(text)
                    .to_string_lossy()
                    .into_owned(),
            );
        }
        let mut bauds: Vec<u32> = node
            .at("baud")
            .items()
            .iter()
            .filter_map(Node::integer)
            .collect();
        let mut parities: Vec<char> = node
            .at("parity")
            .items()
            .iter()
            .filter_map(|parity| parity.text()?.to_uppercase().chars().next())
            .collect();
        bauds.extend(bauds.is_empty().then_some(9600));
        parities.extend(parities.is_empty().then_some('N'));
        let (data_bits, stop_bits) = (
            node.at("data_bits").integer().unwrap_or(8),
            node.at("stop_bits").integer().unwrap_or(1),
        );
        Self {
            paths,
            formats: bauds
                .into_iter()
                .flat_map(|baud| {
                    parities.iter().map(move |parity| LineFormat {
                        baud,
                        data_bits,
                        parity: *parity,
                        stop_bits,
                    })
                })
                .collect(),
            flow_control: node.at("flow_control").string().unwrap_or_default(),
            dtr: node.at("dtr").boolean(),
            rts: node.at("rts").boolean(),
            settle: node.at("settle").duration().unwrap_or_default(),
        }
    }

    pub fn covers(&self, path: &str) -> bool {
        self.paths.iter().any(|pattern| {
            glob::Pattern::new(pattern)
                .is_ok_and(|pattern| pattern.matches(path.trim_end_matches('\'')))
        })
    }
}
