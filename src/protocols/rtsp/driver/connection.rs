//! When a stream is connected. It plays while it is wanted; otherwise the camera is only asked, now
//! and then, to describe its main stream.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::camera::{Camera, Stream};
use super::error::StreamError;
use super::session::Client;
use crate::links::back_off;
use crate::links::video::Playback;

/// A stream runs on for this long without a viewer, so that a page that reloads finds it running.
const LINGER: Duration = Duration::from_secs(3);
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY_WHILE_WANTED: Duration = Duration::from_secs(2);

/// Never returns.
pub async fn maintain(camera: Arc<Camera>, stream: Arc<Stream>) {
    let mut connection = Connection {
        camera: &camera,
        stream: &stream,
        client: Client::new(&camera, &stream),
        demand: Demand {
            camera: &camera,
            viewers: stream.feed.demand(),
        },
    };

    tokio::join!(report_viewers(&camera, &stream), connection.follow_demand());
}

async fn report_viewers(camera: &Camera, stream: &Stream) {
    let mut viewers = stream.feed.demand();

    while let Ok(()) = viewers.changed().await {
        camera.report_values();
    }
}

struct Connection<'a> {
    camera: &'a Camera,
    stream: &'a Stream,
    client: Client<'a>,
    demand: Demand<'a>,
}

impl Connection<'_> {
    async fn follow_demand(&mut self) {
        loop {
            self.play_while_wanted().await;
            self.stream.feed.set_playback(Playback::Idle);

            let is_main = self.stream.source.is_main();
            tokio::select! {
                () = check_presence(&mut self.client, self.camera), if is_main => {}
                () = self.demand.wanted() => {}
            }
        }
    }

    async fn play_while_wanted(&mut self) {
        while self.demand.is_wanted() {
            let error = tokio::select! {
                Err(error) = self.client.play() => error,
                () = self.demand.abandoned() => return,
            };

            let reason = error.to_string();
            self.stream.feed.set_playback(Playback::Failed { reason });
            let failures = self.client.on_failure(&error);

            // A new viewer ends the pause, so that it is not kept waiting for its answer.
            let pause = retry_after(&error, failures, LONGEST_RETRY_WHILE_WANTED, self.camera);
            let _ = timeout(pause, self.demand.viewers_changed()).await;
        }
    }
}

/// Never returns.
async fn check_presence(client: &mut Client<'_>, camera: &Camera) {
    let rescan = camera.settings.rescan;

    loop {
        let pause = match client.check().await {
            Ok(()) => rescan,
            Err(error) => {
                let failures = client.on_failure(&error);
                retry_after(&error, failures, rescan, camera)
            }
        };
        sleep(pause).await;
    }
}

/// `failures` counts those in a row, with this one.
fn retry_after(error: &StreamError, failures: u32, longest: Duration, camera: &Camera) -> Duration {
    match error {
        // Many cameras lock an account after a few wrong passwords in quick succession.
        StreamError::WrongLogin { .. } => camera.settings.rescan,
        _ => back_off(failures - 1, FIRST_RETRY, longest),
    }
}

/// A stream is wanted while it has viewers, or is kept warm.
struct Demand<'a> {
    camera: &'a Camera,
    viewers: watch::Receiver<usize>,
}

impl Demand<'_> {
    fn is_wanted(&self) -> bool {
        *self.viewers.borrow() > 0 || self.camera.stays_warm()
    }

    async fn wanted(&mut self) {
        while !self.is_wanted() {
            self.next_change().await;
        }
    }

    /// Returns once it has not been wanted for [`LINGER`].
    async fn abandoned(&mut self) {
        loop {
            while self.is_wanted() {
                self.next_change().await;
            }

            let Ok(()) = timeout(LINGER, self.wanted()).await else {
                return;
            };
        }
    }

    async fn viewers_changed(&mut self) {
        let before = *self.viewers.borrow();
        let _ = self.viewers.wait_for(|viewers| *viewers != before).await;
    }

    async fn next_change(&mut self) {
        self.viewers
            .changed()
            .await
            .expect("a feed outlives its connection");
    }
}
