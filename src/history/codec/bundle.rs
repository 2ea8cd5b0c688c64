//! A stored row holds the parts of a group of series. With a row for each series, a batch would
//! touch a page of the disk for each; with one row for all, a query would read them all.

use super::bytes::{Input, put_signed, put_slice};

/// Series in a group.
pub const GROUP_SIZE: usize = 32;

/// The row of a series in its table, which also says where its samples are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SeriesId(pub i64);

impl SeriesId {
    pub fn group(self) -> i64 {
        self.0.div_euclid(GROUP_SIZE as i64)
    }

    pub fn slot(self) -> usize {
        self.0.rem_euclid(GROUP_SIZE as i64) as usize
    }
}

pub struct Bundle {
    pub bytes: Vec<u8>,
    pub parts: usize,
}

impl Bundle {
    /// It names its group, so that a damaged index cannot give one series another's samples.
    pub fn new(group: i64) -> Self {
        let mut bytes = Vec::new();
        put_signed(&mut bytes, group);

        Self { bytes, parts: 0 }
    }

    pub fn add(&mut self, slot: usize, part: &[u8]) {
        self.bytes.push(slot as u8);
        put_slice(&mut self.bytes, part);
        self.parts += 1;
    }
}

/// Visits each part with its slot.
pub fn parts<'a>(
    bundle: &'a [u8],
    group: i64,
    mut visit: impl FnMut(usize, &'a [u8]),
) -> Option<()> {
    let mut input = Input(bundle);
    input.signed().filter(|named| *named == group)?;

    while !input.is_empty() {
        let slot = Some(usize::from(input.byte()?)).filter(|slot| *slot < GROUP_SIZE)?;
        visit(slot, input.slice()?);
    }
    Some(())
}
