//! Which port is which sighting. Hardware with no serial number keeps the address at which it was
//! first seen, so that it is the same twin after a replug under another name.

use std::collections::BTreeMap;
use std::path::Path;

use super::error::{CloseReason, Unavailable};
use crate::devices::Sighting;
use crate::identity::{Field, Place};
use crate::links::{Context, Inbox, Order};
use crate::site::port::is_url;
use crate::twins::{Attachment, Presence, Report};

pub struct Sightings {
    context: Context,
    /// Those that have a twin, or are on an open port.
    known: BTreeMap<Place, Known>,
}

struct Known {
    sighting: Sighting,
    attachment: Option<Attachment>,
    /// `None` while it is unplugged.
    port: Option<OpenPort>,
}

struct OpenPort {
    path: String,
    inbox: Inbox,
}

/// What a link makes of hardware that a session has found.
pub struct Placed {
    pub place: Place,
    /// `None` if it has no twin yet, or is not the hardware that was there before.
    pub attachment: Option<Attachment>,
}

impl Sightings {
    pub fn new(context: Context) -> Self {
        Self {
            context,
            known: BTreeMap::new(),
        }
    }

    /// Passes an order on to its port, and keeps what a port that opens later will need.
    pub fn route(&mut self, order: Order) {
        let place = match &order {
            Order::Attach(attachment) => {
                self.attach(attachment);
                &attachment.sighting.place
            }
            Order::Detach(place) => {
                self.detach(place);
                place
            }
            Order::Request(request) => &request.place,
            Order::Open(opening) => &opening.place,
            Order::Recognise(_) => return,
        };

        if let Some(port) = self.known.get(place).and_then(|known| known.port.as_ref()) {
            port.inbox.send(order);
        } else if let Order::Request(request) = order {
            request.answer(Err(Unavailable::Unplugged.into()));
        }
    }

    fn attach(&mut self, attachment: &Attachment) {
        let sighting = &attachment.sighting;
        let known = self
            .known
            .entry(sighting.place.clone())
            .or_insert_with(|| Known {
                sighting: sighting.clone(),
                attachment: None,
                port: None,
            });

        known.attachment = Some(attachment.clone());
    }

    fn detach(&mut self, place: &Place) {
        let Some(known) = self.known.get_mut(place) else {
            return;
        };

        known.attachment = None;
        if known.port.is_none() {
            self.known.remove(place);
        }
    }

    /// What is on `path`, or else what was there before it was unplugged.
    pub fn last_on(&self, path: &str) -> Option<&Sighting> {
        match self.known.values().find(|known| known.is_on(path)) {
            Some(known) => Some(&known.sighting),
            None => self
                .unplugged()
                .find(|sighting| *sighting.place.address == *path),
        }
    }

    fn unplugged(&self) -> impl Iterator<Item = &Sighting> {
        let unplugged = self.known.values().filter(|known| known.port.is_none());
        unplugged.map(|known| &known.sighting)
    }

    /// What this hardware was before a replug, if it has no serial number to tell.
    fn before_replug(&self, sighting: &Sighting) -> Option<&Sighting> {
        if sighting.identity.get(Field::Serial).is_some() || is_url(&sighting.place.address) {
            return None;
        }

        self.unplugged().find(|earlier| {
            let path = &*earlier.place.address;
            let is_path_gone = !is_url(path) && !Path::new(path).exists();
            is_path_gone && earlier.identity.told().eq(sighting.identity.told())
        })
    }

    fn place_of(&self, path: &str, sighting: &Sighting) -> Place {
        if let Some(earlier) = self.last_on(path).or_else(|| self.before_replug(sighting)) {
            return earlier.place.clone();
        }

        // Its path may be the address that a replugged device has kept.
        let mut place = sighting.place.clone();
        while self.known.contains_key(&place) {
            place.address = format!("{}'", place.address).into();
        }
        place
    }

    /// Reports what was found on `path`. Its orders go to `inbox` from now on.
    pub fn found(&mut self, path: &str, inbox: &Inbox, mut sighting: Sighting) -> Placed {
        let place = self.place_of(path, &sighting);
        sighting.place = place.clone();
        sighting.identity.set(Field::Address, &place.address);

        let attachment = match self.known.remove(&place) {
            Some(earlier) if earlier.sighting == sighting => earlier.attachment,
            _ => None,
        };
        let known = Known {
            sighting: sighting.clone(),
            attachment: attachment.clone(),
            port: Some(OpenPort {
                path: path.to_owned(),
                inbox: inbox.clone(),
            }),
        };
        self.known.insert(place.clone(), known);

        self.context.report(Report::Sighted(sighting));
        Placed { place, attachment }
    }

    /// What was on `path` is offline if it has a twin, and is otherwise forgotten.
    pub fn closed(&mut self, path: &str, reason: &CloseReason) {
        let Some(known) = self.known.values_mut().find(|known| known.is_on(path)) else {
            return;
        };
        let place = known.sighting.place.clone();

        if known.attachment.is_some() {
            known.port = None;
            self.context
                .report(Report::Presence(place, Presence::offline(reason)));
        } else {
            self.known.remove(&place);
            self.context.report(Report::Withdrawn(place));
        }
    }
}

impl Known {
    fn is_on(&self, path: &str) -> bool {
        self.port.as_ref().is_some_and(|port| port.path == path)
    }
}
