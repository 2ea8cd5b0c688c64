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

use futures_util::future::BoxFuture;
use tokio::net::TcpStream;

use crate::links::Driver;
use crate::links::server::Client;
use crate::site::{LinkSettings, Protocol, Protocols};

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
    driver(link.protocol)
}

/// Has the protocol of the client's server answer it.
pub fn serve(client: &Client, stream: TcpStream) -> BoxFuture<'_, ()> {
    driver(client.server.settings().protocol).serve(client, stream)
}

fn driver(protocol: &Protocol) -> &'static dyn Driver {
    let driver = DRIVERS.iter().find(|driver| driver.protocol() == protocol);
    *driver.expect("links and servers are compiled from this table")
}
