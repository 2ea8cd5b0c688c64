//! The one device on a port, as the poller sees it. This hands the poller the time, and reports the
//! changes of presence that it decides.

use std::fmt::Display;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::error::{ReplyError, Unavailable};
use crate::devices::PointIndex;
use crate::identity::Place;
use crate::links::poller::{
    Block, Clearance, Guard, Job, Outcome, Poller, Priority, Rescan, Screening, Stage, Timing,
    Transition,
};
use crate::links::{Context, Counter};
use crate::protocols::serial::device::SerialDevice;
use crate::twins::{Presence, Report};
use crate::values::Reading;

const LONGEST_RETRY: Duration = Duration::from_secs(10);
const LONGEST_POLL_BACK_OFF: Duration = Duration::from_secs(10);

/// A port has one device, so the poller needs nothing to tell units apart.
const UNIT: () = ();

/// One query of the attached file. Its index is also its index among the poller's blocks.
struct QueryBlock {
    index: usize,
    interval: Duration,
    points: Vec<PointIndex>,
}

impl Block for QueryBlock {
    fn interval(&self) -> Duration {
        self.interval
    }

    fn points(&self) -> &[PointIndex] {
        &self.points
    }
}

pub struct Unit<'a> {
    context: &'a Context,
    timing: Timing,
    poller: Poller<(), QueryBlock>,
    /// `None` until something has been sighted on the port.
    place: Option<Place>,
}

impl<'a> Unit<'a> {
    pub fn new(context: &'a Context, rescan: Duration) -> Self {
        let timing = Timing {
            rescan,
            // A port is probed only while it is not polled.
            longest_probe: Duration::ZERO,
            longest_retry: LONGEST_RETRY,
            longest_poll_back_off: LONGEST_POLL_BACK_OFF,
        };

        Self {
            context,
            timing,
            poller: Poller::new(timing),
            place: None,
        }
    }

    /// Forgets how the device was recognised. Only a probe brings it online again.
    pub fn start_over(&mut self) {
        self.poller = Poller::new(self.timing);
        self.poller.scan(UNIT, Instant::now());
    }

    pub fn next_job(&mut self) -> Job<()> {
        self.poller.next(Instant::now())
    }

    pub fn is_online(&self) -> bool {
        self.poller.is_online(UNIT)
    }

    /// Makes all of the device's queries due at once.
    pub fn attach(&mut self, device: &SerialDevice, guard: Guard) {
        let queries = device.queries.iter().enumerate();
        let blocks = queries.map(|(index, query)| QueryBlock {
            index,
            interval: query.interval,
            points: query.points.clone(),
        });

        let now = Instant::now();
        self.poller
            .attach(UNIT, blocks.collect(), device.silence, now);
        self.poller.guard(UNIT, guard, now);
    }

    pub fn detach(&mut self) {
        self.poller.detach(UNIT);
    }

    pub fn poll_soon(&mut self, query: usize) {
        self.poller
            .poll_soon(UNIT, |block| block.index == query, Instant::now());
    }

    /// Returns whether the query's points are to be reported as in error.
    pub fn polled(&mut self, query: usize, outcome: Outcome) -> bool {
        let polled = self.poller.polled(UNIT, query, outcome, Instant::now());

        self.context
            .health
            .count(Counter::SkippedPolls, polled.skipped.into());
        self.report_transition(polled.transition);
        polled.points_failed
    }

    /// A frame has come that the attached file makes sense of.
    pub fn heard(&mut self) {
        let transition = self.poller.heard(UNIT, Instant::now());
        self.report_transition(transition);
    }

    /// A command that was no poll got no reply.
    pub fn missed(&mut self) {
        let transition = self.poller.missed(UNIT, Instant::now());
        self.report_transition(transition);
    }

    pub fn before_write(&self) -> Clearance {
        self.poller
            .before_write(UNIT, Stage::NothingSent, Instant::now())
    }

    pub fn screen(&mut self, readings: &[(PointIndex, Reading)]) -> Screening {
        self.poller.screen(UNIT, readings, Instant::now())
    }

    pub fn unmet(&self, since: Instant) -> Option<PointIndex> {
        self.poller.unmet(UNIT, since)
    }

    pub fn confirmed(&mut self) {
        self.poller.confirmed(UNIT, Instant::now());
    }

    pub fn wrote(&mut self, point: PointIndex, value: Value) {
        self.poller.wrote(UNIT, point, value);
    }

    pub fn doubt(&mut self) {
        self.poller.doubt(UNIT);
    }

    /// It may be other hardware, so it is offline until a probe has told what it is.
    pub fn probe_anew(&mut self, reason: impl Display) {
        self.poller.changed(UNIT, Instant::now());
        self.report(Presence::offline(reason));
    }

    /// Whether all device files are to be tried, and not only the one that is expected.
    pub fn needs_full_probe(&self, priority: Priority) -> bool {
        priority == Priority::Urgent || self.poller.needs_full_probe(UNIT)
    }

    pub fn charge_probe(&mut self, priority: Priority, began: Instant) {
        self.poller
            .charge(priority, began.elapsed(), Instant::now());
    }

    /// It is reported as online even if the port was, since it may be other hardware.
    pub fn identified(&mut self, place: Place, rescan: Rescan) {
        let _ = self.poller.identified(UNIT, rescan, Instant::now());

        self.place = Some(place);
        self.report(Presence::Online);
    }

    /// The hardware that is expected on the port did not answer its probe.
    pub fn absent(&mut self) {
        let now = Instant::now();

        // The poller probes an attached unit again sooner than the next rescan.
        self.poller.attach(UNIT, Vec::new(), None, now);
        self.poller.absent(UNIT, now);
    }

    pub fn report_silent(&self) {
        self.report(Presence::offline(Unavailable::Silent));
    }

    pub fn report_no_reply(&self) {
        self.report(Presence::offline(ReplyError::Timeout));
    }

    fn report_transition(&self, transition: Transition) {
        match transition {
            Transition::None => {}
            Transition::CameOnline => self.report(Presence::Online),
            Transition::WentOffline => self.report_no_reply(),
        }
    }

    fn report(&self, presence: Presence) {
        if let Some(place) = &self.place {
            self.context
                .report(Report::Presence(place.clone(), presence));
        }
    }
}
