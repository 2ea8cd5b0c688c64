//! Modbus over TCP and UDP, and as RTU or ASCII frames on a serial line or through a converter.

pub mod address;
pub mod ascii_frame;
pub mod device;
mod driver;
mod failure;
mod plausibility;
mod probe_points;
mod probe_report;
mod read_plan;
pub mod rtu_frame;
mod scan;
mod server;
mod settings;
pub mod sunspec;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::net::TcpStream;

use crate::links::server::Client;
use crate::links::{Context, Driver, Prober, Requirement};
use crate::site::{Hardware, LinkSettings, Protocol};
use settings::{ModbusSettings, Naming, Transport};

static PROTOCOL: Protocol = Protocol {
    name: "modbus",
    link_types: &settings::LINK_TYPES,
    server_types: &server::TYPES,
    hardware: Hardware::DeviceFiles(&device::FORMAT),
    standards: &[sunspec::NAME],
    listens: false,
    offers_raw: false,
    offers_video: false,
    own_families: &[],
};

pub struct Modbus;

impl Driver for Modbus {
    fn protocol(&self) -> &'static Protocol {
        &PROTOCOL
    }

    fn run<'a>(&self, context: &'a Context) -> BoxFuture<'a, ()> {
        driver::run(context).boxed()
    }

    fn serve<'a>(&self, client: &'a Client, stream: TcpStream) -> BoxFuture<'a, ()> {
        driver::serve(client, stream).boxed()
    }

    fn requirements(&self, link: &LinkSettings) -> Vec<Requirement> {
        match &link.config::<ModbusSettings>().transport {
            Transport::Serial(port, _) => vec![Requirement::SerialPorts(port.clone())],
            // Only a request would show that such a host is there.
            Transport::Network { framing, .. } if framing.is_over_udp() => Vec::new(),
            Transport::Network { hosts, .. } => hosts
                .iter()
                .filter(|(_, naming)| **naming == Naming::Named)
                .map(|(host, _)| Requirement::TcpEndpoint(host.to_string()))
                .collect(),
        }
    }

    fn prober(&self) -> Option<&dyn Prober> {
        Some(&driver::RegisterProber)
    }
}
