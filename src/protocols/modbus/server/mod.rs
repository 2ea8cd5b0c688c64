//! The gateway as a Modbus TCP server: its settings, its requests and its map of registers. The
//! driver does the rest.

pub mod error;
pub mod map;
pub mod pdu;
pub mod proxy;

use crate::site::ServerType;

pub static TYPES: [ServerType; 2] = [
    ServerType {
        name: "modbus-proxy",
        keys: &proxy::KEYS,
        compile: proxy::compile,
    },
    ServerType {
        name: "modbus-map",
        keys: &map::KEYS,
        compile: map::compile,
    },
];
