//! The cameras that a link runs, and the orders for them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::camera::Camera;
use super::connection;
use super::error::NoCommands;
use crate::devices::Sighting;
use crate::identity::Place;
use crate::links::{Context, Opening, Order, Way};
use crate::protocols::rtsp::settings::{RtspSettings, StreamSource};
use crate::twins::Attachment;

/// A crash of a camera's task is noticed within this time.
const CRASH_CHECK_INTERVAL: Duration = Duration::from_secs(5);
/// A camera that stays online is asked who it is this often, which shows a firmware upgrade.
const IDENTIFY_INTERVAL: Duration = Duration::from_secs(600);

pub struct Cameras<'a> {
    settings: &'a Arc<RtspSettings>,
    context: &'a Context,
    running: Mutex<HashMap<Place, Running>>,
    /// Also of stored twins whose cameras have yet to be found.
    attachments: Mutex<HashMap<Place, Attachment>>,
}

struct Running {
    camera: Arc<Camera>,
    identified_at: Instant,
    /// One for each stream. They end only by a crash.
    tasks: JoinSet<()>,
}

impl<'a> Cameras<'a> {
    pub fn new(settings: &'a Arc<RtspSettings>, context: &'a Context) -> Self {
        Self {
            settings,
            context,
            running: Mutex::default(),
            attachments: Mutex::default(),
        }
    }

    pub fn count(&self) -> usize {
        self.running.lock().len()
    }

    pub fn is_running(&self, place: &Place) -> bool {
        self.running.lock().contains_key(place)
    }

    pub fn has_twin(&self, place: &Place) -> bool {
        self.attachments.lock().contains_key(place)
    }

    pub fn is_due_to_identify(&self, place: &Place) -> bool {
        self.running.lock().get(place).is_none_or(|running| {
            !running.camera.is_online() || running.identified_at.elapsed() >= IDENTIFY_INTERVAL
        })
    }

    /// Replaces the camera at the sighting's place, unless it is the same.
    pub fn start(&self, sighting: Sighting, sources: Vec<StreamSource>) {
        let place = sighting.place.clone();
        let mut running = self.running.lock();

        if let Some(known) = running.get_mut(&place)
            && known.camera.matches(&sighting, &sources)
        {
            known.identified_at = Instant::now();
            return;
        }

        let camera = Camera::new(
            sighting,
            sources,
            self.settings.clone(),
            self.context.clone(),
        );
        camera.set_attachment(self.attachments.lock().get(&place).cloned());
        running.insert(place, Running::spawn(Arc::new(camera)));
    }

    /// Takes orders. Returns if a camera's task has crashed, so that the link starts again.
    pub async fn serve(&self) {
        loop {
            if let Ok(order) = timeout(CRASH_CHECK_INTERVAL, self.context.inbox.next()).await {
                self.obey(order);
            }

            let mut running = self.running.lock();
            let crash = running
                .values_mut()
                .find_map(|each| each.tasks.try_join_next());
            if crash.is_some() {
                return;
            }
        }
    }

    fn obey(&self, order: Order) {
        match order {
            Order::Attach(attachment) => {
                let place = attachment.sighting.place.clone();
                if let Some(camera) = self.camera_at(&place) {
                    camera.set_attachment(Some(attachment.clone()));
                }
                self.attachments.lock().insert(place, attachment);
            }
            Order::Detach(place) => {
                if let Some(camera) = self.camera_at(&place) {
                    camera.set_attachment(None);
                }
                self.attachments.lock().remove(&place);
            }
            Order::Open(opening) => self.open(opening),
            Order::Request(request) => request.answer(Err(NoCommands.into())),
            Order::Recognise(_) => {}
        }
    }

    fn open(&self, opening: Opening) {
        if let Way::Stream(name, reply) = opening.way
            && let Some(camera) = self.camera_at(&opening.place)
        {
            let _ = reply.send(camera.watch(&name));
        }
    }

    fn camera_at(&self, place: &Place) -> Option<Arc<Camera>> {
        Some(self.running.lock().get(place)?.camera.clone())
    }
}

impl Running {
    fn spawn(camera: Arc<Camera>) -> Self {
        let mut tasks = JoinSet::new();
        for stream in &camera.streams {
            tasks.spawn(connection::maintain(camera.clone(), stream.clone()));
        }

        Self {
            camera,
            identified_at: Instant::now(),
            tasks,
        }
    }
}
