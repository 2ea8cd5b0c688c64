//! The samples of one series over a time of unbroken recording. A block also holds what was in
//! force as it began, so it can be read, and those before it deleted, by itself.

use std::sync::Arc;

use pco::errors::PcoResult;

use super::batch::Span;
use super::codec::bytes::{self, Deflater, Input, put_signed, put_slice, put_unsigned};
use super::codec::column::{put_floats, put_integers, take_floats, take_integers, take_length};
use super::codec::run::{self, GAPS, gap_code, put_datum, take_datum};
use super::counter::Counter;
use super::sample::{Datum, Millis, Sample};

const NUMBER: i64 = 0;
const FALSE: i64 = 1;
const TRUE: i64 = 2;
const JSON: i64 = 3;
/// The gaps follow, by their codes.
const FIRST_GAP: i64 = 4;

#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub from: Millis,
    pub until: Millis,
    /// A gap if the block begins its span.
    pub held: Datum,
    pub counter: Counter,
    pub samples: Vec<Sample>,
}

impl Block {
    pub fn encode(&self, deflater: &mut Deflater) -> PcoResult<Vec<u8>> {
        let mut kinds = Vec::with_capacity(self.samples.len());
        let mut numbers = Vec::with_capacity(self.samples.len());
        let mut texts = Vec::new();

        for sample in &self.samples {
            kinds.push(match &sample.datum {
                Datum::Number(number) => {
                    numbers.push(*number);
                    NUMBER
                }
                Datum::Bool(false) => FALSE,
                Datum::Bool(true) => TRUE,
                Datum::Json(json) => {
                    put_slice(&mut texts, json.as_bytes());
                    JSON
                }
                Datum::Gap(quality) => FIRST_GAP + i64::from(gap_code(*quality)),
            });
        }

        let mut out = Vec::new();
        put_signed(&mut out, self.from);
        put_signed(&mut out, self.until - self.from);
        put_datum(&mut out, &self.held);
        self.counter.encode(&mut out);
        put_unsigned(&mut out, self.samples.len() as u64);

        put_integers(&mut out, &self.intervals())?;
        put_integers(&mut out, &kinds)?;
        put_floats(&mut out, &numbers)?;
        if !texts.is_empty() {
            out.extend(deflater.wrap(texts));
        }
        Ok(out)
    }

    fn intervals(&self) -> Vec<Millis> {
        let mut previous = self.from;
        let interval =
            |sample: &Sample| sample.time - std::mem::replace(&mut previous, sample.time);

        self.samples.iter().map(interval).collect()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut input = Input(bytes);
        let from = input.signed()?;
        let until = from.checked_add(input.signed()?)?;
        let held = take_datum(&mut input)?;
        let counter = Counter::decode(&mut input)?;
        let length = take_length(&mut input)?;

        let intervals = take_integers(&mut input, length)?;
        let kinds = take_integers(&mut input, length)?;
        let number_count = kinds.iter().filter(|kind| **kind == NUMBER).count();
        let mut numbers = take_floats(&mut input, number_count)?.into_iter();
        let texts = bytes::unwrap(input.0).unwrap_or_default();
        let mut texts = Input(&texts);

        let mut samples = Vec::with_capacity(length);
        let mut time = from;
        for (interval, kind) in intervals.into_iter().zip(kinds) {
            time = time.checked_add(interval)?;
            let datum = match kind {
                NUMBER => Datum::Number(numbers.next()?),
                FALSE | TRUE => Datum::Bool(kind == TRUE),
                JSON => Datum::Json(Arc::from(str::from_utf8(texts.slice()?).ok()?)),
                _ => Datum::Gap(*GAPS.get(usize::try_from(kind.checked_sub(FIRST_GAP)?).ok()?)?),
            };
            samples.push(Sample { time, datum });
        }

        Some(Self {
            from,
            until,
            held,
            counter,
            samples,
        })
    }
}

/// Where a series stands after the batches that have been made into blocks.
#[derive(Clone, Debug, PartialEq)]
pub struct Carry {
    span: i64,
    until: Millis,
    held: Datum,
    counter: Counter,
}

impl Default for Carry {
    fn default() -> Self {
        Self {
            span: 0,
            until: 0,
            held: Datum::MISSING,
            counter: Counter::default(),
        }
    }
}

/// What one batch has of one series.
#[derive(Clone, Copy)]
pub enum Piece<'a> {
    /// Empty if nothing changed.
    Run(&'a [u8]),
    Damaged,
}

impl Carry {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_signed(&mut out, self.span);
        put_signed(&mut out, self.until);
        put_datum(&mut out, &self.held);
        self.counter.encode(&mut out);

        bytes::wrap(out)
    }

    pub fn decode(envelope: &[u8]) -> Option<Self> {
        let bytes = bytes::unwrap(envelope)?;
        let mut input = Input(&bytes);

        Some(Self {
            span: input.signed()?,
            until: input.signed()?,
            held: take_datum(&mut input)?,
            counter: Counter::decode(&mut input)?,
        })
    }

    /// Makes blocks of the batches that come next, and moves on past them.
    pub fn assemble<'a>(&mut self, batches: impl Iterator<Item = (Span, Piece<'a>)>) -> Vec<Block> {
        let mut blocks = Vec::new();
        let mut open: Option<Block> = None;

        for (span, piece) in batches {
            let follows = span.id == self.span && span.from == self.until;
            if !follows || matches!(piece, Piece::Damaged) {
                blocks.extend(open.take());
                self.lose();
            }
            self.span = span.id;
            self.until = span.until;

            let Piece::Run(run) = piece else { continue };
            let block = open.get_or_insert_with(|| Block {
                from: span.from,
                until: span.until,
                held: self.held.clone(),
                counter: self.counter,
                samples: Vec::new(),
            });
            block.until = span.until;
            run::decode(run, span.from, |sample| self.take(sample, block));
        }

        blocks.extend(open);
        blocks.retain(|block| block.held.is_good() || !block.samples.is_empty());
        blocks
    }

    fn lose(&mut self) {
        self.held = Datum::MISSING;
        self.counter.read(self.until, None);
    }

    /// A value that is only stated again is no change.
    fn take(&mut self, sample: Sample, block: &mut Block) {
        if sample.datum == self.held {
            return;
        }

        self.counter.read(sample.time, sample.datum.number());
        self.held = sample.datum.clone();
        block.samples.push(sample);
    }
}
