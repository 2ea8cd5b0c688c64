//! Looks for ONVIF cameras at each rescan, and starts those that say where their streams are.

use std::collections::HashSet;
use std::sync::Arc;

use futures_util::{StreamExt, stream};
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::cameras::Cameras;
use super::onvif::{self, Device, Identified, MAX_CAMERAS};
use crate::identity::Place;
use crate::links::Context;
use crate::protocols::rtsp::settings::RtspSettings;
use crate::twins::{Presence, Report};

const IDENTIFIED_AT_ONCE: usize = 8;

struct Discovery<'a> {
    cameras: &'a Cameras<'a>,
    settings: &'a Arc<RtspSettings>,
    context: &'a Context,
    /// Devices that answer the probe, but could not be identified.
    unidentified: HashSet<Place>,
}

/// Never returns.
pub async fn run(cameras: &Cameras<'_>, settings: &Arc<RtspSettings>, context: &Context) {
    let mut discovery = Discovery {
        cameras,
        settings,
        context,
        unidentified: HashSet::new(),
    };

    discovery.scan().await;
    context.health.scan_step();

    loop {
        sleep(settings.rescan).await;
        discovery.scan().await;
    }
}

impl Discovery<'_> {
    async fn scan(&mut self) {
        let link = &self.context.settings.name;

        let probed = onvif::probe(&self.settings.onvif).await;
        match probed.problem {
            Some(problem) => self.context.health.set_down(problem),
            None => self.context.health.set_up(),
        }

        let mut devices = probed.devices;
        self.withdraw_all_but(&devices);
        devices.retain(|device| self.cameras.is_due_to_identify(&device.place(link)));
        self.identify(devices).await;
    }

    /// Forgets the unidentified devices that no longer answer, unless they have a twin.
    fn withdraw_all_but(&mut self, present: &[Device]) {
        let link = &self.context.settings.name;
        let present: HashSet<_> = present.iter().map(|device| device.place(link)).collect();
        let is_gone = |place: &Place| !present.contains(place) && !self.cameras.has_twin(place);

        for place in self.unidentified.extract_if(is_gone) {
            self.context.report(Report::Withdrawn(place));
        }
    }

    async fn identify(&mut self, devices: Vec<Device>) {
        let link = &self.context.settings.name;
        let settings = self.settings;
        let ask = |device: Device| {
            let link = link.clone();
            let settings = settings.clone();
            spawn_blocking(move || device.identify(&link, &settings))
        };

        let mut answers = stream::iter(devices)
            .map(ask)
            .buffer_unordered(IDENTIFIED_AT_ONCE);
        while let Some(answer) = answers.next().await {
            if let Ok(identified) = answer {
                self.on_answer(identified);
            }
        }
    }

    fn on_answer(&mut self, Identified { sighting, streams }: Identified) {
        let place = sighting.place.clone();
        self.unidentified.remove(&place);

        let is_running = self.cameras.is_running(&place);
        let is_known = is_running || self.cameras.has_twin(&place);
        if !is_known && self.cameras.count() + self.unidentified.len() >= MAX_CAMERAS {
            return;
        }

        match streams {
            Ok(streams) => {
                self.context.report(Report::Sighted(sighting.clone()));
                self.cameras.start(sighting, streams);
            }
            // One failed call is no reason to forget who it is.
            Err(_) if is_running => {}
            Err(error) => {
                // The little that was learnt must not replace the identity of a twin.
                if !is_known {
                    self.context.report(Report::Sighted(sighting));
                }

                let presence = Presence::offline(format_args!("ONVIF: {error}"));
                self.context
                    .report(Report::Presence(place.clone(), presence));
                self.unidentified.insert(place);
            }
        }
    }
}
