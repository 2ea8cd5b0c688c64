//! Sightings with no hardware behind them.

use super::settings::VirtualSettings;
use crate::devices::Sighting;
use crate::identity::Place;
use crate::links::Context;
use crate::twins::{Presence, Report};

pub async fn run(settings: &VirtualSettings, context: &Context) {
    for address in &settings.addresses {
        let place = Place::new(&context.settings.name, address);
        context.report(Report::Sighted(Sighting::unnamed(place.clone())));
        context.report(Report::Presence(place, Presence::Online));
    }

    context.health.set_up();
    context.health.plan_scan(0);

    // The core serves these twins itself, so orders are only drained.
    loop {
        context.inbox.next().await;
    }
}
