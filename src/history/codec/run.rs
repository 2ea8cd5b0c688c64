//! The samples of one series in one batch, encoded as they come. A reading takes two or three
//! bytes: how its interval differs from the last, and how its value does.

use super::bytes::{Input, put_signed, put_slice, put_unsigned, unzigzag, zigzag};
use super::decimal::{Scale, from_whole, scale_of, to_whole};
use crate::history::sample::{Datum, Millis, Sample};
use crate::twins::Quality;

/// The low bits of a sample's first number.
const KIND_BITS: u32 = 3;
const SAME_SCALE: u64 = 0;
const NEW_SCALE: u64 = 1;
const FLOAT: u64 = 2;
const FALSE: u64 = 3;
const TRUE: u64 = 4;
const JSON: u64 = 5;
const GAP: u64 = 6;

/// The qualities of gaps, by their stored codes.
pub const GAPS: [Quality; 4] = [
    Quality::Missing,
    Quality::Stale,
    Quality::Unavailable,
    Quality::Error,
];

pub fn gap_code(quality: Quality) -> u8 {
    GAPS.iter().position(|each| *each == quality).unwrap_or(0) as u8
}

/// What the next sample is told apart from.
#[derive(Clone, Copy, Default)]
struct Previous {
    /// From the batch's beginning.
    offset: Millis,
    interval: Millis,
    whole: i64,
    scale: Scale,
}

#[derive(Default)]
pub struct Run {
    bytes: Vec<u8>,
    previous: Previous,
}

impl Run {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Begins the next batch. That will be about as long, so the room is kept.
    pub fn take(&mut self) -> Box<[u8]> {
        let taken: Box<[u8]> = self.bytes.as_slice().into();

        self.bytes.clear();
        if self.bytes.capacity() > 4 * taken.len().max(16) {
            self.bytes = Vec::new();
        }
        self.previous = Previous::default();
        taken
    }

    /// `offset` is from the batch's beginning.
    pub fn push(&mut self, offset: Millis, datum: &Datum) {
        let interval = offset - self.previous.offset;
        let head = zigzag(interval - self.previous.interval) << KIND_BITS;
        self.previous.offset = offset;
        self.previous.interval = interval;

        let out = &mut self.bytes;
        match datum {
            Datum::Number(number) => self.push_number(head, *number),
            Datum::Bool(false) => put_unsigned(out, head | FALSE),
            Datum::Bool(true) => put_unsigned(out, head | TRUE),
            Datum::Json(json) => {
                put_unsigned(out, head | JSON);
                put_slice(out, json.as_bytes());
            }
            Datum::Gap(quality) => {
                put_unsigned(out, head | GAP);
                out.push(gap_code(*quality));
            }
        }
    }

    fn push_number(&mut self, head: u64, number: f64) {
        let Self { bytes, previous } = self;

        if let Some(whole) = to_whole(number, previous.scale) {
            put_unsigned(bytes, head | SAME_SCALE);
            put_signed(bytes, whole - previous.whole);
            previous.whole = whole;
        } else if let Some(scale) = scale_of(number, 0)
            && let Some(whole) = to_whole(number, scale)
        {
            put_unsigned(bytes, head | NEW_SCALE);
            bytes.push(scale);
            put_signed(bytes, whole);
            previous.whole = whole;
            previous.scale = scale;
        } else {
            put_unsigned(bytes, head | FLOAT);
            put_unsigned(bytes, number.to_bits());
        }
    }
}

/// Visits the samples of a batch that began at `from`.
pub fn decode(bytes: &[u8], from: Millis, mut visit: impl FnMut(Sample)) -> Option<()> {
    let mut input = Input(bytes);
    let mut previous = Previous::default();

    while !input.is_empty() {
        let head = input.unsigned()?;
        previous.interval = previous.interval.checked_add(unzigzag(head >> KIND_BITS))?;
        previous.offset = previous.offset.checked_add(previous.interval)?;

        visit(Sample {
            time: from.checked_add(previous.offset)?,
            datum: decode_datum(head & ((1 << KIND_BITS) - 1), &mut input, &mut previous)?,
        });
    }
    Some(())
}

fn decode_datum(kind: u64, input: &mut Input, previous: &mut Previous) -> Option<Datum> {
    match kind {
        SAME_SCALE => previous.whole = previous.whole.checked_add(input.signed()?)?,
        NEW_SCALE => {
            previous.scale = input.byte()?;
            previous.whole = input.signed()?;
        }
        FLOAT => return Some(Datum::Number(f64::from_bits(input.unsigned()?))),
        FALSE | TRUE => return Some(Datum::Bool(kind == TRUE)),
        JSON => return Some(Datum::Json(str::from_utf8(input.slice()?).ok()?.into())),
        GAP => return Some(Datum::Gap(*GAPS.get(usize::from(input.byte()?))?)),
        _ => return None,
    }

    from_whole(previous.whole, previous.scale).map(Datum::Number)
}

/// A value by itself.
pub fn put_datum(out: &mut Vec<u8>, datum: &Datum) {
    let mut run = Run::default();
    run.push(0, datum);
    put_slice(out, &run.bytes);
}

pub fn take_datum(input: &mut Input) -> Option<Datum> {
    let mut datum = None;
    decode(input.slice()?, 0, |sample| datum = Some(sample.datum))?;
    datum
}
