//! Puts a site, and what the store held, into the hub.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::json;

use super::Hub;
use super::history::Unloaded;
use super::links::{LinkEnd, Links};
use crate::site::Site;
use crate::twins::Stored;

impl Hub {
    /// Brings back the stored twins. They are offline until their links find them.
    pub fn restore(&self, stored: Stored) {
        self.modify(|state, now| {
            let unloaded = Unloaded::of(&stored);

            state.twins.restore(stored, now);
            state
                .sinks
                .history
                .note_start(unloaded, &state.twins, now.mono);
        });
    }

    /// Puts a site and its links in force at once, and ends the sessions that it does not admit.
    pub fn load_site(&self, site: Arc<Site>, links: BTreeMap<Arc<str>, LinkEnd>) {
        self.modify(|state, now| {
            state.links = Links(links);
            if site.hash != state.twins.site().hash {
                let detail = json!({"siteHash": site.hash});
                state.sinks.history.note_own("reload", detail);
            }

            state.twins.load(site, now);
            state.sinks.history.on_site_loaded(&state.twins);
            state.sinks.sessions.review(&mut state.twins);
            state.sinks.uplink.watch_changed();
        });

        // The site may now have schedules.
        self.timer.notify_one();
    }

    /// Notes why the site's files are not what is running, or with `None` that they are.
    pub fn set_reload_faults(&self, faults: Option<String>) {
        self.modify(|state, _| state.reload_faults = faults);
    }
}
