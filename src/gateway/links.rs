//! The running links. Loading a site restarts only those whose settings changed.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::task::JoinSet;

use crate::hub::{Hub, LinkEnd};
use crate::links::{Context, Health, Inbox, Order, Shared, supervise};
use crate::site::{LinkSettings, Site};

pub struct Links {
    hub: Arc<Hub>,
    shared: Arc<Shared>,
    running: HashMap<Arc<str>, Running>,
}

struct Running {
    settings: Arc<LinkSettings>,
    /// The fingerprints of the device files that it was last given.
    files: Vec<u64>,
    task: JoinSet<()>,
}

impl Links {
    pub fn new(hub: Arc<Hub>, shared: Shared) -> Self {
        Self {
            hub,
            shared: Arc::new(shared),
            running: HashMap::new(),
        }
    }

    pub async fn load(&mut self, site: Arc<Site>) {
        let changed = self
            .running
            .extract_if(|name, running| site.settings.links.get(name) != Some(&running.settings));
        for (_, mut running) in changed.collect::<Vec<_>>() {
            running.task.shutdown().await;
        }
        self.hub.update(|state, now| {
            state
                .links
                .retain(|name, _| self.running.contains_key(name));
            for (name, settings) in &site.settings.links {
                let devices = site.devices_on(settings);
                let files: Vec<u64> = devices.iter().map(|device| device.fingerprint).collect();
                let end = state
                    .links
                    .entry(name.clone())
                    .or_insert_with(|| LinkEnd {
                        inbox: Inbox::default(),
                        health: Arc::new(Health::new(name.clone())),
                    })
                    .clone();
                let running = self.running.entry(name.clone()).or_insert_with(|| {
                    let mut task = JoinSet::new();
                    task.spawn(supervise(Context {
                        settings: settings.clone(),
                        inbox: end.inbox.clone(),
                        health: end.health,
                        reporter: self.hub.clone(),
                        shared: self.shared.clone(),
                    }));
                    Running {
                        settings: settings.clone(),
                        files: files.clone(),
                        task,
                    }
                });
                if std::mem::replace(&mut running.files, files) != running.files {
                    end.inbox.send(Order::Recognise(devices));
                }
            }
            state.twins.load(site.clone(), now);
            state.sessions.review(&mut state.twins);
        });
    }

    pub async fn stop(&mut self) {
        for (_, mut running) in self.running.drain() {
            running.task.shutdown().await;
        }
    }
}
