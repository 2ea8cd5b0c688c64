//! `rtsp` links: the camera that the site names, and those that ONVIF finds.

mod camera;

mod nal;
mod onvif;
pub mod pictures;
mod session;
pub mod timeline;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use tokio::task::JoinSet;
use url::Url;

use crate::devices::{DeviceFile, Sighting};
use crate::identity::Place;
use crate::links::{AudioCodec, Format, Frame, Media, VideoCodec, Viewing};
use crate::links::{Context, Opening, Order, Way};
use crate::protocols::rtsp::settings::RtspSettings;
use crate::twins::{Attachment, Report};
use camera::Camera;

const MAX_CAMERAS: usize = 256;
const WRONG_LOGIN: &str = "the camera refused the username or password";
const ASKED_AT_ONCE: usize = 8;
/// A camera that stays online is asked who it is this often, which shows a firmware upgrade.
const ASK_AGAIN: Duration = Duration::from_secs(600);

struct Running {
    camera: Arc<Camera>,
    since: Instant,
    tasks: JoinSet<()>,
}

struct Cameras<'a> {
    settings: &'a Arc<RtspSettings>,
    context: &'a Context,
    running: parking_lot::Mutex<HashMap<Place, Running>>,
    /// Also of stored twins whose cameras have yet to be found.
    attachments: parking_lot::Mutex<HashMap<Place, Attachment>>,
}

pub async fn run(settings: &Arc<RtspSettings>, context: &Context) {
    let cameras = Cameras {
        settings,
        context,
        running: Default::default(),
        attachments: Default::default(),
    };
    context.health.plan_scan(
        usize::from(settings.address().is_some()) + usize::from(!settings.onvif.is_empty()),
    );
    if let Some(address) = settings.address() {
        cameras.start(
            sighting_at(Place::new(&context.settings.name, address)),
            settings.streams.clone(),
        );
    }
    let obey = async {
        // A camera's task ends only by a crash, and the link then starts again.
        while !cameras
            .running
            .lock()
            .values_mut()
            .any(|running| running.tasks.try_join_next().is_some())
        {
            if let Ok(order) =
                tokio::time::timeout(Duration::from_secs(5), context.inbox.next()).await
            {
                cameras.obey(order);
            }
        }
    };
    tokio::select! {
        () = obey => {}
        () = cameras.discover(), if !settings.onvif.is_empty() => {}
    }
}

/// A camera is recognised by its link, and needs no device file.
fn sighting_at(place: Place) -> Sighting {
    Sighting {
        device: super::DESCRIPTOR.split('@').next().map(Into::into),
        ..Sighting::unnamed(place)
    }
}

impl Cameras<'_> {
    fn start(&self, sighting: Sighting, streams: Vec<(String, Url)>) {
        let mut running = self.running.lock();
        if let Some(same) = running
            .get_mut(&sighting.place)
            .filter(|old| old.camera.is(&sighting, &streams))
        {
            same.since = Instant::now();
            return;
        }
        let place = sighting.place.clone();
        let camera = Arc::new(Camera::new(
            sighting,
            streams,
            self.settings.clone(),
            self.context.clone(),
        ));
        camera.attach(self.attachments.lock().get(&place).cloned());
        let tasks = camera
            .feeds()
            .map(|feed| session::keep(feed.clone(), camera.clone()))
            .collect();
        running.insert(
            place,
            Running {
                camera,
                since: Instant::now(),
                tasks,
            },
        );
    }

    fn obey(&self, order: Order) {
        let camera = |place: &Place| {
            self.running
                .lock()
                .get(place)
                .map(|running| running.camera.clone())
        };
        match order {
            Order::Attach(attachment) => {
                let place = attachment.sighting.place.clone();
                camera(&place).inspect(|camera| camera.attach(Some(attachment.clone())));
                self.attachments.lock().insert(place, attachment);
            }
            Order::Detach(place) => {
                camera(&place).inspect(|camera| camera.attach(None));
                self.attachments.lock().remove(&place);
            }
            Order::Open(Opening {
                place,
                way: Way::Stream(name, reply),
            }) => {
                camera(&place).map(|camera| reply.send(camera.watch(&name)));
            }
            Order::Request(request) => {
                request.answer(Err("a camera takes no commands".to_owned()).map_err(Into::into))
            }
            Order::Recognise(_) | Order::Open(_) => {}
        }
    }

    async fn discover(&self) {
        let health = &self.context.health;
        // They answer the probe, but could not be identified.
        let mut failed = HashSet::new();
        for round in 0_u64.. {
            let (mut devices, problem) = onvif::probe(&self.settings.onvif).await;
            health.set_state(problem.map_or(Ok(()), Err));
            let present: HashSet<_> = devices
                .iter()
                .map(|device| device.place(&self.context.settings.name))
                .collect();
            let is_gone = |place: &Place| {
                !present.contains(place) && !self.attachments.lock().contains_key(place)
            };
            failed
                .extract_if(is_gone)
                .for_each(|place| self.context.report(Report::Withdrawn(place)));
            devices.retain(|device| {
                match self
                    .running
                    .lock()
                    .get(&device.place(&self.context.settings.name))
                {
                    Some(known) => !known.camera.is_online() || known.since.elapsed() >= ASK_AGAIN,
                    None => true,
                }
            });
            let asking = stream::iter(devices).map(|device| {
                let (link, settings) = (self.context.settings.name.clone(), self.settings.clone());
                tokio::task::spawn_blocking(move || device.identify(&link, &settings))
            });
            let mut answers = asking.buffer_unordered(ASKED_AT_ONCE);
            while let Some(answer) = answers.next().await {
                answer
                    .into_iter()
                    .for_each(|(sighting, streams)| self.found(sighting, streams, &mut failed));
            }
            if round == 0 {
                health.scan_step();
            }
            tokio::time::sleep(self.settings.rescan).await;
        }
    }

    fn found(
        &self,
        sighting: Sighting,
        streams: Result<Vec<(String, Url)>, String>,
        failed: &mut HashSet<Place>,
    ) {
        failed.remove(&sighting.place);
        let (is_known, count) = {
            let running = self.running.lock();
            (
                running.contains_key(&sighting.place),
                running.len() + failed.len(),
            )
        };
        let is_wanted = is_known || self.attachments.lock().contains_key(&sighting.place);
        match streams {
            _ if !is_wanted && count >= MAX_CAMERAS => {}
            Ok(streams) => {
                self.context.report(Report::Sighted(sighting.clone()));
                self.start(sighting, streams);
            }
            // One failed question is no reason to forget who it is.
            Err(_) if is_known => {}
            Err(why) => {
                let place = sighting.place.clone();
                failed.insert(place.clone());
                if !is_wanted {
                    self.context.report(Report::Sighted(sighting));
                }
                self.context.report(Report::Presence(place, Err(why)));
            }
        }
    }
}
