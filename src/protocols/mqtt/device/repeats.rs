//! Messages that a device's network delivers more than once.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, Instant};

use super::json_path::JsonPath;
use super::message::Payload;
use super::topic::{REQUIRED_TOPIC, TopicPattern, Wildcards};
use crate::files::{Faults, Key, Node, Shape};

/// For this long, a message also counts as a repeat if others have come between.
const LATE_TIME: Duration = Duration::from_secs(60);
const MAX_REMEMBERED: usize = 16;

const BY: Key<Vec<String>> = Key::texts(
    "by",
    "The paths of the values that together tell one message from another, such as a frame counter.",
)
.required();

static SHAPE: Shape = Shape::Keys(&[&[REQUIRED_TOPIC.spec(), BY.spec()]]);
pub const REPEATS: Key = Key::nested(
    "repeats",
    &SHAPE,
    "How to tell a message that has come before. It is then ignored.",
);

#[derive(Debug)]
pub struct Repeats {
    topic: TopicPattern,
    paths: Vec<JsonPath>,
}

/// The digests of a device's last messages, oldest first.
#[derive(Default)]
pub struct Seen(VecDeque<(u64, Instant)>);

impl Repeats {
    pub(super) fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let topic = node.at(REQUIRED_TOPIC);

        Some(Self {
            topic: TopicPattern::compile(topic, Wildcards::BesideAddress, faults)?,
            paths: node.at(BY).items().iter().map(JsonPath::compile).collect(),
        })
    }

    /// Notes the message in `seen`, unless it is a repeat.
    pub fn is_repeat(&self, topic: &str, payload: &Payload, seen: &mut Seen, now: Instant) -> bool {
        let Some(digest) = self.digest(topic, payload) else {
            return false;
        };

        let is_last = seen.0.back().is_some_and(|(last, _)| *last == digest);
        let is_late = |(known, time): &(u64, Instant)| *known == digest && now < *time + LATE_TIME;
        if is_last || seen.0.iter().any(is_late) {
            return true;
        }

        if seen.0.len() == MAX_REMEMBERED {
            seen.0.pop_front();
        }
        seen.0.push_back((digest, now));
        false
    }

    /// `None` for a message that has none of the values.
    fn digest(&self, topic: &str, payload: &Payload) -> Option<u64> {
        self.topic.address(topic)?;
        let json = payload.as_json()?;
        let values: Vec<_> = self.paths.iter().map(|path| path.find(json)).collect();

        let mut hasher = DefaultHasher::new();
        values.hash(&mut hasher);
        values.iter().any(Option::is_some).then(|| hasher.finish())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::sound_yaml;

    #[test]
    fn the_last_message_is_always_a_repeat_and_an_earlier_one_for_a_minute() {
        let (node, mut faults) = sound_yaml("{topic: up, by: [session, count]}", &SHAPE);
        let repeats = Repeats::compile(&node, &mut faults).unwrap();
        let (mut seen, start) = (Seen::default(), Instant::now());

        for (second, payload, is_repeat) in [
            (0, r#"{"session": 1, "count": 7}"#, false),
            (1, r#"{"session": 1, "count": 8}"#, false),
            (2, r#"{"session": 1, "count": 7}"#, true),
            (900, r#"{"session": 1, "count": 8, "rssi": -90}"#, true),
            (901, r#"{"session": 2, "count": 8}"#, false),
            (902, r#"{"session": 1, "count": 7}"#, false),
            (903, "{}", false),
            (904, "{}", false),
        ] {
            let now = start + Duration::from_secs(second);
            let found = repeats.is_repeat("up", &Payload::new(payload.as_bytes()), &mut seen, now);
            assert_eq!(found, is_repeat, "at {second} s");
        }
    }
}
