//! The time that inputs are given to answer, after a start and after their twin has come online.
//! Meanwhile they are neither known nor unknown, so a restart or a reload changes nothing.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::identity::TwinId;
use crate::site::Site;
use crate::twins::any::AnyTwin;
use crate::twins::port::Binding;

/// For hardware that is polled: from the end of the scan, or from its coming online.
const POLLED: Duration = Duration::from_secs(5);
/// For twins that speak when they like. No input gets longer.
const UNASKED: Duration = Duration::from_secs(60);
/// The longest that an alarm is held back for the values of its message, from its twin's coming
/// online.
const FIRST_POLL: Duration = Duration::from_secs(2);
/// How long after the first scan a link that listens still brings the twins that were announced.
const ANNOUNCEMENTS: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, Default)]
pub(super) struct Grace {
    /// When the gateway, or after that a link, started.
    began: Option<Instant>,
    /// When the scans that followed were done.
    scanned: Option<Instant>,
    first_scanned: Option<Instant>,
    /// For a scenario, whose twins all come at once.
    has_all_twins: bool,
    /// For a plan, which has done its waiting.
    is_over: bool,
    /// The twins that logic reads, and that have been online since their link started.
    answered: HashMap<TwinId, Answered>,
}

#[derive(Clone, Copy, Debug)]
struct Answered {
    binding: Option<Binding>,
    online_since: Option<Instant>,
}

/// An input is still awaited. Without `until`, something other than time ends the wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Wait {
    pub until: Option<Instant>,
}

impl Grace {
    pub fn begin(&mut self, now: Instant) {
        self.began.get_or_insert(now);
    }

    /// `twins` are those of the link that has started.
    pub fn begin_again<'a>(&mut self, twins: impl Iterator<Item = &'a TwinId>, now: Instant) {
        self.began = Some(now);
        self.scanned = None;

        for id in twins {
            self.answered.remove(id);
        }
    }

    pub fn awaits_scan(&self) -> bool {
        self.scanned.is_none()
    }

    pub fn end_scan(&mut self, now: Instant) {
        self.scanned = Some(now);
        self.first_scanned.get_or_insert(now);
    }

    pub fn end_discovery(&mut self) {
        self.has_all_twins = true;
    }

    pub fn end(&mut self) {
        self.is_over = true;
    }

    /// Takes note of how a twin stands now.
    pub fn see(&mut self, id: &TwinId, twin: Option<AnyTwin>, now: Instant) {
        let Some(twin) = twin.filter(|twin| twin.is_online()) else {
            if let Some(answered) = self.answered.get_mut(id) {
                answered.online_since = None;
            }
            return;
        };

        let binding = match twin {
            AnyTwin::Hardware(twin) => Some(twin.binding()),
            _ => None,
        };
        let known = self.answered.get(id);
        if !known.is_some_and(|known| known.online_since.is_some() && known.binding == binding) {
            let online_since = Some(now);
            self.answered.insert(
                id.clone(),
                Answered {
                    binding,
                    online_since,
                },
            );
        }
    }

    /// For a twin that is offline or not there.
    pub fn of_absent(
        &self,
        id: &TwinId,
        twin: Option<AnyTwin>,
        site: &Site,
        now: Instant,
    ) -> Option<Wait> {
        if self.answered.contains_key(id) {
            return None;
        }

        let latest = self.began? + UNASKED;
        let until = match self.scanned {
            Some(scanned) if is_polled(twin, site) => latest.min(scanned + POLLED),
            _ => latest,
        };
        self.wait(until, now)
    }

    /// For a value that a twin which is online has yet to tell.
    pub fn of_untold(&self, twin: AnyTwin, site: &Site, now: Instant) -> Option<Wait> {
        let since = self.answered.get(twin.id())?.online_since?;
        let time = if is_polled(Some(twin), site) {
            POLLED
        } else {
            UNASKED
        };

        self.wait(since + time, now)
    }

    /// Whether the twin came online so lately that more of its values may be on their way.
    pub fn is_in_first_poll(&self, id: &TwinId, now: Instant) -> bool {
        let since = self.answered.get(id).and_then(|each| each.online_since);

        !self.has_all_twins && since.is_some_and(|since| now < since + FIRST_POLL)
    }

    /// For a glob, whose twins are not all known before the first scan is done.
    pub fn of_glob(&self, site: &Site, now: Instant) -> Option<Wait> {
        match self.first_scanned {
            _ if self.has_all_twins => None,
            None if !self.is_over => Some(Wait { until: None }),
            Some(scanned) if has_listening_link(site) => self.wait(scanned + ANNOUNCEMENTS, now),
            _ => None,
        }
    }

    fn wait(&self, until: Instant, now: Instant) -> Option<Wait> {
        (!self.is_over && now < until).then_some(Wait { until: Some(until) })
    }
}

/// Of a twin that is not there, it is certain only if the site has no other kind.
fn is_polled(twin: Option<AnyTwin>, site: &Site) -> bool {
    match twin {
        Some(AnyTwin::Hardware(twin)) => {
            let link = site.settings.links.get(&twin.sighting.place.link);
            !link.is_some_and(|link| link.protocol.listens)
        }
        Some(AnyTwin::App(_) | AnyTwin::Remote(_)) => false,
        None => !site.settings.has_other_twins && !has_listening_link(site),
    }
}

fn has_listening_link(site: &Site) -> bool {
    site.settings
        .links
        .values()
        .any(|link| link.protocol.listens)
}
