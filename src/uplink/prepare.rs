//! Bringing the uplink to new settings in two steps, so that a reload is applied whole or not at
//! all.

use std::sync::Arc;

use super::config::Config;
use super::files::{Files, QueueError, close_sequences};
use super::running::Uplink;
use crate::hub::Hub;
use crate::realtime::Realtime;
use crate::site::Settings;

/// A start, change or stop of the uplink that can no longer fail.
#[must_use = "apply or discard it"]
pub struct PreparedUplink(Step);

enum Step {
    Start { config: Config, files: Box<Files> },
    Reconfigure { config: Config },
    Stop,
}

impl Uplink {
    /// Does all that can fail in bringing the uplink to `settings`. A running one is not touched.
    pub fn prepare(
        running: Option<&Self>,
        settings: &Settings,
    ) -> Result<PreparedUplink, QueueError> {
        let step = match Config::of(settings) {
            None => Step::Stop,
            Some(config) if running.is_some() => Step::Reconfigure { config },
            Some(config) => {
                let files = Box::new(Files::open(&settings.state_dir)?);
                Step::Start { config, files }
            }
        };

        Ok(PreparedUplink(step))
    }
}

impl PreparedUplink {
    /// `running` must be what it was prepared for.
    pub async fn apply(
        self,
        running: &mut Option<Uplink>,
        hub: &Arc<Hub>,
        realtime: &Arc<Realtime>,
        install_id: &str,
    ) {
        match self.0 {
            Step::Start { config, files } => {
                *running = Some(Uplink::start(config, *files, hub, realtime, install_id));
            }
            Step::Reconfigure { config } => {
                if let Some(uplink) = running {
                    uplink.reconfigure(config);
                }
            }
            Step::Stop => {
                if let Some(uplink) = running.take() {
                    uplink.stop().await;
                }
            }
        }
    }

    /// Closes what it opened.
    pub fn discard(self) {
        if let Step::Start { mut files, .. } = self.0 {
            close_sequences(&mut files.sequences);
        }
    }
}
