//! Sends history to databases that take InfluxDB's line protocol. History is the only queue: an
//! export is a cursor into it, so it goes on in the same way after a pause, an outage or a restart.
//!
//! May import `notify` and all below it.

mod cursors;
mod error;
mod exporter;
mod line;
mod reading;
mod sender;
mod window;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::timeout;

use crate::hub::Hub;
use crate::site::{ExportSettings, Settings};
use cursors::Cursors;
use exporter::Exporter;
use reading::Began;

/// After this, a stop goes on although the disk has not taken the cursors.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Exports {
    hub: Arc<Hub>,
    cursors: Arc<Cursors>,
    /// Of the exports that the next load starts.
    began: Began,
    /// A task ends when its set is dropped.
    running: HashMap<Arc<str>, (Arc<ExportSettings>, JoinSet<()>)>,
}

impl Exports {
    pub fn new(hub: Arc<Hub>, state_dir: &Path) -> Self {
        Self {
            hub,
            cursors: Arc::new(Cursors::new(state_dir)),
            began: Began::WithGateway,
            running: HashMap::new(),
        }
    }

    /// An export whose settings have changed goes on from its cursor, so that mending a wrong URL
    /// or token loses nothing.
    pub fn load(&mut self, settings: &Settings) {
        self.running
            .retain(|name, (running, _)| settings.exports.get(name) == Some(&*running));

        let began = std::mem::replace(&mut self.began, Began::AtReload);
        for (name, export) in &settings.exports {
            self.running.entry(name.clone()).or_insert_with(|| {
                let exporter = Exporter::new(
                    export.clone(),
                    self.hub.clone(),
                    self.cursors.clone(),
                    began,
                );
                let mut task = JoinSet::new();

                task.spawn(exporter.run());
                (export.clone(), task)
            });
        }
    }

    /// What has not been sent by now is sent after the next start.
    pub async fn stop(&mut self) {
        self.running.clear();

        let cursors = self.cursors.clone();
        let _ = timeout(STOP_TIMEOUT, spawn_blocking(move || cursors.save())).await;
    }
}
