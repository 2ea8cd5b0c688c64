//! Twins with no hardware behind them.

mod driver;
mod settings;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use crate::links::{Context, Driver};
use crate::site::{Hardware, Protocol};

static PROTOCOL: Protocol = Protocol {
    name: "virtual",
    link_types: &settings::LINK_TYPES,
    server_types: &[],
    hardware: Hardware::Absent,
    standards: &[],
    listens: false,
    offers_raw: false,
    offers_video: false,
    own_families: &[],
};

pub struct Virtual;

impl Driver for Virtual {
    fn protocol(&self) -> &'static Protocol {
        &PROTOCOL
    }

    fn run<'a>(&self, context: &'a Context) -> BoxFuture<'a, ()> {
        async { driver::run(&context.settings.config(), context).await }.boxed()
    }
}
