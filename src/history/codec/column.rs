//! A column of numbers whose length is known, compressed with pco.

use pco::errors::PcoResult;
use pco::{ChunkConfig, DeltaSpec, standalone};

use super::bytes::{Input, put_signed, put_slice};
use super::decimal::{Scale, from_whole, scale_of, to_whole};

const CONSTANT: u8 = 0;
const DIFFERENCES: u8 = 1;
const PCO: u8 = 2;
/// In a shorter column, pco's header costs more than it saves.
const MIN_PCO_LENGTH: usize = 48;
const MAX_LENGTH: u64 = 1 << 26;
/// Stands in the place of a scale for floats that are stored by their bits.
const BITS: Scale = Scale::MAX;

pub fn take_length(input: &mut Input) -> Option<usize> {
    let length = input.unsigned().filter(|length| *length <= MAX_LENGTH)?;
    Some(length as usize)
}

/// For numbers that say nothing of the next one, such as intervals.
pub fn put_integers(out: &mut Vec<u8>, column: &[i64]) -> PcoResult<()> {
    put_with(out, column, DeltaSpec::NoOp)
}

/// Left to find `delta` by itself, pco takes twice the time and chooses no better.
fn put_with(out: &mut Vec<u8>, column: &[i64], delta: DeltaSpec) -> PcoResult<()> {
    let Some(first) = column.first() else {
        return Ok(());
    };

    if column.iter().all(|each| each == first) {
        out.push(CONSTANT);
        put_signed(out, *first);
    } else if column.len() < MIN_PCO_LENGTH {
        out.push(DIFFERENCES);

        let mut previous = 0;
        for each in column {
            put_signed(out, each.wrapping_sub(previous));
            previous = *each;
        }
    } else {
        out.push(PCO);
        let config = ChunkConfig::default().with_delta_spec(delta);
        put_slice(out, &standalone::simple_compress(column, &config)?);
    }
    Ok(())
}

pub fn take_integers(input: &mut Input, length: usize) -> Option<Vec<i64>> {
    let mut column = vec![0i64; length];
    if length == 0 {
        return Some(column);
    }

    match input.byte()? {
        CONSTANT => column.fill(input.signed()?),
        DIFFERENCES => {
            let mut previous = 0i64;
            for each in &mut column {
                previous = previous.wrapping_add(input.signed()?);
                *each = previous;
            }
        }
        PCO => {
            let progress = standalone::simple_decompress_into(input.slice()?, &mut column).ok()?;
            if progress.n_processed != length {
                return None;
            }
        }
        _ => return None,
    }
    Some(column)
}

/// The least scale that holds each of the numbers.
pub fn common_scale(numbers: impl IntoIterator<Item = f64>) -> Option<Scale> {
    let mut numbers = numbers.into_iter();
    numbers.try_fold(0, |scale, number| scale_of(number, scale))
}

pub fn put_floats(out: &mut Vec<u8>, column: &[f64]) -> PcoResult<()> {
    let as_decimals = |scale| {
        let wholes = column.iter().map(|number| to_whole(*number, scale));
        Some((scale, wholes.collect::<Option<Vec<i64>>>()?))
    };
    let as_bits = || {
        let bits = column.iter().map(|number| number.to_bits().cast_signed());
        (BITS, bits.collect())
    };

    let decimals = common_scale(column.iter().copied()).and_then(as_decimals);
    let (scale, integers) = decimals.unwrap_or_else(as_bits);

    out.push(scale);
    put_with(out, &integers, DeltaSpec::TryConsecutive(1))
}

pub fn take_floats(input: &mut Input, length: usize) -> Option<Vec<f64>> {
    let scale = input.byte()?;
    let float = |integer: i64| match scale {
        BITS => Some(f64::from_bits(integer.cast_unsigned())),
        _ => from_whole(integer, scale),
    };

    let integers = take_integers(input, length)?;
    integers.into_iter().map(float).collect()
}
