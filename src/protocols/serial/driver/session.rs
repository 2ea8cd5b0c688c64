//! One port, from opening to unplugging. It stays open from probe to use, since opening may reset
//! the board.

use std::convert::Infallible;
use std::io;
use std::path::Path;
use std::slice;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::conversation::Conversation;
use super::error::CloseReason;
use super::held::Held;
use super::line::Line;
use super::probe::{self, Recognised};
use super::raw;
use super::sightings::Sightings;
use super::unit::Unit;
use crate::devices::{DeviceEntry, Sighting};
use crate::identity::{Field, Place};
use crate::links::poller::{Guard, Job, Priority, Rescan};
use crate::links::{Context, Counter, Health, Order, Request, RequestError, port};
use crate::protocols::serial::device::{Framer, SerialDevice, SerialRecogniser, shows_encryption};
use crate::protocols::serial::settings::SerialSettings;
use crate::twins::Attachment;

/// With nothing due, a session still wakes this often, to count the frames that were dropped.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// A field that USB gives may stand in for one that the device failed to tell. After so many probes
/// in a row it is taken for the word of another adapter.
const STAND_IN_PROBES: u32 = 3;

const ENCRYPTED: &str = "it sends encrypted DLMS messages, which need the grid operator's key; \
                         decrypting is not supported";

/// The step of a link's first scan that waits for this port, if one does.
pub struct FirstScan(pub Option<Arc<Health>>);

impl FirstScan {
    fn finish(&mut self) {
        if let Some(health) = self.0.take() {
            health.scan_step();
        }
    }
}

struct Session<'a> {
    path: &'a str,
    context: &'a Context,
    sightings: &'a Mutex<Sightings>,
    first_scan: &'a mut FirstScan,
    line: Line,
    unit: Unit<'a>,
    /// What is known of the port without asking.
    port: Sighting,
    files: Vec<Arc<DeviceEntry>>,
    /// What the last probe found, if it succeeded.
    recognised: Option<Recognised>,
    /// Probes in a row that the device answered only in part.
    inconclusive: u32,
    /// The port has carried what only a key could read.
    is_encrypted: bool,
    attached: Option<Attached>,
}

/// A twin's hold on the port. Only this keeps a whole device file in memory.
struct Attached {
    attachment: Attachment,
    framer: Framer,
    held: Held,
    /// Frames, for their length or checksum.
    dropped: u64,
    has_logged_damage: bool,
}

/// The inbox must begin with the device files, since they start the first probe.
pub async fn run(
    path: &str,
    settings: &SerialSettings,
    sightings: &Mutex<Sightings>,
    context: &Context,
    mut first_scan: FirstScan,
) -> CloseReason {
    let line = match Line::open(path, &settings.port).await {
        Ok(line) => line,
        Err(reason) => {
            first_scan.finish();
            return reason;
        }
    };
    context.health.count(Counter::Connects, 1);
    context.health.set_up();

    let session = Session {
        path,
        context,
        sightings,
        first_scan: &mut first_scan,
        line,
        unit: Unit::new(context, settings.rescan),
        port: port_sighting(&context.settings.name, path),
        files: Vec::new(),
        recognised: None,
        inconclusive: 0,
        is_encrypted: false,
        attached: None,
    };
    let Err(error) = session.serve().await;

    first_scan.finish();
    CloseReason::of(&error, path)
}

fn port_sighting(link: &str, path: &str) -> Sighting {
    let mut sighting = Sighting::unnamed(Place::new(link, path));

    for (field, text) in port::usb_identity(Path::new(path), Path::new("/sys/class/tty")) {
        sighting.identity.set(field, &text);
    }
    sighting
}

impl<'a> Session<'a> {
    /// Orders go before the poller's jobs.
    async fn serve(mut self) -> io::Result<Infallible> {
        loop {
            match self.context.inbox.try_next() {
                Some(order) => self.obey(order).await?,
                None => self.do_next_job().await?,
            }

            if let Some(mut conversation) = self.conversation()
                && !conversation.held.is_empty()
            {
                conversation.check_for_held().await?;
            }
            if let Some(attached) = &mut self.attached {
                let dropped = attached.framer.take_dropped();
                self.context.health.count(Counter::BadMessages, dropped);

                // The first may only have been cut by the opening of the port.
                attached.dropped += dropped;
                if attached.dropped > 1 && !std::mem::replace(&mut attached.has_logged_damage, true)
                {
                    tracing::warn!(
                        "{}: damaged frames are dropped and counted; check the cable, the baud \
                         rate and the parity",
                        self.path
                    );
                }
            }
        }
    }

    async fn do_next_job(&mut self) -> io::Result<()> {
        match self.unit.next_job() {
            Job::Poll { block, .. } => {
                let mut conversation = self
                    .conversation()
                    .expect("only an attached file has polls");
                conversation.poll(block).await
            }
            Job::Probe { priority, .. } => self.probe(priority).await,
            // No query is ever split.
            Job::Rejoin { .. } => Ok(()),
            Job::Silent { .. } => {
                self.unit.report_silent();
                Ok(())
            }
            Job::Wait(until) => {
                let until = until.unwrap_or_else(|| Instant::now() + LONGEST_WAIT);
                let inbox = &self.context.inbox;

                tokio::select! {
                    order = inbox.next() => self.obey(order).await,
                    result = self.listen(until) => result.map(|()| self.look_at_recording()),
                }
            }
        }
    }

    async fn listen(&mut self, until: Instant) -> io::Result<()> {
        match self.conversation() {
            Some(mut conversation) => conversation.overhear(until).await,
            None => self.line.discard_burst(until).await.map(|_| ()),
        }
    }

    /// Finds a meter that spoke after the probe had ended.
    fn look_at_recording(&mut self) {
        let Some(recorded) = self.line.recorded() else {
            return;
        };

        if let Some(recognised) = probe::overheard(&self.line, &self.port.identity, &self.files) {
            self.on_recognised(recognised);
        } else if !self.is_encrypted && shows_encryption(recorded) {
            self.is_encrypted = true;
            self.on_sighted(self.unrecognised(), Rescan::UntilAttached);
        }
    }

    fn unrecognised(&self) -> Sighting {
        let mut sighting = self.port.clone();
        if self.is_encrypted {
            sighting.notes.push(ENCRYPTED.to_owned());
        }
        sighting
    }

    async fn obey(&mut self, order: Order) -> io::Result<()> {
        match order {
            Order::Recognise(files) => self.use_files(files).await?,
            Order::Attach(attachment) => self.attach(attachment),
            Order::Detach(_) => self.detach(),
            Order::Request(request) => self.carry_out(request).await?,
            Order::Open(opening) => {
                raw::lend(self.line.stream(), opening, &self.context.inbox).await;

                // The peer has had the frames, and may have changed any value.
                if let Some(attached) = self.attached.take() {
                    self.attach(attached.attachment);
                    self.unit.doubt();
                }
            }
        }
        Ok(())
    }

    /// Probes at once, unless the file that recognised the device is among the new ones.
    async fn use_files(&mut self, files: Vec<Arc<DeviceEntry>>) -> io::Result<()> {
        self.recognised = self.recognised.take().and_then(|recognised| {
            let file = files.iter().find(|file| **file == recognised.file)?.clone();
            Some(Recognised { file, ..recognised })
        });
        self.files = files;
        if self.recognised.is_some() {
            return Ok(());
        }

        let was_online = self.unit.is_online();
        self.unit.start_over();
        self.probe(Priority::Urgent).await?;

        if was_online && !self.unit.is_online() {
            self.unit.report_no_reply();
        }
        Ok(())
    }

    async fn probe(&mut self, priority: Priority) -> io::Result<()> {
        let expected = self.expected_file();
        // Other files' commands may disturb hardware that is only switched off for a while.
        let files = match &expected {
            Some(file) if !self.unit.needs_full_probe(priority) => slice::from_ref(file),
            _ => &self.files,
        };

        let began = Instant::now();
        let found = probe::identify(
            &mut self.line,
            &self.port.identity,
            files,
            expected.as_ref(),
        )
        .await?;
        self.unit.charge_probe(priority, began);

        self.recognised = None;
        match found.filter(|found| self.is_conclusive(found)) {
            Some(recognised) => self.on_recognised(recognised),
            None if expected.is_some() => {
                self.detach();
                self.unit.absent();
            }
            None => {
                self.is_encrypted |= self.line.recorded().is_some_and(shows_encryption);
                self.on_sighted(self.unrecognised(), Rescan::UntilAttached);
            }
        }

        self.first_scan.finish();
        Ok(())
    }

    /// The file that recognised what was last on the port, if the link still has it.
    fn expected_file(&self) -> Option<Arc<DeviceEntry>> {
        let sightings = self.sightings.lock();
        let name = sightings.last_on(self.path)?.device.as_ref()?;

        self.files.iter().find(|file| file.name == *name).cloned()
    }

    /// Only an answer can change an identity. So the silence or refusal of a device at an optional
    /// step drops no field that it has told before.
    fn is_conclusive(&mut self, found: &Recognised) -> bool {
        let sightings = self.sightings.lock();
        let last = sightings.last_on(self.path);
        let unanswered = last
            .filter(|last| last.device.as_ref() == Some(&found.file.name))
            .map(|last| found.unanswered_differences(&last.identity))
            .unwrap_or_default();

        let has_stand_in = |field: &Field| self.port.identity.get(*field).is_some();
        let is_conclusive = unanswered.is_empty()
            || (self.inconclusive >= STAND_IN_PROBES && unanswered.iter().all(has_stand_in));

        self.inconclusive = if is_conclusive {
            0
        } else {
            self.inconclusive.saturating_add(1)
        };
        is_conclusive
    }

    fn on_recognised(&mut self, recognised: Recognised) {
        let file = &recognised.file;
        let can_name_itself = file
            .recogniser()
            .is_some_and(SerialRecogniser::is_selective);
        let rescan = if can_name_itself || recognised.can_be_asked() {
            Rescan::WhenOffline
        } else {
            Rescan::Never
        };
        let sighting = Sighting {
            identity: recognised.identity(),
            device: Some(file.name.clone()),
            ..self.port.clone()
        };

        self.recognised = Some(recognised);
        self.line.stop_recording();
        self.on_sighted(sighting, rescan);
    }

    fn on_sighted(&mut self, sighting: Sighting, rescan: Rescan) {
        let placed = self
            .sightings
            .lock()
            .found(self.path, &self.context.inbox, sighting);

        match placed.attachment {
            Some(attachment) => self.attach(attachment),
            None => self.detach(),
        }
        self.unit.identified(placed.place, rescan);
    }

    fn attach(&mut self, attachment: Attachment) {
        let Some(device) = attachment.device.section::<SerialDevice>() else {
            self.detach();
            return;
        };

        let names_itself = self
            .recognised
            .as_ref()
            .is_some_and(Recognised::can_be_asked);
        self.unit
            .attach(device, Guard::new(&attachment, names_itself));
        self.line.stop_recording();
        self.attached = Some(Attached {
            framer: Framer::new(&device.dialect.framing),
            held: Held::default(),
            dropped: 0,
            has_logged_damage: false,
            attachment,
        });
    }

    fn detach(&mut self) {
        self.attached = None;
        self.unit.detach();
    }

    async fn carry_out(&mut self, request: Request) -> io::Result<()> {
        let is_online = self.unit.is_online();

        let result = match self.conversation() {
            Some(mut conversation)
                if is_online && conversation.attachment.binding == request.binding =>
            {
                conversation.operate(&request).await?
            }
            _ => Err(RequestError::Offline.into()),
        };

        request.answer(result);
        Ok(())
    }

    /// `None` while no twin is attached.
    fn conversation(&mut self) -> Option<Conversation<'_, 'a>> {
        let attached = self.attached.as_mut()?;

        Some(Conversation {
            context: self.context,
            line: &mut self.line,
            unit: &mut self.unit,
            attachment: &attached.attachment,
            recognised: self.recognised.as_ref(),
            device: attached.attachment.device.section()?,
            held: &mut attached.held,
            framer: &mut attached.framer,
            stray: None,
        })
    }
}
