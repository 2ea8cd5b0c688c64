//! MQTT, through a broker of the site's or the embedded one.

pub mod device;
mod driver;
mod settings;
pub mod standards;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use crate::links::{Context, Driver, Requirement};
use crate::site::{Hardware, LinkSettings, Protocol};
use settings::MqttSettings;

static PROTOCOL: Protocol = Protocol {
    name: "mqtt",
    link_types: &settings::LINK_TYPES,
    server_types: &[],
    hardware: Hardware::DeviceFiles(&device::FORMAT),
    standards: &standards::NAMES,
    listens: true,
    offers_raw: false,
    offers_video: false,
    own_families: &[],
};

pub struct Mqtt;

impl Driver for Mqtt {
    fn protocol(&self) -> &'static Protocol {
        &PROTOCOL
    }

    fn run<'a>(&self, context: &'a Context) -> BoxFuture<'a, ()> {
        async { driver::run(&context.settings.config(), context).await }.boxed()
    }

    fn requirements(&self, link: &LinkSettings) -> Vec<Requirement> {
        driver::requirements(&link.config::<MqttSettings>())
    }
}
