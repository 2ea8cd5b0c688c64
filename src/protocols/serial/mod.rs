//! Instruments that speak frames of text or bytes on a serial port, or behind a TCP converter.

pub mod device;
mod driver;
mod settings;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use crate::links::{Context, Driver, Requirement};
use crate::site::{Hardware, LinkSettings, Protocol};
use settings::{SerialSettings, converter_at};

static PROTOCOL: Protocol = Protocol {
    name: "serial",
    link_types: &settings::LINK_TYPES,
    server_types: &[],
    hardware: Hardware::DeviceFiles(&device::FORMAT),
    standards: &[],
    listens: false,
    offers_raw: true,
    offers_video: false,
    own_families: &[],
};

pub struct Serial;

impl Driver for Serial {
    fn protocol(&self) -> &'static Protocol {
        &PROTOCOL
    }

    fn run<'a>(&self, context: &'a Context) -> BoxFuture<'a, ()> {
        async { driver::run(&context.settings.config(), context).await }.boxed()
    }

    fn requirements(&self, link: &LinkSettings) -> Vec<Requirement> {
        let settings = link.config::<SerialSettings>();
        let hosts = settings
            .converters
            .iter()
            .filter_map(|path| converter_at(path));

        let mut all: Vec<_> = hosts
            .map(|host| Requirement::TcpEndpoint(host.to_owned()))
            .collect();
        if !settings.port.paths.is_empty() {
            all.push(Requirement::SerialPorts(settings.port.clone()));
        }
        all
    }
}
