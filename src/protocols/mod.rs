//! The protocols. Each is one folder, which holds its link settings, its section of a device file,
//! its standards and its driver, and one line in [`DRIVERS`]. Only what is in a folder's `driver`
//! does I/O.
//!
//! May import `links` and all below it. Those folders learn of the protocols only by being handed
//! [`all`].

pub mod modbus;
pub mod mqtt;
pub mod rtsp;
pub mod serial;
pub mod r#virtual;

use std::sync::LazyLock;

use crate::links::Driver;
use crate::site::{LinkSettings, Protocols};

/// Messages and schemas list the protocols in this order.
pub static DRIVERS: &[&dyn Driver] = &[
    &modbus::Modbus,
    &mqtt::Mqtt,
    &serial::Serial,
    &rtsp::Rtsp,
    &r#virtual::Virtual,
];

/// What the core needs to know of every protocol.
pub fn all() -> &'static Protocols {
    static ALL: LazyLock<Protocols> =
        LazyLock::new(|| Protocols::new(DRIVERS.iter().map(|driver| driver.protocol()).collect()));

    &ALL
}

pub fn driver_of(link: &LinkSettings) -> &'static dyn Driver {
    let driver = DRIVERS
        .iter()
        .find(|driver| driver.protocol() == link.protocol);
    *driver.expect("links are compiled from this table")
}
