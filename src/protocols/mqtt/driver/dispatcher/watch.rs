//! What becomes of single values between their readings: they are unavailable while their group is,
//! they expire, and they fall back to false.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde_json::Value;

use super::file::MqttFile;
use super::last_messages::{LastMessage, Sequence};
use super::routes::{GroupStatus, Route};
use crate::devices::PointIndex;
use crate::protocols::mqtt::device::{Delivery, Mode, Status};
use crate::twins::Operation;
use crate::values::{ReadError, Reading};

const UNAVAILABLE: &str = "the device says that it is unavailable";

/// When and how a message came.
#[derive(Clone, Copy)]
pub struct Arrival {
    sequence: Sequence,
    delivery: Delivery,
    age: Duration,
    pub now: Instant,
}

impl Arrival {
    pub fn of(last: &LastMessage) -> Self {
        let age = Timestamp::now().duration_since(last.time);

        Self {
            sequence: last.sequence,
            delivery: last.delivery,
            age: age.try_into().unwrap_or_default(),
            now: Instant::now(),
        }
    }

    /// An empty message, which is not kept.
    pub fn of_clearing() -> Self {
        Self {
            sequence: 0,
            delivery: Delivery::Live,
            age: Duration::ZERO,
            now: Instant::now(),
        }
    }

    /// The time that is `wait` after it, or now if that has passed.
    fn after(self, wait: Duration) -> Option<Instant> {
        self.now.checked_add(wait.saturating_sub(self.age))
    }
}

pub struct Watch {
    file: MqttFile,
    /// For each group, what each of its topics last said.
    statuses: Vec<Vec<Option<(Status, Arrival)>>>,
    /// Those that are of a group or have a timer.
    points: BTreeMap<PointIndex, Watched>,
    /// Every point and action is of a group.
    covers_all: bool,
}

#[derive(Default)]
struct Watched {
    groups: Vec<usize>,
    reading: Option<Reading>,
    /// Of the last message on its topic. One that is replayed starts no timer again.
    sequence: Sequence,
    expires_at: Option<Instant>,
    off_at: Option<Instant>,
    is_expired: bool,
    /// The twin has yet to be told.
    is_dirty: bool,
}

impl Watch {
    /// `None` if the file has nothing to watch.
    pub fn new(file: &MqttFile) -> Option<Box<Self>> {
        let mut points: BTreeMap<PointIndex, Watched> = BTreeMap::new();
        for (index, group) in file.groups.iter().enumerate() {
            for point in &group.points {
                points.entry(*point).or_default().groups.push(index);
            }
        }

        let is_of_a_group = |name: &String| file.groups.iter().any(|group| group.has(name));
        let covers_all = !file.groups.is_empty()
            && points.len() == file.points.len()
            && file.actions.keys().all(is_of_a_group);

        for (index, point) in file.points.iter().enumerate() {
            if point.has_timer() {
                points.entry(index).or_default();
            }
        }
        if points.is_empty() && file.groups.is_empty() {
            return None;
        }

        let statuses = file.groups.iter().map(|it| vec![None; it.entries.len()]);
        Some(Box::new(Self {
            file: file.clone(),
            statuses: statuses.collect(),
            points,
            covers_all,
        }))
    }

    /// The watch for a device's next file. Timers run on for the points that keep their names.
    pub fn succeed(former: Option<Box<Self>>, file: &MqttFile) -> Option<Box<Self>> {
        if former.as_ref().is_some_and(|it| it.file.is(file)) {
            return former;
        }

        let mut watch = Self::new(file)?;
        let Some(former) = former else {
            return Some(watch);
        };

        for (index, point) in &mut watch.points {
            let old = file.point_in(*index, &former.file);
            if let Some(old) = old.and_then(|old| former.points.get(&old)) {
                let keys = &file.points[*index];
                point.expires_at = old.expires_at.filter(|_| keys.expire_after().is_some());
                point.off_at = old.off_at.filter(|_| keys.off_delay().is_some());
            }
        }
        Some(watch)
    }

    /// What has not been told counts as available.
    fn is_available(&self, group: usize) -> bool {
        let told = self.statuses[group].iter().flatten();
        let says = |wanted| told.clone().any(|(status, _)| *status == wanted);
        let latest = told.clone().max_by_key(|(_, arrival)| arrival.sequence);

        match (self.file.groups[group].mode, latest) {
            (Mode::Any, _) => says(Status::Online) || !says(Status::Offline),
            // The order of retained messages is the broker's, and tells nothing.
            (Mode::Latest, Some((status, arrival))) if arrival.delivery.is_live() => {
                *status == Status::Online
            }
            _ => !says(Status::Offline),
        }
    }

    fn unavailable_groups(&self) -> impl Iterator<Item = usize> {
        (0..self.statuses.len()).filter(|group| !self.is_available(*group))
    }

    /// Whether nothing of the device is available.
    pub fn is_all_unavailable(&self) -> bool {
        self.covers_all && self.unavailable_groups().count() == self.statuses.len()
    }

    /// Whether the action or event of this name is.
    pub fn is_unavailable(&self, name: &str) -> bool {
        let mut groups = self.unavailable_groups();
        groups.any(|group| self.file.groups[group].has(name))
    }

    fn is_point_unavailable(&self, point: PointIndex) -> bool {
        let groups = self.points.get(&point).map(|point| &point.groups);
        let mut groups = groups.into_iter().flatten();

        groups.any(|group| !self.is_available(*group))
    }

    pub fn refuses(&self, operation: &Operation) -> bool {
        match operation {
            Operation::Read(_) => false,
            Operation::Write(point, _) => self.is_point_unavailable(*point),
            Operation::Act(name, _) => self.is_unavailable(name),
        }
    }

    pub fn take_status(&mut self, update: GroupStatus, arrival: Arrival) {
        let was_available = self.is_available(update.group);

        let told = &mut self.statuses[update.group][update.entry];
        if told.is_none_or(|(_, last)| last.sequence != arrival.sequence) {
            *told = update.status.map(|status| (status, arrival));
        }

        if self.is_available(update.group) != was_available {
            for point in &self.file.groups[update.group].points {
                self.points.entry(*point).or_default().is_dirty = true;
            }
        }
    }

    /// Takes the readings of its points out of `readings[first..]`, which a message on the route
    /// has given.
    pub fn take_readings(
        &mut self,
        route: &Route,
        readings: &mut Vec<(PointIndex, Reading)>,
        first: usize,
        arrival: Arrival,
    ) {
        let own = readings.extract_if(first.., |(index, _)| self.points.contains_key(index));
        let own: Vec<_> = own.collect();

        for (index, reading) in own {
            let point = self.points.entry(index).or_default();
            if arrival.sequence <= point.sequence {
                continue;
            }

            // A message that cannot be read does not keep a value true.
            if let Ok(value) = &reading {
                let delay = self.file.points[index].off_delay();
                point.off_at = delay
                    .filter(|_| *value == true)
                    .and_then(|it| arrival.after(it));
            }
            point.reading = Some(reading);
            point.is_expired = false;
            point.is_dirty = true;
        }

        // Any message on its topic shows that its sender is there.
        for index in route.points() {
            if let Some(point) = self.points.get_mut(&index)
                && arrival.sequence > point.sequence
            {
                let expiry = self.file.points[index].expire_after();
                point.expires_at = expiry.and_then(|it| arrival.after(it));
                point.sequence = arrival.sequence;
            }
        }
    }

    /// For a twin that is new or back online.
    pub fn mark_all_dirty(&mut self) {
        for point in self.points.values_mut() {
            point.is_dirty = true;
        }
    }

    /// Runs the timers, and adds to `readings` what the twin has yet to be told.
    pub fn flush(&mut self, now: Instant, readings: &mut Vec<(PointIndex, Reading)>) {
        let mut dirty = Vec::new();
        for (index, point) in &mut self.points {
            point.advance(now);
            if std::mem::take(&mut point.is_dirty) {
                dirty.push(*index);
            }
        }

        let shown = |index| Some((index, self.shown(index)?));
        readings.extend(dirty.into_iter().filter_map(shown));
    }

    fn shown(&self, index: PointIndex) -> Option<Reading> {
        let (keys, point) = (&self.file.points[index], self.points.get(&index)?);

        match self.is_point_unavailable(index) {
            true if keys.sources.is_empty() => None,
            // A setting that is kept would take null for drift.
            true if keys.is_writable() && !keys.is_once => {
                Some(Err(ReadError::protocol(UNAVAILABLE)))
            }
            true => Some(Ok(Value::Null)),
            false if point.is_expired => Some(Err(ReadError::Expired)),
            false => point.reading.clone(),
        }
    }
}

impl Watched {
    fn advance(&mut self, now: Instant) {
        if self.off_at.take_if(|at| *at <= now).is_some() {
            self.reading = Some(Ok(false.into()));
            self.is_dirty = true;
        }
        if self.expires_at.take_if(|at| *at <= now).is_some() {
            self.is_expired = true;
            self.is_dirty = true;
        }
    }
}
