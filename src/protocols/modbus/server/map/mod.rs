//! A map of twins' values onto registers.

mod entry;

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;

use super::error::ServeError;
use crate::files::{Defaulted, Faults, Key, KeySpec, Shape};
use crate::links::server::NoValue;
use crate::protocols::modbus::address::{MAX_BLOCK, Range, Table, UnitId};
use crate::protocols::modbus::device::keys::ORDER;
use crate::site::{ServedProperty, ServerConfig, ServerSource};
use crate::twins::Term;
use entry::{ENTRY, Entry};

static ENTRIES: Shape = Shape::List(&ENTRY);

const REGISTERS: Key = Key::nested("registers", &ENTRIES, "Each value and its place.").required();
const UNIT: Key<u8> = Key::integer("unit", 0, 255, "Its unit id. The default is to take any.");
const ZERO_GAPS: Defaulted<bool> = Key::boolean(
    "zero_gaps",
    "Whether a read may span addresses that are not in the map, which then read as 0.",
)
.or("false");
const FOR: Key<String> = Key::text(
    "for",
    "How long an override lasts after its last write. The default is until it is ended.",
);

pub static KEYS: [KeySpec; 5] = [
    REGISTERS.spec(),
    UNIT.spec(),
    ORDER.spec(),
    ZERO_GAPS.spec(),
    FOR.spec(),
];

#[derive(Debug)]
pub struct Map {
    /// Of the overrides that its clients make.
    pub term: Term,
    unit: Option<UnitId>,
    has_zero_gaps: bool,
    /// By table and address.
    entries: Vec<Entry>,
}

impl ServerConfig for Map {
    fn properties(&self) -> Vec<&ServedProperty> {
        self.entries.iter().map(|entry| &entry.property).collect()
    }
}

impl Map {
    pub fn has_unit(&self, unit: UnitId) -> bool {
        self.unit.is_none_or(|own| own == unit)
    }

    /// `values_of` gives the values of the properties that lie in `range`.
    pub fn read(
        &self,
        range: Range,
        values_of: impl FnOnce(&[&ServedProperty]) -> Vec<Result<Value, NoValue>>,
    ) -> Result<Vec<u16>, ServeError> {
        let entries = self.readable(range)?;
        let properties: Vec<_> = entries.iter().map(|entry| &entry.property).collect();

        let mut words = vec![0; range.count.into()];
        for (entry, value) in entries.iter().zip(values_of(&properties)) {
            for (address, word) in entry.range().addresses().zip(entry.encode(value)?) {
                let index = address.checked_sub(range.start).map(usize::from);
                if let Some(served) = index.and_then(|index| words.get_mut(index)) {
                    *served |= word;
                }
            }
        }

        Ok(words)
    }

    /// Whether a read of `range` asks for what the map has.
    pub fn check_read(&self, range: Range) -> Result<(), ServeError> {
        self.readable(range).map(drop)
    }

    /// The values that a write of `words` to `range` gives.
    pub fn decode(
        &self,
        range: Range,
        words: &[u16],
    ) -> Result<Vec<(&ServedProperty, Value)>, ServeError> {
        let entries = self.within(range);
        if let Some(gap) = first_gap(range, &entries) {
            return Err(ServeError::Unmapped(gap));
        }

        let values = entries.into_iter().map(|entry| {
            let value = entry.decode(range, words)?;
            Ok((&entry.property, value))
        });
        values.collect()
    }

    fn readable(&self, range: Range) -> Result<Vec<&Entry>, ServeError> {
        let entries = self.within(range);

        match first_gap(range, &entries) {
            Some(gap) if entries.is_empty() || !self.has_zero_gaps => {
                Err(ServeError::Unmapped(gap))
            }
            _ => Ok(entries),
        }
    }

    /// The entries that have an address in `range`.
    fn within(&self, range: Range) -> Vec<&Entry> {
        // No value is longer than a read.
        let earliest = (range.table, range.start.saturating_sub(MAX_BLOCK));
        let first = self.entries.partition_point(|each| place(each) < earliest);

        let is_before_end = |entry: &&Entry| {
            entry.range().table == range.table && u32::from(entry.range().start) < range.end()
        };
        let near = self.entries[first..].iter().take_while(is_before_end);
        near.filter(|entry| entry.range().overlaps(range)).collect()
    }
}

fn place(entry: &Entry) -> (Table, u16) {
    (entry.range().table, entry.range().start)
}

/// The first address of `range` that none of `entries` has. They are in order.
fn first_gap(range: Range, entries: &[&Entry]) -> Option<Range> {
    let mut covered_until = u32::from(range.start);
    for entry in entries {
        if u32::from(entry.range().start) > covered_until {
            break;
        }
        covered_until = covered_until.max(entry.range().end());
    }

    (covered_until < range.end()).then_some(Range {
        start: covered_until as u16,
        count: 1,
        ..range
    })
}

pub fn compile(source: &ServerSource, faults: &mut Faults) -> Option<Arc<dyn ServerConfig>> {
    let node = source.node;
    let mut entries = Vec::new();
    let mut used_bits: HashMap<(Table, u16), u16> = HashMap::new();

    for item in node.at(REGISTERS).items() {
        let Some(entry) = Entry::compile(item, node, faults) else {
            continue;
        };

        let range = entry.range();
        let mut is_overlapping = false;
        for (address, mask) in range.addresses().zip(entry.mask()) {
            let used = used_bits.entry((range.table, address)).or_default();
            is_overlapping |= *used & mask != 0;
            *used |= mask;
        }
        if is_overlapping {
            let message = format!("the value at {range} overlaps one before it");
            faults.error(item.span, message, "a 32-bit type takes two registers");
        }

        entries.push(entry);
    }
    entries.sort_by_key(place);
    warn_of_unused_access(source, &entries, faults);

    let term = Term::parse(FOR.read(node).as_deref(), None).unwrap_or_else(|error| {
        faults.error(node.at(FOR).span, error.to_string(), "write it like 15m");
        Term::default()
    });

    Some(Arc::new(Map {
        term,
        unit: UNIT.read(node).map(UnitId),
        has_zero_gaps: ZERO_GAPS.read(node),
        entries,
    }))
}

fn warn_of_unused_access(source: &ServerSource, entries: &[Entry], faults: &mut Faults) {
    let writable = entries.iter().find(|entry| entry.property.access.writes());

    match (writable, source.allows_writes) {
        (Some(entry), false) => faults.warn(
            entry.property.name_span,
            "this cannot be written, since the server is read-only",
            "set allow_writes = true on the server",
        ),
        (None, true) => faults.warn(
            source.node.key_span(REGISTERS),
            "the server allows writes, but none of these takes any",
            "give some access = \"read_write\"",
        ),
        _ => {}
    }
}
