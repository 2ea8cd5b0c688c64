//! One port, from opening to unplugging. It stays open from probe to use, since opening may reset
//! the board.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use regex::Regex;
use serde_json::{Map, Value};
use tokio::time::Instant;

use super::line::Line;
use super::probe::identify;
use super::raw;
use super::sightings::Sightings;
use crate::devices::{DeviceFile, PointIndex, Sighting};
use crate::identity::Place;
use crate::links::{Context, Counter, Order, Request, back_off, port};
use crate::protocols::serial::device::{Framer, SerialDevice};
use crate::protocols::serial::settings::SerialSettings;
use crate::twins::{Attachment, Binding, Operation, Report};

/// The device is offline, or a command's points are in error, after this many timeouts in a row.
const MAX_MISSES: u32 = 3;
const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(10);

struct Session {
    context: Context,
    line: Line,
    files: Vec<Arc<DeviceFile>>,
    /// `None` until something is reported for the port.
    place: Option<Place>,
    /// The file that recognised it, if one did.
    recognised: Option<Arc<DeviceFile>>,
    attached: Option<(Binding, Arc<DeviceFile>)>,
    /// The attached file's, or none.
    framers: Vec<Framer>,
    /// When each query is due, and how often in a row it has failed.
    polls: Vec<(Instant, u32)>,
    online: bool,
    misses: u32,
    last_frame: Instant,
}

/// Returns the path, and why the port was closed.
pub async fn run(
    path: String,
    settings: Arc<SerialSettings>,
    sightings: Arc<Mutex<Sightings>>,
    context: Context,
    is_first: bool,
) -> (String, String) {
    let mut scan_step = is_first.then(|| context.health.clone());
    let why = match port::open(&path, &settings.port).await {
        Ok(stream) => {
            context.health.count(Counter::Connects, 1);
            context.health.set_state(Ok(()));
            let line = Line::new(stream, settings.port.formats[0]);
            let mut session = Session {
                context,
                line,
                files: Vec::new(),
                place: None,
                recognised: None,
                attached: None,
                framers: Vec::new(),
                polls: Vec::new(),
                online: false,
                misses: 0,
                last_frame: Instant::now(),
            };
            let Err(error) = session
                .live(&path, settings.rescan, &sightings, || {
                    scan_step
                        .take()
                        .iter()
                        .for_each(|health| health.scan_step())
                })
                .await;
            if error.kind() == io::ErrorKind::TimedOut {
                format!("{path} takes no data")
            } else {
                format!("{path} was unplugged")
            }
        }
        Err(why) => why,
    };
    scan_step.iter().for_each(|health| health.scan_step());
    (path, why)
}

impl Session {
    async fn live(
        &mut self,
        path: &str,
        rescan: Duration,
        sightings: &Mutex<Sightings>,
        mut looked: impl FnMut(),
    ) -> io::Result<std::convert::Infallible> {
        let mut port = Sighting::unnamed(Place::new(&self.context.settings.name, path));
        port::usb_identity(Path::new(path), Path::new("/sys/class/tty"))
            .iter()
            .for_each(|(field, text)| port.identity.set(*field, text));
        self.serve(Instant::now()).await?;
        let mut failures = 0;
        loop {
            let known = sightings.lock().last_on(path).and_then(|last| {
                self.files
                    .iter()
                    .find(|file| Some(&file.name) == last.device.as_ref())
                    .cloned()
            });
            // Hardware that has gone silent is mostly asked by its own file alone.
            let files = known
                .clone()
                .filter(|_| failures % 4 != 0)
                .map_or_else(|| self.files.clone(), |file| vec![file]);
            let found = identify(
                &mut self.line,
                &port,
                &files,
                known.as_ref().map(|file| &*file.name),
            )
            .await?;
            failures = if found.is_some() { 0 } else { failures + 1 };
            let longest = if known.is_some() {
                LONGEST_RETRY.min(rescan)
            } else {
                rescan
            };
            if found.is_some() || known.is_none() {
                let sighting = found.unwrap_or_else(|| port.clone());
                self.recognised = self
                    .files
                    .iter()
                    .find(|file| Some(&file.name) == sighting.device.as_ref())
                    .cloned();
                let (place, attachment) =
                    sightings.lock().found(path, &self.context.inbox, sighting);
                self.place = Some(place);
                self.attach(attachment);
                self.set_presence(Ok(()));
            } else {
                self.recognised = None;
                self.attach(None);
            }
            looked();
            self.serve(Instant::now() + back_off(failures, FIRST_RETRY, longest))
                .await?;
        }
    }

    /// Returns when the port should be probed again. That is at `probe_at` if it is not in use.
    async fn serve(&mut self, probe_at: Instant) -> io::Result<()> {
        loop {
            let mut order = self.context.inbox.try_next();
            let device = self.attached.as_ref().map(|(_, device)| device.clone());
            let section = device
                .as_deref()
                .and_then(DeviceFile::section::<SerialDevice>);
            let can_ask_again = self
                .recognised
                .as_deref()
                .and_then(DeviceFile::section::<SerialDevice>)
                .is_some_and(|section| section.identify.is_selective());
            let is_idle = self.recognised.is_none() && device.is_none();
            let poll = self
                .polls
                .iter()
                .enumerate()
                .map(|(index, (due, _))| (*due, index))
                .min();
            let silent_at = section
                .and_then(|section| section.silence)
                .filter(|_| self.online)
                .map(|silence| self.last_frame + silence);
            let now = Instant::now();
            match (section, poll) {
                _ if order.is_some() => {}
                // What answers next may be other hardware, so it must say who it is first.
                _ if (can_ask_again && !self.online) || (is_idle && now >= probe_at) => {
                    return Ok(());
                }
                _ if silent_at.is_some_and(|at| now >= at) => {
                    self.set_presence(Err("it has been silent for too long"))
                }
                (Some(section), Some((due, index))) if due <= now => {
                    self.poll(section, index).await?
                }
                _ => {
                    let wake = [
                        poll.map(|(due, _)| due),
                        silent_at,
                        is_idle.then_some(probe_at),
                    ]
                    .into_iter()
                    .flatten()
                    .min();
                    tokio::select! {
                        next = self.context.inbox.next() => order = Some(next),
                        frame = self.line.frame(&mut self.framers, wake.unwrap_or(now + LONGEST_RETRY)) => {
                            if let Some((section, (_, frame))) = section.zip(frame?) {
                                self.take(section, &frame, &[], &[]);
                            }
                        }
                    }
                }
            }
            self.context.health.count(
                Counter::BadMessages,
                self.framers
                    .iter_mut()
                    .map(|framer| std::mem::take(&mut framer.dropped))
                    .sum(),
            );
            match order {
                Some(Order::Recognise(files)) => {
                    self.files = files.iter().map(|entry| entry.file()).collect();
                    if !self
                        .recognised
                        .as_ref()
                        .is_some_and(|file| self.files.contains(file))
                    {
                        return Ok(());
                    }
                }
                Some(Order::Attach(attachment)) => self.attach(Some(attachment)),
                Some(Order::Detach(_)) => self.attach(None),
                Some(Order::Request(request)) => {
                    let result = self.request(&request).await?;
                    request.answer(result.map_err(Into::into));
                }
                Some(Order::Open(opening)) => {
                    raw::lend(self.line.stream(), opening, &self.context.inbox).await;
                    self.restart_polls();
                }
                None => {}
            }
        }
    }

    fn attach(&mut self, attachment: Option<Attachment>) {
        self.attached = attachment.map(|attachment| (attachment.binding, attachment.device));
        self.restart_polls();
    }

    fn restart_polls(&mut self) {
        let section = self.attached.as_ref().and_then(|(_, device)| {
            device.section::<crate::protocols::serial::device::SerialDevice>()
        });
        self.framers = section
            .iter()
            .map(|section| Framer::new(&section.dialect.framing))
            .collect();
        self.polls = section
            .iter()
            .flat_map(|section| &section.queries)
            .map(|_| (Instant::now(), 0))
            .collect();
        self.last_frame = Instant::now();
    }

    fn set_presence(&mut self, presence: Result<(), &str>) {
        (self.online, self.misses) = (presence.is_ok(), 0);
        if let Some(place) = self.place.clone() {
            self.context
                .report(Report::Presence(place, presence.map_err(str::to_owned)));
        }
    }

    /// Reports what a frame holds. Returns its text if it is the reply that `patterns` describe.
    fn take(
        &mut self,
        section: &SerialDevice,
        frame: &[u8],
        patterns: &[&Regex],
        asked: &[PointIndex],
    ) -> Option<Result<String, String>> {
        let (binding, _) = self.attached.clone()?;
        let text = section.dialect.encoding.decode(frame);
        let is_reply = section.is_reply(&text, patterns);
        let refuses = !is_reply
            && !patterns.is_empty()
            && section
                .error
                .as_ref()
                .is_some_and(|error| error.is_match(&text));
        let readings = section.readings(&text, if is_reply { asked } else { &[] });
        let events: Vec<_> = section
            .events(&text)
            .filter(|_| !is_reply && !refuses)
            .collect();
        self.context.health.count(Counter::Messages, 1);
        if is_reply || refuses || !readings.is_empty() || !events.is_empty() {
            (self.last_frame, self.misses) = (Instant::now(), 0);
            if !self.online {
                self.set_presence(Ok(()));
            }
        }
        if !readings.is_empty() {
            let readings = &mut readings
                .into_iter()
                .map(|(point, reading)| (point, reading.map_err(Into::into)))
                .collect();
            self.context.report(Report::Readings {
                binding,
                time: None,
                readings,
            });
        }
        for (name, payload) in events {
            match payload {
                Ok(payload) => self.context.report(Report::Event {
                    binding,
                    name,
                    payload,
                }),
                Err(_) => self.context.health.count(Counter::BadMessages, 1),
            }
        }
        if refuses {
            self.context.health.count(Counter::Errors, 1);
            return Some(Err(format!(
                "the device answered \"{}\"",
                text.chars().take(80).collect::<String>()
            )));
        }
        is_reply.then_some(Ok(text))
    }

    /// Sends a command and awaits a reply that fits one of `patterns`, if there are any.
    async fn exchange(
        &mut self,
        section: &SerialDevice,
        frame: &[u8],
        patterns: &[&Regex],
        asked: &[PointIndex],
        timeout: Duration,
    ) -> io::Result<Result<String, String>> {
        // What is there already cannot be the reply.
        self.listen(section, Instant::now(), &[], &[]).await?;
        self.framers.iter_mut().for_each(Framer::expect_reply);
        self.context.health.count(Counter::Requests, 1);
        let sent = self.line.send(frame).await?;
        if patterns.is_empty() {
            return self
                .listen(section, sent, &[], &[])
                .await
                .map(|_| Ok(String::new()));
        }
        if let Some(reply) = self
            .listen(section, sent + timeout, patterns, asked)
            .await?
        {
            self.context.health.record_response_time(sent.elapsed());
            return Ok(reply);
        }
        self.context.health.count(Counter::Timeouts, 1);
        // A late reply must not be taken for that of the next command.
        self.listen(
            section,
            Instant::now() + timeout.min(section.timeout),
            &[],
            &[],
        )
        .await?;
        self.misses += 1;
        if self.misses >= MAX_MISSES && self.online {
            self.set_presence(Err("no reply in time"));
        }
        Ok(Err("no reply in time".to_owned()))
    }

    async fn listen(
        &mut self,
        section: &SerialDevice,
        until: Instant,
        patterns: &[&Regex],
        asked: &[PointIndex],
    ) -> io::Result<Option<Result<String, String>>> {
        // A flood of frames gets this much grace, so that those which are here are all taken.
        let give_up = until + Duration::from_millis(50);
        while Instant::now() < give_up
            && let Some((_, frame)) = self.line.frame(&mut self.framers, until).await?
        {
            if let Some(reply) = self.take(section, &frame, patterns, asked) {
                return Ok(Some(reply));
            }
        }
        Ok(None)
    }

    async fn poll(&mut self, section: &SerialDevice, index: usize) -> io::Result<()> {
        let query = &section.queries[index];
        let result = self
            .exchange(
                section,
                &query.frame,
                &section.patterns(&query.points),
                &query.points,
                section.timeout,
            )
            .await?;
        let (due, failures) = &mut self.polls[index];
        let skipped =
            u32::try_from(due.elapsed().as_nanos() / query.every.as_nanos()).unwrap_or(u32::MAX);
        self.context
            .health
            .count(Counter::SkippedPolls, skipped.into());
        *failures = if result.is_ok() {
            0
        } else {
            failures.saturating_add(1)
        };
        *due += query.every * skipped
            + if self.misses > 0 {
                back_off(
                    failures.saturating_sub(MAX_MISSES),
                    query.every,
                    LONGEST_RETRY,
                )
            } else {
                query.every
            };
        if let (Err(why), Some((binding, _))) = (result, &self.attached)
            && self.online
            && (self.misses == 0 || *failures >= MAX_MISSES)
        {
            let readings = &mut query
                .points
                .iter()
                .map(|point| (*point, Err(why.as_str().into())))
                .collect();
            self.context.report(Report::Readings {
                binding: *binding,
                time: None,
                readings,
            });
        }
        Ok(())
    }

    async fn request(&mut self, request: &Request) -> io::Result<Result<Value, String>> {
        let device = self
            .attached
            .clone()
            .filter(|(binding, _)| *binding == request.binding && self.online)
            .map(|(_, device)| device);
        let Some(section) = device
            .as_deref()
            .and_then(DeviceFile::section::<SerialDevice>)
        else {
            return Ok(Err("the device is offline".to_owned()));
        };
        // Every frame is made before the first is sent.
        let steps: Result<Vec<_>, String> = match &request.operation {
            Operation::Read(point) => {
                let asking = section
                    .queries
                    .iter()
                    .zip(&mut self.polls)
                    .filter(|(query, _)| query.points.contains(point));
                asking.for_each(|(_, (due, _))| *due = Instant::now());
                Ok(Vec::new())
            }
            Operation::Write(point, value) => section.points[*point]
                .write
                .iter()
                .map(|step| Ok((step, section.write_frame(*point, value)?)))
                .collect(),
            Operation::Act(name, params) => section
                .actions
                .get(name)
                .into_iter()
                .flatten()
                .map(|step| {
                    Ok((
                        step,
                        step.send
                            .render(&section.dialect, &|name| params.get(name).cloned())?,
                    ))
                })
                .collect(),
        };
        let mut data = Map::new();
        for (step, frame) in steps.as_deref().unwrap_or_default() {
            let reply = match self
                .exchange(
                    section,
                    frame,
                    &Vec::from_iter(&step.expect),
                    &[],
                    step.timeout.unwrap_or(section.timeout),
                )
                .await?
            {
                Ok(reply) => reply,
                Err(why) => return Ok(Err(why)),
            };
            if let Some((expect, captures)) = step
                .expect
                .as_ref()
                .and_then(|expect| Some((expect, expect.captures(&reply)?)))
            {
                data.extend(expect.capture_names().flatten().filter_map(|name| {
                    Some((name.to_owned(), captures.name(name)?.as_str().into()))
                }));
            }
        }
        Ok(steps.map(|_| {
            if data.is_empty() {
                Value::Null
            } else {
                data.into()
            }
        }))
    }
}
