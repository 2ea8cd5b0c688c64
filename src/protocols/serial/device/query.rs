//! The commands that poll a device's points.

use std::time::Duration;

use super::command::constant_frame;
use super::dialect::Dialect;
use super::point;
use crate::devices::{PointIndex, SectionSource};
use crate::files::{Defaulted, Faults, Key};

pub const POLL: Defaulted<Duration> =
    Key::duration("poll", 10, "How often points are asked for.").or("1s");

/// One command, and all the points that its reply gives.
#[derive(Debug)]
pub struct Query {
    pub frame: Vec<u8>,
    pub points: Vec<PointIndex>,
    /// The shortest that any of its points asks for.
    pub interval: Duration,
}

pub fn compile_all(section: &SectionSource, dialect: &Dialect, faults: &mut Faults) -> Vec<Query> {
    let usual_interval = POLL.read(section.node);

    let mut queries: Vec<Query> = Vec::new();
    for (index, (node, point)) in section.points().enumerate() {
        if !point.access.reads() || !node.has(point::SEND) {
            continue;
        }
        let Some(frame) = constant_frame(node.at(point::SEND), dialect, faults) else {
            continue;
        };
        let interval = point::POLL.read(node).unwrap_or(usual_interval);

        match queries.iter_mut().find(|query| query.frame == frame) {
            Some(query) => {
                query.interval = query.interval.min(interval);
                query.points.push(index);
            }
            None => queries.push(Query {
                frame,
                points: vec![index],
                interval,
            }),
        }
    }
    queries
}
