//! Which port is which sighting. Hardware with no serial number keeps the address at which it was
//! first seen, so that it is the same twin after a replug under another name.

use std::collections::BTreeMap;
use std::path::Path;

use crate::devices::Sighting;
use crate::identity::{Field, Place};
use crate::links::{Context, Inbox, Order};
use crate::twins::{Attachment, Report};

pub struct Sightings {
    context: Context,
    known: BTreeMap<Place, Known>,
}

struct Known {
    sighting: Sighting,
    attachment: Option<Attachment>,
    /// The path and the inbox of the port that it is on now.
    port: Option<(String, Inbox)>,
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
        let known = match &order {
            Order::Attach(attachment) => {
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
                Some(known)
            }
            Order::Detach(place) => {
                self.known
                    .entry(place.clone())
                    .and_modify(|known| known.attachment = None);
                self.known.get_mut(place)
            }
            Order::Request(request) => self.known.get_mut(&request.place),
            Order::Open(opening) => self.known.get_mut(&opening.place),
            Order::Recognise(_) => None,
        };
        match (known.and_then(|known| known.port.as_ref()), order) {
            (Some((_, inbox)), order) => inbox.send(order),
            (None, Order::Request(request)) => {
                request.answer(Err("the device is unplugged".to_owned()).map_err(Into::into))
            }
            _ => {}
        }
        self.known
            .retain(|_, known| known.attachment.is_some() || known.port.is_some());
    }

    /// What was last on `path`.
    pub fn last_on(&self, path: &str) -> Option<&Sighting> {
        let on_port = self
            .known
            .values()
            .find(|known| known.port.as_ref().is_some_and(|(own, _)| own == path));
        on_port
            .or_else(|| {
                self.known
                    .values()
                    .find(|known| known.port.is_none() && *known.sighting.place.address == *path)
            })
            .map(|known| &known.sighting)
    }

    /// Reports what was found on `path`. Returns its place, and its attachment if that still holds.
    pub fn found(
        &mut self,
        path: &str,
        inbox: &Inbox,
        mut sighting: Sighting,
    ) -> (Place, Option<Attachment>) {
        let is_unplugged_twin = |known: &&Known| {
            known.port.is_none()
                && !Path::new(&*known.sighting.place.address).exists()
                && known.sighting.identity.told().eq(sighting.identity.told())
        };
        let replugged = || {
            self.known
                .values()
                .filter(|_| sighting.identity.get(Field::Serial).is_none())
                .find(is_unplugged_twin)
                .map(|known| &known.sighting)
        };
        if let Some(earlier) = self.last_on(path).or_else(replugged) {
            sighting.place = earlier.place.clone();
        } else {
            // Its path may be the address that a replugged device has kept.
            while self.known.contains_key(&sighting.place) {
                sighting.place.address = format!("{}'", sighting.place.address).into();
            }
        }
        let place = sighting.place.clone();
        sighting.identity.set(Field::Address, &place.address);
        let attachment = self
            .known
            .remove(&place)
            .filter(|known| known.sighting == sighting)
            .and_then(|known| known.attachment);
        self.known.insert(
            place.clone(),
            Known {
                sighting: sighting.clone(),
                attachment: attachment.clone(),
                port: Some((path.to_owned(), inbox.clone())),
            },
        );
        self.context.report(Report::Sighted(sighting));
        (place, attachment)
    }

    pub fn closed(&mut self, path: &str, why: &str) {
        self.known.retain(|place, known| {
            if known.port.take_if(|(own, _)| own == path).is_none() {
                return true;
            }
            self.context.report(match known.attachment {
                Some(_) => Report::Presence(place.clone(), Err(why.to_owned())),
                None => Report::Withdrawn(place.clone()),
            });
            known.attachment.is_some()
        });
    }
}
