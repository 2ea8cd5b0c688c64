//! Cameras, by RTSP and ONVIF.

pub mod driver;
pub mod settings;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use crate::links::{Context, Driver, Requirement};
use crate::site::{Hardware, LinkSettings, Protocol};

/// The descriptor of every camera.
const DESCRIPTOR: &str = "twinbridge/camera@1.0.0";

static PROTOCOL: Protocol = Protocol {
    name: "rtsp",
    link_types: &settings::LINK_TYPES,
    hardware: Hardware::Uniform {
        descriptor: DESCRIPTOR,
    },
    standards: &[],
    listens: false,
    offers_raw: false,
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
        let settings = link.config::<settings::RtspSettings>();
        settings
            .streams
            .iter()
            .take(1)
            .map(|(_, url)| {
                Requirement::TcpEndpoint(format!(
                    "{}:{}",
                    url.host_str().unwrap_or_default(),
                    url.port().unwrap_or(554)
                ))
            })
            .collect()
    }
}
