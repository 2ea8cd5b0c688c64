//! Sightings with no hardware behind them.

use crate::devices::Sighting;
use crate::identity::Place;
use crate::links::Context;
use crate::twins::Report;

pub async fn run(settings: &super::settings::VirtualSettings, context: &Context) {
    for address in &settings.addresses {
        let place = Place::new(&context.settings.name, address);
        context.report(Report::Sighted(Sighting::unnamed(place.clone())));
        context.report(Report::Presence(place, Ok(())));
    }
    context.health.set_state(Ok(()));
    context.health.plan_scan(0);
    loop {
        // The core serves these twins itself.
        context.inbox.next().await;
    }
}
