//! The probes of a link's device files: the order in which files are tried, and which probes one
//! read can serve together.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::answers::{Answers, words_of};
use crate::devices::DeviceEntry;
use crate::identity::Place;
use crate::protocols::modbus::address::{Range, RegisterSize};
use crate::protocols::modbus::device::{ModbusRecogniser, Probe, Query};
use crate::protocols::modbus::sunspec;

/// An absent unit costs one timeout for each ping.
const MAX_PINGS: usize = 3;
/// Two registers, since meters that keep floats refuse one.
const DEFAULT_PING: Query = Query::Read(Range::holding(0, 2));

#[derive(Debug, Default)]
pub struct ProbeIndex {
    /// In the order in which they are tried.
    pub(super) candidates: Vec<Candidate>,
    pings: Vec<Query>,
    /// Runs of probes that overlap or adjoin, each by address and within the size of one read.
    groups: Vec<Vec<Range>>,
    group_of: HashMap<Range, usize>,
}

/// One thing that a unit may be.
#[derive(Debug)]
pub(super) enum Candidate {
    File(Arc<DeviceEntry>),
    SunSpec,
}

impl Candidate {
    /// Whether a sighting that names this device file is of this candidate.
    pub fn makes(&self, device: &str) -> bool {
        match self {
            Self::File(entry) => *entry.name == *device,
            Self::SunSpec => sunspec::is_own_device(device),
        }
    }

    pub fn recogniser(&self) -> Option<&ModbusRecogniser> {
        match self {
            Self::File(entry) => entry.recogniser(),
            Self::SunSpec => None,
        }
    }

    /// Whether it expects no certain value.
    pub fn takes_any(&self) -> bool {
        self.recogniser()
            .is_some_and(|own| !own.identify.is_selective())
    }

    /// Files that take any answer come last. SunSpec's marker leaves no doubt, so only the site's
    /// own files go before it.
    fn rank(&self) -> (bool, u8) {
        let origin = match self {
            Self::File(entry) if !entry.from_library => 0,
            Self::SunSpec => 1,
            Self::File(_) => 2,
        };

        (self.takes_any(), origin)
    }
}

impl ProbeIndex {
    pub fn new(files: &[Arc<DeviceEntry>], standards: &[&str], max_block: u16) -> Self {
        let has_probes = |own: &ModbusRecogniser| own.identify.sources().next().is_some();
        let mut candidates: Vec<Candidate> = files
            .iter()
            .filter(|entry| entry.recogniser().is_some_and(has_probes))
            .map(|entry| Candidate::File(entry.clone()))
            .collect();
        if standards.contains(&sunspec::NAME) {
            candidates.push(Candidate::SunSpec);
        }
        candidates.sort_by_key(Candidate::rank);

        let groups = group(mergeable_ranges(&candidates, max_block));
        let mut group_of = HashMap::new();
        for (index, members) in groups.iter().enumerate() {
            group_of.extend(members.iter().map(|range| (*range, index)));
        }

        Self {
            candidates,
            pings: pings(files),
            groups,
            group_of,
        }
    }

    /// The requests that tell whether anything is at a unit of which nothing is known.
    pub fn pings(&self) -> &[Query] {
        if self.pings.is_empty() {
            &[DEFAULT_PING]
        } else {
            &self.pings
        }
    }

    /// The merged read that holds `range`, or that is worth asking for. `None` if the range must be
    /// read by itself.
    ///
    /// A unit may refuse a merged read for one hole in it. Its halves are tried only once the unit
    /// has answered a single probe within it, so that a unit which has none of these registers
    /// costs one more request for each group, and not twice as many.
    pub(super) fn merged_read(&self, range: Range, answers: &Answers) -> Option<Range> {
        let mut members = self.groups[*self.group_of.get(&range)?].as_slice();

        while members.len() > 1 {
            let span = members.iter().copied().reduce(Range::joined)?;
            let is_refused = answers
                .get(&Query::Read(span))
                .is_some_and(|answer| answer.failure().is_some());
            if !is_refused {
                return Some(span);
            }
            if !members
                .iter()
                .any(|member| words_of(answers, *member).is_some())
            {
                return None;
            }

            let (lower, upper) = members.split_at(members.len() / 2);
            members = if range < upper[0] { lower } else { upper };
        }

        None
    }

    /// The positions of the candidates that these words alone rule out.
    pub(super) fn ruled_out_by(&self, block: Range, words: &[u16], place: &Place) -> Vec<usize> {
        let read = |probe: &Probe| match probe {
            Probe::Register { register, .. }
                if register.size == RegisterSize::Word && block.contains(register.extent()) =>
            {
                Ok(register.decode(block, words).ok())
            }
            _ => Err(probe.query()),
        };
        let is_ruled_out =
            |own: &ModbusRecogniser| matches!(own.identify.evaluate(place, read), Ok(None));

        let positions = 0..self.candidates.len();
        positions
            .filter(|at| self.candidates[*at].recogniser().is_some_and(is_ruled_out))
            .collect()
    }
}

/// Those of the site's own files. A link that names few files means those, also if they are the
/// library's.
fn pings(files: &[Arc<DeviceEntry>]) -> Vec<Query> {
    let meant = files
        .iter()
        .filter(|entry| !entry.from_library || files.len() <= MAX_PINGS);
    let mut pings = Vec::new();

    for ping in meant.filter_map(|entry| entry.recogniser::<ModbusRecogniser>()?.ping) {
        if pings.len() < MAX_PINGS && !pings.contains(&ping) {
            pings.push(ping);
        }
    }

    pings
}

/// Each with the most registers that a read of it may have.
fn mergeable_ranges(candidates: &[Candidate], max_block: u16) -> BTreeMap<Range, u16> {
    let mut ranges: BTreeMap<Range, u16> = BTreeMap::new();
    // Some devices give another value when a register is read with its neighbours. If one file says
    // so of a range, that holds for every file that probes it.
    let mut alone = BTreeSet::new();

    for recogniser in candidates.iter().filter_map(Candidate::recogniser) {
        for probe in recogniser.identify.sources() {
            let Probe::Register {
                register,
                mergeable,
            } = probe
            else {
                continue;
            };

            if register.alone {
                alone.insert(register.extent());
            } else if *mergeable {
                let limit = ranges.entry(register.extent()).or_insert(max_block);
                *limit = recogniser.max_block.unwrap_or(max_block).min(*limit);
            }
        }
    }

    ranges.retain(|range, _| !alone.contains(range));
    ranges
}

fn group(ranges: BTreeMap<Range, u16>) -> Vec<Vec<Range>> {
    struct Group {
        span: Range,
        limit: u16,
        members: Vec<Range>,
    }

    let mut groups: Vec<Group> = Vec::new();
    for (range, limit) in ranges {
        if let Some(last) = groups.last_mut()
            && last.span.table == range.table
            && u32::from(range.start) <= last.span.end()
            && u32::from(last.span.joined(range).count)
                <= range.table.addresses_in(limit.min(last.limit))
        {
            last.span = last.span.joined(range);
            last.limit = last.limit.min(limit);
            last.members.push(range);
        } else {
            groups.push(Group {
                span: range,
                limit,
                members: vec![range],
            });
        }
    }

    groups
        .into_iter()
        .map(|group| group.members)
        .filter(|members| members.len() > 1)
        .collect()
}
