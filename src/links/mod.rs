//! What every link has, whatever its protocol: its orders, its health, the poller, and the means
//! that several protocols use, such as serial ports and TLS.
//!
//! May import `twins` and all below it.

mod back_off;
mod batcher;
pub mod clock;
mod context;
mod driver;
mod gate;
mod health;
mod inbox;
pub mod poller;
pub mod port;
mod prober;
pub mod server;
pub mod tls;
pub mod video;
mod writer;

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;

pub use back_off::back_off;
pub use batcher::Batcher;
pub use context::{Context, ProtocolState, Reporter, Shared};
pub use driver::{Driver, Requirement};
pub use gate::FINISH_TIMEOUT;
pub use health::{Counter, Health, ScanProgress};
pub use inbox::{Inbox, Opening, Order, Request, RequestError, Unanswered, Way};
pub use prober::{ProbeError, ProbeReport, Prober, ReportPart};
pub use video::{AudioCodec, Format, Frame, Media, VideoCodec, Viewing};
pub use writer::{Stream, Writer};

const RESTART_DELAY: Duration = Duration::from_secs(1);

/// Runs a link until its task is ended. If it crashes it starts again, alone.
pub async fn supervise(driver: &'static dyn Driver, context: Context) {
    loop {
        context.health.start();
        context.reporter.starting(&context.settings.name);
        let _ = AssertUnwindSafe(driver.run(&context)).catch_unwind().await;

        context.health.count(Counter::Restarts, 1);
        context.health.set_down("it crashed and is starting again");
        tokio::time::sleep(RESTART_DELAY).await;
    }
}
