//! Cameras, by RTSP and ONVIF.

pub mod driver;
mod settings;
mod sighting;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use crate::links::{Context, Driver, Requirement};
use crate::site::{Hardware, LinkSettings, Protocol};
use settings::RtspSettings;

static PROTOCOL: Protocol = Protocol {
    name: "rtsp",
    link_types: &settings::LINK_TYPES,
    server_types: &[],
    hardware: Hardware::Uniform {
        descriptor: sighting::DESCRIPTOR,
    },
    standards: &[],
    listens: false,
    offers_raw: false,
    offers_video: true,
    own_families: &[settings::ONVIF_FAMILY],
};

pub struct Rtsp;

impl Driver for Rtsp {
    fn protocol(&self) -> &'static Protocol {
        &PROTOCOL
    }

    fn run<'a>(&self, context: &'a Context) -> BoxFuture<'a, ()> {
        async { driver::run(&context.settings.config(), context).await }.boxed()
    }

    fn requirements(&self, link: &LinkSettings) -> Vec<Requirement> {
        match link.config::<RtspSettings>().endpoint() {
            Some(endpoint) => vec![Requirement::TcpEndpoint(endpoint)],
            None => Vec::new(),
        }
    }
}
