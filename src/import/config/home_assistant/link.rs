//! A hub's connection, as the lines of a link in `twinbridge.toml`.

use crate::files::Node;
use crate::import::config::document::Keys;
use crate::import::yaml::quoted;

/// Those of a hub that are carried over.
pub const KEYS: [&str; 10] = [
    "name", "type", "host", "port", "method", "baudrate", "bytesize", "parity", "stopbits",
    "timeout",
];
const PORT: u16 = 502;

/// A secret is not read, so its place is marked for the user to fill.
pub fn keys(hub: &Node, unit: u8) -> Vec<String> {
    let kind = match (hub.word("type").as_deref(), hub.word("method").as_deref()) {
        (Some("tcp"), _) => "modbus-tcp",
        (Some("udp"), _) => "modbus-udp",
        (Some("rtuovertcp"), _) => "modbus-rtu-over-tcp",
        (Some("serial"), Some("ascii")) => "modbus-ascii",
        (Some("serial"), _) => "modbus-rtu",
        _ => return Vec::new(),
    };
    let known = |key| hub.word(key).filter(|text| !text.starts_with('('));
    let number = |key| hub.whole::<u32>(key).ok().flatten();

    let mut lines = vec![format!("type = \"{kind}\"")];
    if hub.has("host") {
        let host = known("host").unwrap_or_else(|| "HOST".to_owned());
        let port = number("port").unwrap_or(PORT.into());
        lines.push(format!("hosts = [{}]", quoted(&format!("{host}:{port}"))));
    } else {
        let path = known("port").unwrap_or_else(|| "PATH".to_owned());
        lines.push(format!("path = {}", quoted(&path)));

        for (theirs, ours) in [
            ("baudrate", "baud"),
            ("bytesize", "data_bits"),
            ("stopbits", "stop_bits"),
        ] {
            lines.extend(number(theirs).map(|value| format!("{ours} = {value}")));
        }
        match known("parity").as_deref() {
            Some("E") => lines.push("parity = \"even\"".to_owned()),
            Some("O") => lines.push("parity = \"odd\"".to_owned()),
            _ => {}
        }
    }

    lines.push(format!("units = \"{unit}\""));
    lines.extend(number("timeout").map(|seconds| format!("timeout = \"{seconds}s\"")));
    lines
}
