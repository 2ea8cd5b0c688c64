//! Links: the tasks that own connections to hardware. Every kind is one `run` function that takes
//! [`Order`]s from an [`Inbox`] and tells what it finds through its [`Context`].
//!
//! May import `twins` and all below it.

mod batcher;
mod health;
mod inbox;
pub mod modbus;
mod mqtt;
pub mod port;
pub mod rtsp;
mod serial;
pub mod tls;
mod r#virtual;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;

pub use batcher::Batcher;
pub use health::{Counter, Health};
pub use inbox::{Inbox, Opening, Order, Request, Way};
pub use modbus::read_once;
pub use rtsp::{AudioCodec, Format, Frame, Media, VideoCodec, Viewing};

use crate::site::{LinkKind, LinkSettings};
use crate::twins::Report;

/// Takes a link's reports. It never waits, so readings need no queue.
pub trait Reporter: Send + Sync {
    fn report(&self, report: Report);

    /// The link's task is about to start, knowing nothing. Its orders must be sent again.
    fn starting(&self, link: &str);
}

/// What all links of a gateway share.
#[derive(Default)]
pub struct Shared {
    /// Makes MQTT client ids stable, and unlike any other install's.
    pub install_id: String,
    /// A dry run must not take the client id of a gateway that runs elsewhere.
    pub dry: bool,
    pub connections: modbus::Connections,
}

#[derive(Clone)]
pub struct Context {
    pub settings: Arc<LinkSettings>,
    pub inbox: Inbox,
    pub health: Arc<Health>,
    pub reporter: Arc<dyn Reporter>,
    pub shared: Arc<Shared>,
}

impl Context {
    fn report(&self, report: Report) {
        self.reporter.report(report);
    }
}

/// Runs a link until its task is ended. If it crashes it starts again, alone.
pub async fn supervise(context: Context) {
    loop {
        context.health.start();
        context.reporter.starting(&context.settings.name);
        let _ = AssertUnwindSafe(run(&context)).catch_unwind().await;
        context.health.count(Counter::Restarts, 1);
        context
            .health
            .set_state(Err("it crashed and is starting again".to_owned()));
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

async fn run(context: &Context) {
    match &context.settings.kind {
        LinkKind::Modbus(settings) => modbus::run(settings, context).await,
        LinkKind::Serial(settings) => serial::run(settings, context).await,
        LinkKind::Mqtt(settings) => mqtt::run(settings, context).await,
        LinkKind::Rtsp(settings) => rtsp::run(settings, context).await,
        LinkKind::Virtual { addresses } => r#virtual::run(addresses, context).await,
    }
}

/// Doubles a wait, from `least` up to `most`.
pub fn back_off(failures: u32, least: Duration, most: Duration) -> Duration {
    least
        .saturating_mul(1 << failures.min(16))
        .min(most.max(least))
}
