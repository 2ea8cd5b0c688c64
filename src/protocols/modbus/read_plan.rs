//! Merges a device's points into as few reads as its limits allow.

use std::time::Duration;

use super::address::{Range, RegisterSize};
use super::device::Register;
use crate::devices::PointIndex;
use crate::links::poller;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    pub range: Range,
    pub size: RegisterSize,
    /// By address.
    pub points: Vec<PointIndex>,
    pub interval: Duration,
}

impl poller::Block for Block {
    fn interval(&self) -> Duration {
        self.interval
    }

    fn points(&self) -> &[PointIndex] {
        &self.points
    }
}

/// In registers.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub max_gap: u16,
    pub max_block: u16,
}

pub fn plan(
    registers: &[Register],
    readable: impl Iterator<Item = PointIndex>,
    limits: Limits,
) -> Vec<Block> {
    let mut points: Vec<PointIndex> = readable.collect();
    points.sort_by_key(|point| {
        let register = &registers[*point];
        (
            register.alone,
            register.size,
            register.poll,
            register.extent(),
        )
    });

    let mut blocks: Vec<Block> = Vec::new();
    for point in points {
        let register = &registers[point];
        match blocks.last_mut() {
            Some(block) if can_take(block, register, registers, limits) => {
                block.range = block.range.joined(register.extent());
                block.points.push(point);
            }
            _ => blocks.push(Block {
                range: register.extent(),
                size: register.size,
                points: vec![point],
                interval: register.poll,
            }),
        }
    }

    blocks
}

fn can_take(block: &Block, register: &Register, registers: &[Register], limits: Limits) -> bool {
    let extent = register.extent();
    let table = extent.table;
    if block.range.table != table || block.size != register.size || block.interval != register.poll
    {
        return false;
    }

    if register.alone || registers[block.points[0]].alone {
        // Several bits of one register still make one read.
        return block.range == extent;
    }

    let is_near = u32::from(extent.start) <= block.range.end() + table.addresses_in(limits.max_gap);
    let most = table.addresses_in(limits.max_block / block.size.words());
    is_near && u32::from(block.range.joined(extent).count) <= most
}

/// Splits a block that the device refused: at its widest gap, where a hole is likeliest, or else in
/// the middle. `None` if all its points are one range.
pub fn split(block: &Block, registers: &[Register]) -> Option<[Block; 2]> {
    let extent = |at: usize| registers[block.points[at]].extent();
    let count = block.points.len();

    let cuts = (1..count).filter(|at| extent(*at) != extent(at - 1));
    let cut = cuts.max_by_key(|at| {
        let gap = u32::from(extent(*at).start).saturating_sub(extent(at - 1).end());
        let smaller_part = *at.min(&(count - at));
        (gap, smaller_part)
    })?;

    let part = |points: &[PointIndex]| {
        let extents = points.iter().map(|point| registers[*point].extent());
        Some(Block {
            range: extents.reduce(Range::joined)?,
            size: block.size,
            points: points.to_vec(),
            interval: block.interval,
        })
    };
    Some([part(&block.points[..cut])?, part(&block.points[cut..])?])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::devices::sound_device;
    use crate::protocols::modbus::device::ModbusDevice;

    const USUAL: Limits = Limits {
        max_gap: 8,
        max_block: 125,
    };

    fn registers(points: &[String]) -> Vec<Register> {
        let named = points
            .iter()
            .enumerate()
            .map(|(index, keys)| format!("p{index}: {{{keys}}}"));
        let points = named.collect::<Vec<_>>().join(", ");

        let file = sound_device("", &format!("modbus: {{points: {{{points}}}}}"));
        file.section::<ModbusDevice>().unwrap().points.clone()
    }

    fn spans(blocks: &[Block]) -> Vec<(u16, u16)> {
        blocks
            .iter()
            .map(|block| (block.range.start, block.range.count))
            .collect()
    }

    #[test]
    fn near_points_are_merged_and_a_lone_one_is_not() {
        let points = [
            "holding: 0, type: u32",
            "holding: 6",
            "holding: 3, alone: true",
            "holding: 30",
            "holding: 31, poll: 5s",
        ];
        let blocks = plan(&registers(&points.map(String::from)), 0..5, USUAL);

        assert_eq!(spans(&blocks), [(0, 7), (30, 1), (31, 1), (3, 1)]);
    }

    #[test]
    fn every_point_is_in_one_block_within_the_limits_also_after_splits() {
        let mut random = fastrand::Rng::with_seed(8);

        for _ in 0..40 {
            let point = |_| {
                let table = random.choice(["holding", "input"]).unwrap();
                let address = random.u16(..200);
                let data_type = random.choice(["u16", "f32", "u64"]).unwrap();
                format!("{table}: {address}, type: {data_type}")
            };
            let registers = registers(&(0..40).map(point).collect::<Vec<_>>());
            let limits = Limits {
                max_block: random.u16(4..=125),
                max_gap: random.u16(..20),
            };

            let mut blocks = plan(&registers, 0..40, limits);
            let mut seen = Vec::new();
            while let Some(block) = blocks.pop() {
                assert!(block.range.count <= limits.max_block);
                assert!(
                    block
                        .points
                        .iter()
                        .all(|point| block.range.contains(registers[*point].range))
                );

                match split(&block, &registers) {
                    Some(halves) => blocks.extend(halves),
                    None => seen.extend(block.points),
                }
            }

            seen.sort_unstable();
            assert_eq!(seen, (0..40).collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_refused_block_splits_at_its_widest_gap() {
        let registers = registers(&[0, 1, 2, 3, 9].map(|at| format!("holding: {at}")));
        let blocks = plan(&registers, 0..5, USUAL);

        assert_eq!(
            spans(&split(&blocks[0], &registers).unwrap()),
            [(0, 4), (9, 1)]
        );
    }
}
