//! Which topic feeds which points, events and availability of which device.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::file::MqttFile;
use crate::devices::PointIndex;
use crate::identity::Place;
use crate::protocols::mqtt::device::{
    Mode, MqttEvent, Payload, PayloadError, Status, TopicPattern, covers, has_wildcard,
};
use crate::values::{ReadError, Reading};

/// What one topic means to one device. Its indexes are into `file`.
pub struct Route {
    pub place: Place,
    file: MqttFile,
    points: Vec<RoutedPoint>,
    events: Vec<usize>,
    pub availability: Vec<usize>,
    /// Each a group, and one of its entries.
    groups: Box<[(usize, usize)]>,
}

/// What one of a device's availability topics says.
#[derive(Clone, Copy)]
pub struct StatusUpdate {
    /// The topic's position in the device file.
    pub index: usize,
    pub status: Status,
}

/// What one of a group's availability topics says.
#[derive(Clone, Copy)]
pub struct GroupStatus {
    pub group: usize,
    pub entry: usize,
    /// `None` if the topic has been cleared.
    pub status: Option<Status>,
}

struct RoutedPoint {
    index: PointIndex,
    /// Which of the point's sources the topic is.
    source: usize,
}

impl Route {
    fn new(topic: &str, place: &Place, file: &MqttFile) -> Self {
        let is_here = |pattern: &TopicPattern| pattern.topic(&place.address) == topic;

        let mut points = Vec::new();
        for (index, point) in file.points.iter().enumerate() {
            if let Some(source) = point.sources.iter().position(|each| is_here(&each.topic)) {
                points.push(RoutedPoint { index, source });
            }
        }

        let mut groups = Vec::new();
        for (index, group) in file.groups.iter().enumerate() {
            let entries = positions(&group.entries, |each| is_here(&each.topic));
            groups.extend(entries.into_iter().map(|entry| (index, entry)));
        }

        Self {
            groups: groups.into(),
            place: place.clone(),
            file: file.clone(),
            points,
            events: positions(&file.events, |event| is_here(&event.topic)),
            availability: positions(file.availability(), |each| is_here(&each.topic)),
        }
    }

    pub fn carries_data(&self) -> bool {
        !self.points.is_empty() || self.carries_events()
    }

    pub fn may_repeat(&self) -> bool {
        self.file.repeats.is_some()
    }

    pub fn carries_events(&self) -> bool {
        !self.events.is_empty()
    }

    pub fn outranks_data(&self) -> bool {
        let entries = self.file.availability();
        self.availability
            .iter()
            .any(|it| entries[*it].outranks_data)
    }

    pub fn points(&self) -> impl Iterator<Item = PointIndex> {
        self.points.iter().map(|point| point.index)
    }

    pub fn read_group_statuses(&self, payload: &Payload) -> Vec<GroupStatus> {
        let read = |&(group, entry): &(usize, usize)| {
            let status = match payload.is_empty() {
                true => None,
                false => Some(self.file.groups[group].entries[entry].read(payload)?),
            };
            Some(GroupStatus {
                group,
                entry,
                status,
            })
        };

        self.groups.iter().filter_map(read).collect()
    }

    /// Whether the message that gave `statuses` itself says that the point is unavailable. What it
    /// has for the point is then a filler.
    fn is_filler(&self, point: PointIndex, statuses: &[GroupStatus]) -> bool {
        statuses.iter().any(|told| {
            let group = &self.file.groups[told.group];
            let decides = told.status == Some(Status::Offline) && group.mode != Mode::Any;
            decides && group.points.contains(&point)
        })
    }

    /// A bare word of availability on a topic of JSON is no fault.
    fn is_only_a_status(&self, payload: &Payload, statuses: &[GroupStatus]) -> bool {
        payload.as_json().is_none() && (!statuses.is_empty() || self.read_status(payload).is_some())
    }

    pub fn events(&self) -> impl Iterator<Item = &MqttEvent> {
        self.events.iter().map(|index| &self.file.events[*index])
    }

    /// What the payload says of the device's availability, if anything.
    pub fn read_status(&self, payload: &Payload) -> Option<StatusUpdate> {
        self.availability.iter().find_map(|&index| {
            let status = self.file.availability()[index].read(payload)?;
            Some(StatusUpdate { index, status })
        })
    }

    /// Hands `take` each reading that the payload holds, also one that fails. A point that cannot be
    /// read does not stop the others, and the last such error is returned.
    pub fn read_points(
        &self,
        payload: &Payload,
        statuses: &[GroupStatus],
        mut take: impl FnMut(PointIndex, Reading),
    ) -> Result<(), PayloadError> {
        let points = &self.file.points;
        let mut outcome = Ok(());

        for &RoutedPoint { index, source } in &self.points {
            if self.is_filler(index, statuses) {
                continue;
            }

            let point = &points[index];
            match point.read_from(&point.sources[source], payload) {
                Ok(Some(value)) => take(index, Ok(value)),
                Ok(None) => {}
                Err(PayloadError::Json { .. }) if self.is_only_a_status(payload, statuses) => {}
                Err(error) => {
                    // An empty message only clears what was retained.
                    if point.is_concerned(&error, source) && !payload.is_empty() {
                        take(index, Err(ReadError::protocol(&error)));
                    }
                    outcome = Err(error);
                }
            }
        }

        outcome
    }
}

fn positions<T>(items: &[T], is_wanted: impl Fn(&T) -> bool) -> Vec<usize> {
    (0..items.len())
        .filter(|&index| is_wanted(&items[index]))
        .collect()
}

#[derive(Default)]
pub struct Routes {
    /// By topic, or by filter for the few that have a wildcard. No list is empty.
    by_topic: HashMap<String, Vec<Arc<Route>>>,
    /// Those keys of `by_topic` that are filters, and are not found by a file's pattern.
    filters: BTreeSet<String>,
}

impl Routes {
    pub fn add(&mut self, topic: &str, place: &Place, file: &MqttFile) {
        let routes = self.by_topic.entry(topic.to_owned()).or_default();
        routes.push(Arc::new(Route::new(topic, place, file)));

        if has_wildcard(topic) && file.is_generated() {
            self.filters.insert(topic.to_owned());
        }
    }

    pub fn remove(&mut self, topic: &str, place: &Place) {
        let Some(routes) = self.by_topic.get_mut(topic) else {
            return;
        };

        routes.retain(|route| route.place != *place);
        if routes.is_empty() {
            self.by_topic.remove(topic);
            self.filters.remove(topic);
        }
    }

    pub fn contains(&self, topic: &str) -> bool {
        self.by_topic.contains_key(topic)
    }

    pub fn of(&self, topic: &str) -> &[Arc<Route>] {
        self.by_topic.get(topic).map_or(&[], Vec::as_slice)
    }

    pub fn to_device(&self, topic: &str, place: &Place) -> Option<&Arc<Route>> {
        self.of(topic).iter().rfind(|route| route.place == *place)
    }

    pub fn filters_matching(&self, topic: &str) -> Vec<String> {
        let matching = self.filters.iter().filter(|filter| covers(filter, topic));
        matching.cloned().collect()
    }
}
