//! A number's minimum and maximum, which a table may give raw or scaled.

use super::measure::Measure;
use crate::import::cell::{DecimalMark, NumberError, number};
use crate::import::entries::Entry;
use crate::import::note::LimitsFault;
use crate::import::options::Limits;
use crate::import::role::Role;
use crate::import::text::Quoted;

#[derive(Clone, Copy, Default)]
pub struct Bounds {
    pub min: Option<f64>,
    pub max: Option<f64>,
}

/// The two ends of a cell such as "-50..300 °C".
#[derive(Clone, Copy)]
struct RangeCell<'a> {
    min: &'a str,
    max: &'a str,
}

impl Bounds {
    /// In the value's unit. `given` is what `--limits` says.
    pub fn of(
        entry: &Entry,
        measure: &Measure,
        mark: Option<DecimalMark>,
        given: Option<Limits>,
    ) -> Result<Self, LimitsFault> {
        let written = Self::as_written(entry, measure.unit.as_deref(), mark)?;
        if !measure.is_scaled() || written.is_empty() {
            return Ok(written);
        }

        match given {
            Some(Limits::Scaled) => Ok(written),
            _ if measure.power_at.is_some() => Ok(Self::default()),
            Some(Limits::Raw) => Ok(written.scaled_by(measure)),
            // A register holds no fractions, so these are scaled.
            None if written.has_fraction() => Ok(written),
            None => Err(LimitsFault::RawOrScaled),
        }
    }

    /// A minimum or maximum column wins over a range column.
    pub fn as_written(
        entry: &Entry,
        unit: Option<&str>,
        mark: Option<DecimalMark>,
    ) -> Result<Self, LimitsFault> {
        let mut ranges = entry.cells(Role::Range).chain(entry.cells(Role::Values));
        let range = ranges.find_map(RangeCell::parse);
        let min = entry.cell(Role::Min).or(range.map(|range| range.min));
        let max = entry.cell(Role::Max).or(range.map(|range| range.max));

        let parse = |text| parse_bound(text, unit, mark);
        let bounds = Self {
            min: min.map(parse).transpose()?,
            max: max.map(parse).transpose()?,
        };

        match bounds.width() {
            // Exports write 0 and 0 for a value that has no limits.
            Some(0.0) => Ok(Self::default()),
            // A negative scale turns a range round, as in "0 to -6553.5".
            Some(..0.0) if bounds.min == Some(0.0) => Ok(Self {
                min: bounds.max,
                max: bounds.min,
            }),
            Some(..0.0) => Err(LimitsFault::Reversed),
            _ => Ok(bounds),
        }
    }

    fn scaled_by(self, measure: &Measure) -> Self {
        let min = self.min.map(|raw| measure.apply(raw));
        let max = self.max.map(|raw| measure.apply(raw));

        if measure.scale.is_some_and(|scale| scale < 0.0) {
            Self { min: max, max: min }
        } else {
            Self { min, max }
        }
    }

    /// The maximum less the minimum.
    pub fn width(self) -> Option<f64> {
        Some(self.max? - self.min?)
    }

    /// The larger of its ends, without sign.
    pub fn magnitude(self) -> Option<f64> {
        Some(self.max?.abs().max(self.min.unwrap_or(0.0).abs()))
    }

    fn is_empty(self) -> bool {
        self.min.is_none() && self.max.is_none()
    }

    fn has_fraction(self) -> bool {
        let is_fraction = |bound: f64| bound.fract() != 0.0;
        self.min.is_some_and(is_fraction) || self.max.is_some_and(is_fraction)
    }
}

impl<'a> RangeCell<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let form = pattern!(concat!(
            r"^\[?([-+]?[0-9][0-9.,]*?)",
            r" ?(?:\.{2,3}|…|~|-|to|bis|à|, ) ?",
            r"([-+]?[0-9][0-9.,]*)\]?",
            r"(?: ?[^0-9 ]+)?$",
        ));

        let (_, [min, max]) = form.captures(text)?.extract();
        Some(Self { min, max })
    }
}

/// The point's `unit` may follow the number.
fn parse_bound(
    text: &str,
    unit: Option<&str>,
    mark: Option<DecimalMark>,
) -> Result<f64, LimitsFault> {
    let amount = unit.and_then(|unit| text.strip_suffix(unit));

    number::parse(amount.unwrap_or(text), mark).map_err(|error| {
        let text = Quoted::new(text);
        match error {
            NumberError::NotANumber => LimitsFault::NotANumber { text },
            NumberError::AmbiguousMark => LimitsFault::AmbiguousMark { text },
        }
    })
}
