//! Modbus over TCP, over a serial line, and as RTU frames through a converter.

pub mod device;
pub mod driver;
pub mod settings;
pub mod sunspec;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use crate::links::{Context, Driver, Requirement};
use crate::site::{Hardware, LinkSettings, Protocol};
use settings::{ModbusSettings, ModbusTransport};

static PROTOCOL: Protocol = Protocol {
    name: "modbus",
    link_types: &settings::LINK_TYPES,
    hardware: Hardware::DeviceFiles(&device::FORMAT),
    standards: &[sunspec::NAME],
    listens: false,
    offers_raw: false,
};

pub struct Modbus;

impl Driver for Modbus {
    fn protocol(&self) -> &'static Protocol {
        &PROTOCOL
    }

    fn run<'a>(&self, context: &'a Context) -> BoxFuture<'a, ()> {
        async { driver::run(&context.settings.config(), context).await }.boxed()
    }

    fn requirements(&self, link: &LinkSettings) -> Vec<Requirement> {
        match &link.config::<ModbusSettings>().transport {
            ModbusTransport::Serial(port) => vec![Requirement::SerialPorts(port.clone())],
            ModbusTransport::Network { hosts, .. } => hosts
                .iter()
                .filter(|(_, is_named)| **is_named)
                .map(|(host, _)| Requirement::TcpEndpoint(host.to_string()))
                .collect(),
        }
    }
}
