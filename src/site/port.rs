//! The settings of a serial port, for every type of link that opens one.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use glob::Pattern;

use crate::files::{Defaulted, Faults, Key, KeySpec, Node, Shape};

/// A start bit, eight data bits, and two more for parity and stop.
const BITS_PER_BYTE: u64 = 11;
const DEFAULT_BAUD: u32 = 9600;

const PARITY_WORDS: [(&str, Parity); 6] = [
    ("none", Parity::None),
    ("even", Parity::Even),
    ("odd", Parity::Odd),
    ("N", Parity::None),
    ("E", Parity::Even),
    ("O", Parity::Odd),
];

pub const PATH: Key<Vec<String>> = Key::texts(
    "path",
    "The port, such as /dev/ttyUSB0, or a pattern such as /dev/serial/by-id/usb-Acme*. \
     On a serial link, also a converter as tcp://HOST:PORT.",
)
.required();
pub const BAUD: Key = Key::nested(
    "baud",
    &Shape::OneOrList(&Shape::Integer(50, 12_000_000)),
    "The baud rate. The default is 9600. A Modbus link searches over a list.",
);
pub const PARITY: Key = Key::nested(
    "parity",
    &Shape::OneOrList(&Shape::Choice(&PARITY_WORDS)),
    "The parity. The default is none. A Modbus link searches over a list.",
);
pub const DATA_BITS: Defaulted<u8> =
    Key::integer("data_bits", 5, 8, "The data bits of each character.").or("8");
const STOP_BITS: Defaulted<u8> =
    Key::integer("stop_bits", 1, 2, "The stop bits of each character.").or("1");
const FLOW_CONTROL: Defaulted<FlowControl> = Key::choice(
    "flow_control",
    &[
        ("none", FlowControl::None),
        ("software", FlowControl::Software),
        ("hardware", FlowControl::Hardware),
    ],
    "Software is XON/XOFF, and hardware is RTS/CTS.",
)
.or("none");
pub const DTR: Key<bool> = Key::boolean("dtr", "The level of DTR once the port is open.");
pub const RTS: Key<bool> = Key::boolean("rts", "The level of RTS once the port is open.");
const SETTLE: Key<Duration> = Key::duration(
    "settle",
    0,
    "The time between opening the port and using it, for boards that reset.",
);

pub static PORT_KEYS: [KeySpec; 9] = [
    PATH.spec(),
    BAUD.spec(),
    PARITY.spec(),
    DATA_BITS.spec(),
    STOP_BITS.spec(),
    FLOW_CONTROL.spec(),
    DTR.spec(),
    RTS.spec(),
    SETTLE.spec(),
];

#[derive(Clone, Debug, PartialEq)]
pub struct PortSettings {
    /// Glob patterns.
    pub paths: Vec<String>,
    /// Each baud rate with each parity. There is at least one.
    pub formats: Vec<LineFormat>,
    pub flow_control: FlowControl,
    pub dtr: Option<bool>,
    pub rts: Option<bool>,
    /// The wait between opening the port and using it.
    pub settle: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineFormat {
    pub baud: u32,
    pub data_bits: u8,
    pub parity: Parity,
    pub stop_bits: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    None,
    Even,
    Odd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlowControl {
    None,
    Software,
    Hardware,
}

impl PortSettings {
    /// Relative paths start at `dir`.
    pub fn compile(node: &Node, dir: &Path, faults: &mut Faults) -> Self {
        Self {
            paths: patterns(node, dir, faults),
            formats: formats(node),
            flow_control: FLOW_CONTROL.read(node),
            dtr: DTR.read(node),
            rts: RTS.read(node),
            settle: SETTLE.read(node).unwrap_or_default(),
        }
    }

    /// The format in which the port is opened.
    pub fn first_format(&self) -> LineFormat {
        self.formats[0]
    }

    /// Whether a sighting's address is one of these ports. Apostrophes at its end only tell apart
    /// hardware that was at the same port at different times.
    pub fn covers(&self, address: &str) -> bool {
        let path = address.trim_end_matches('\'');

        self.paths
            .iter()
            .any(|pattern| Pattern::new(pattern).is_ok_and(|pattern| pattern.matches(path)))
    }
}

impl LineFormat {
    /// How long so many bytes take on the wire, at most.
    pub fn time_of(self, bytes: usize) -> Duration {
        Duration::from_micros(bytes as u64 * BITS_PER_BYTE * 1_000_000 / u64::from(self.baud))
    }
}

/// As in `9600 8N1`.
impl fmt::Display for LineFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parity = match self.parity {
            Parity::None => 'N',
            Parity::Even => 'E',
            Parity::Odd => 'O',
        };

        write!(
            f,
            "{} {}{parity}{}",
            self.baud, self.data_bits, self.stop_bits
        )
    }
}

/// Whether a `path` is written like `tcp://host:port`.
pub fn is_url(path: &str) -> bool {
    path.split_once("://")
        .is_some_and(|(scheme, _)| !scheme.contains('/'))
}

fn patterns(node: &Node, dir: &Path, faults: &mut Faults) -> Vec<String> {
    let dir = Pattern::escape(&dir.to_string_lossy());

    let mut patterns = Vec::new();
    for item in node.at(PATH).items() {
        let Some(text) = item.text() else {
            continue;
        };
        if is_url(text) {
            patterns.push(text.to_owned());
            continue;
        }
        if text.is_empty() || text.contains("**") || Pattern::new(text).is_err() {
            faults.error(
                item.span,
                "this is not a path or a pattern",
                "write it like /dev/ttyUSB0 or /dev/serial/by-id/usb-Acme*",
            );
        }

        patterns.push(Path::new(&dir).join(text).to_string_lossy().into_owned());
    }
    patterns
}

fn formats(node: &Node) -> Vec<LineFormat> {
    let parities = list_or(node.at(PARITY), parity, Parity::None);

    let mut formats = Vec::new();
    for baud in list_or(node.at(BAUD), Node::integer, DEFAULT_BAUD) {
        for &parity in &parities {
            formats.push(LineFormat {
                baud,
                data_bits: DATA_BITS.read(node),
                parity,
                stop_bits: STOP_BITS.read(node),
            });
        }
    }
    formats
}

fn list_or<T>(list: &Node, read: fn(&Node) -> Option<T>, default: T) -> Vec<T> {
    let given: Vec<T> = list.items().iter().filter_map(read).collect();

    if given.is_empty() {
        vec![default]
    } else {
        given
    }
}

fn parity(node: &Node) -> Option<Parity> {
    let given = node.text()?;
    let (_, parity) = PARITY_WORDS.iter().find(|(word, _)| *word == given)?;
    Some(*parity)
}
