//! `rtsp` links: the camera that the site names, and those that ONVIF finds.

mod camera;
mod cameras;
mod connection;
mod discovery;
mod error;
mod facts;
mod meter;
mod nal;
mod onvif;
pub mod pictures;
mod session;
pub mod timeline;
mod tracks;

use std::sync::Arc;

use super::settings::RtspSettings;
use super::sighting::camera_at;
use crate::identity::Place;
use crate::links::Context;
use cameras::Cameras;

pub async fn run(settings: &Arc<RtspSettings>, context: &Context) {
    let cameras = Cameras::new(settings, context);

    // The named camera's first answer is one step, and the first round of discovery another.
    let steps = usize::from(settings.address().is_some()) + usize::from(settings.discovers());
    context.health.plan_scan(steps);

    if let Some(address) = settings.address() {
        let place = Place::new(&context.settings.name, address);
        cameras.start(camera_at(place), settings.streams.clone());
    }

    tokio::select! {
        () = cameras.serve() => {}
        () = discovery::run(&cameras, settings, context), if settings.discovers() => {}
    }
}
