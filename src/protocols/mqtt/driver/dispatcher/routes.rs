//! Which topic feeds which points, events and availability of which device.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::device::{MqttFile, StatusUpdate};
use crate::devices::PointIndex;
use crate::identity::Place;
use crate::protocols::mqtt::device::{
    MqttEvent, Payload, PayloadError, TopicPattern, covers, has_wildcard,
};
use crate::values::{ReadError, Reading};

/// What one topic means to one device. Its indexes are into `file`.
pub struct Route {
    pub place: Place,
    file: MqttFile,
    points: Vec<RoutedPoint>,
    events: Vec<usize>,
    pub availability: Vec<usize>,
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

        Self {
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
        mut take: impl FnMut(PointIndex, Reading),
    ) -> Result<(), PayloadError> {
        let points = &self.file.points;
        let mut outcome = Ok(());

        for &RoutedPoint { index, source } in &self.points {
            let point = &points[index];
            match point.read_from(&point.sources[source], payload) {
                Ok(Some(value)) => take(index, Ok(value)),
                Ok(None) => {}
                Err(error) => {
                    // An empty message only clears what was retained.
                    if point.was_present(&error) && !payload.is_empty() {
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
