//! Merges a device's points into as few reads as its limits allow. No sockets, no clock.

use std::time::Duration;

use crate::devices::PointIndex;
use crate::protocols::modbus::device::{Range, Register};

/// Bits are packed, so a request may hold 16 times as many.
const BITS_PER_REGISTER: u32 = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    pub range: Range,
    /// By address.
    pub points: Vec<PointIndex>,
    pub every: Duration,
}

pub fn plan(
    registers: &[Register],
    readable: impl Iterator<Item = PointIndex>,
    max_gap: u16,
    max_block: u16,
) -> Vec<Block> {
    let mut points: Vec<PointIndex> = readable.collect();
    points.sort_by_key(|point| {
        (
            registers[*point].alone,
            registers[*point].poll,
            registers[*point].extent(),
        )
    });
    let mut blocks: Vec<Block> = Vec::new();
    for point in points {
        let register = &registers[point];
        let extent = register.extent();
        let factor = if extent.table.is_bits() {
            BITS_PER_REGISTER
        } else {
            1
        };
        let fits = |block: &&mut Block| {
            (block.range.table, block.every) == (extent.table, register.poll)
                && if register.alone || registers[block.points[0]].alone {
                    // Several bits of one register still make one read.
                    block.range == extent
                } else {
                    u32::from(extent.start) <= block.range.end() + u32::from(max_gap) * factor
                        && u32::from(block.range.joined(extent).count)
                            <= u32::from(max_block) * factor
                }
        };
        match blocks.last_mut().filter(fits) {
            Some(block) => {
                block.range = block.range.joined(extent);
                block.points.push(point);
            }
            None => blocks.push(Block {
                range: extent,
                points: vec![point],
                every: register.poll,
            }),
        }
    }
    blocks
}

/// Splits a block that the device refused: at its widest gap, where a hole is likeliest, or else in
/// the middle. `None` if all its points are one range.
pub fn split(block: &Block, registers: &[Register]) -> Option<[Block; 2]> {
    let extent = |at: usize| registers[block.points[at]].extent();
    let count = block.points.len();
    let cuts = (1..count).filter(|at| extent(*at) != extent(at - 1));
    let cut = cuts.max_by_key(|at| {
        (
            u32::from(extent(*at).start).saturating_sub(extent(at - 1).end()),
            *at.min(&(count - at)),
        )
    })?;
    let part = |points: &[PointIndex]| {
        Some(Block {
            range: points
                .iter()
                .map(|point| registers[*point].extent())
                .reduce(Range::joined)?,
            points: points.to_vec(),
            every: block.every,
        })
    };
    Some([part(&block.points[..cut])?, part(&block.points[cut..])?])
}
