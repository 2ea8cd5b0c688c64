//! The running links. Loading a site restarts only those whose settings changed.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::hub::{Hub, LinkEnd};
use crate::links::{Context, FINISH_TIMEOUT, Order, Shared, supervise};
use crate::protocols;
use crate::site::{LinkSettings, Site};

/// For the last answers to reach their callers, and the last messages their devices.
const DELIVERY_TIME: Duration = Duration::from_millis(250);

pub struct Links {
    hub: Arc<Hub>,
    shared: Arc<Shared>,
    running: HashMap<Arc<str>, Link>,
}

struct Link {
    settings: Arc<LinkSettings>,
    end: LinkEnd,
    /// The fingerprints of the device files that it was last given.
    files: Vec<u64>,
    /// Empty until the hub has the link's site.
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

    /// Puts the site in force, in the links and in the hub.
    pub async fn load(&mut self, site: Arc<Site>) {
        self.stop_changed(&site).await;

        let mut ends = BTreeMap::new();
        for (name, settings) in &site.settings.links {
            let link = self.running.entry(name.clone());
            let link = link.or_insert_with(|| Link::new(settings.clone()));
            link.update_device_files(&site);
            ends.insert(name.clone(), link.end.clone());
        }
        self.hub.load_site(site.clone(), ends);

        // A link that starts asks the hub for its orders, so the hub must have the site by then.
        for name in site.settings.links.keys() {
            if let Some(link) = self.running.get_mut(name)
                && link.task.is_empty()
            {
                link.start(&self.hub, &self.shared);
            }
        }
    }

    pub async fn stop(&mut self) {
        join_all(self.running.drain().map(|(_, link)| link.stop())).await;
    }

    async fn stop_changed(&mut self, site: &Site) {
        let is_changed = |name: &Arc<str>, link: &mut Link| {
            site.settings.links.get(name) != Some(&link.settings)
        };
        let changed = self.running.extract_if(is_changed);

        join_all(changed.map(|(_, link)| link.stop())).await;
    }
}

impl Link {
    fn new(settings: Arc<LinkSettings>) -> Self {
        Self {
            end: LinkEnd::new(settings.name.clone()),
            settings,
            files: Vec::new(),
            task: JoinSet::new(),
        }
    }

    fn start(&mut self, hub: &Arc<Hub>, shared: &Arc<Shared>) {
        let driver = protocols::driver_of(&self.settings);
        let context = Context {
            settings: self.settings.clone(),
            inbox: self.end.inbox.clone(),
            health: self.end.health.clone(),
            reporter: hub.clone(),
            shared: shared.clone(),
        };

        self.task.spawn(supervise(driver, context));
    }

    /// The requests that it has begun are finished first, and the others are refused.
    async fn stop(mut self) {
        let inbox = &self.end.inbox;

        let had_requests = inbox.close();
        if had_requests {
            let name = &self.settings.name;
            tracing::info!("the link {name} is stopping, once it has finished what it has begun");

            if timeout(FINISH_TIMEOUT, inbox.all_answered()).await.is_err() {
                tracing::warn!(
                    "the link {name} is stopped in the middle of a request, after waiting {} s",
                    FINISH_TIMEOUT.as_secs()
                );
                self.task.shutdown().await;
            }
            sleep(DELIVERY_TIME).await;
        }

        self.task.shutdown().await;
    }

    /// A link that is running is told if they have changed. A new one gets them as it starts.
    fn update_device_files(&mut self, site: &Site) {
        let devices = site.devices_on(&self.settings);
        let files: Vec<u64> = devices.iter().map(|device| device.fingerprint).collect();

        if files != self.files && !self.task.is_empty() {
            self.end.inbox.send(Order::Recognise(devices));
        }
        self.files = files;
    }
}
