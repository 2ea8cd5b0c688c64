//! Scales, units and limits.

use super::columns::Role;
use super::entries::Entry;
use super::numbers::{DecimalMark, Unread, number, rounded};
use super::point::Unusable;
use super::words::{shown, without_footnote};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Limits {
    /// What the register holds
    Raw,
    /// The value's unit
    Scaled,
}

#[derive(Default)]
pub struct Measure {
    /// `None` for 1.
    pub scale: Option<f64>,
    /// `None` for 0.
    pub offset: Option<f64>,
    pub unit: Option<String>,
}

impl Measure {
    pub fn of(entry: &Entry, mark: Option<DecimalMark>) -> Result<Self, Unusable> {
        let unread = |what: &str, text: &str, why: Unread| match why {
            Unread::NoNumber => {
                Unusable::Row(format!("the {what} {} is not understood", shown(text)))
            }
            Unread::Ambiguous => Unusable::Table(format!(
                "the {what} {} may have a decimal or a thousands mark; give --decimal point or --decimal comma",
                shown(text)
            )),
        };
        let (mut scales, mut unit) = (Vec::new(), None);
        for (role, divides) in [(Role::Scale, false), (Role::Divisor, true)] {
            let Some(text) = entry.cell(role) else {
                continue;
            };
            let (amount, rest) =
                split_unit(without_footnote(text)).unwrap_or((without_footnote(text), ""));
            let scale = factor(amount, divides, mark).map_err(|why| unread("scale", text, why))?;
            if divides && scale > 1.0 && number(amount, mark).is_ok() && !entry.is_given(role) {
                let title = shown(entry.title(role));
                return Err(Unusable::Table(format!(
                    "{} under {title} may multiply or divide; give --column scale={title} or --column divisor={title}",
                    shown(text)
                )));
            }
            if scale < 0.0 && scale.fract() == 0.0 && !entry.is_given(role) {
                let title = shown(entry.title(role));
                return Err(Unusable::Table(format!(
                    "{} may be a factor or a power of ten; give --column scale={title} or --column exponent={title}",
                    shown(text)
                )));
            }
            scales.push(scale);
            unit = unit.or(Some(rest));
        }
        for (role, divides) in [(Role::Exponent, false), (Role::Decimals, true)] {
            let Some(text) = entry.cell(role) else {
                continue;
            };
            let power =
                number(text, mark).and_then(|power| factor(&format!("10^{power}"), divides, mark));
            scales.push(power.map_err(|why| unread("power of ten", text, why))?);
        }
        if let Some(text) = entry.cell(Role::Unit) {
            let text = text
                .strip_prefix('[')
                .and_then(|inner| inner.strip_suffix(']'))
                .unwrap_or(text);
            let after = pattern!("^(.+?) ?(/ ?10+)$")
                .captures(text)
                .map(|parts| parts.extract().1)
                .map(|[unit, amount]| (amount, unit));
            let bare = factor(text, false, mark).is_ok().then_some((text, ""));
            let (amount, rest) = bare.or(split_unit(text)).or(after).unwrap_or(("1", text));
            if pattern!("[x×*] ?10+$").is_match(rest) {
                return Err(Unusable::Row(format!(
                    "the unit {} may multiply or divide; put the scale in a column",
                    shown(text)
                )));
            }
            scales.push(factor(amount, false, mark).map_err(|why| unread("unit", text, why))?);
            unit = Some(rest).filter(|rest| !rest.is_empty()).or(unit);
        }
        scales.retain(|scale| *scale != 1.0);
        scales.dedup();
        if let [a, b, ..] = scales[..] {
            return Err(Unusable::Row(format!("it has two scales, {a} and {b}")));
        }
        let offset = entry
            .cell(Role::Offset)
            .map(|text| number(text, mark).map_err(|why| unread("offset", text, why)));
        Ok(Self {
            scale: scales.first().copied(),
            offset: offset.transpose()?.filter(|offset| offset.abs() >= 1e-12),
            unit: unit.filter(|unit| !unit.is_empty()).map(str::to_owned),
        })
    }

    pub fn is_scaled(&self) -> bool {
        self.scale.or(self.offset).is_some()
    }

    /// The least and greatest value, or why they are left out.
    pub fn bounds(
        &self,
        entry: &Entry,
        mark: Option<DecimalMark>,
        given: Option<Limits>,
    ) -> Result<[Option<f64>; 2], String> {
        let range = entry.cell(Role::Range).and_then(|text| {
            pattern!(r"^\[?([-+]?[0-9][0-9.,]*?) ?(?:\.{2,3}|…|~|-|to|bis|à|, ) ?([-+]?[0-9][0-9.,]*)\]?( ?[^0-9 ]+)?$")
                .captures(text)
        });
        let mut bounds = [None; 2];
        for (index, role) in [Role::Min, Role::Max].into_iter().enumerate() {
            let Some(text) = entry
                .cell(role)
                .or(range.as_ref().map(|range| &range[index + 1]))
            else {
                continue;
            };
            let amount = self
                .unit
                .as_ref()
                .and_then(|unit| text.strip_suffix(unit.as_str()))
                .unwrap_or(text);
            bounds[index] = Some(number(amount, mark).map_err(|why| match why {
                Unread::NoNumber => format!("{} is not a number", shown(text)),
                Unread::Ambiguous => {
                    format!("{} needs --decimal point or --decimal comma", shown(text))
                }
            })?);
        }
        if matches!(bounds, [Some(low), Some(high)] if low > high) {
            return Err("the minimum is above the maximum".to_owned());
        }
        let has_fraction = bounds.iter().flatten().any(|bound| bound.fract() != 0.0);
        match given {
            _ if !self.is_scaled() || bounds == [None; 2] => {}
            Some(Limits::Scaled) => {}
            None if has_fraction => {}
            None => {
                return Err(
                    "they may be raw or scaled; give --limits raw or --limits scaled".to_owned(),
                );
            }
            Some(Limits::Raw) => {
                let scale = self.scale.unwrap_or(1.0);
                bounds = bounds.map(|bound| {
                    bound.map(|raw| rounded(raw * scale + self.offset.unwrap_or(0.0)))
                });
                if scale < 0.0 {
                    bounds.reverse();
                }
            }
        }
        Ok(bounds)
    }
}

/// "0.1 V" as its amount and its unit. "1/min" and "1e-3" are not of this form.
fn split_unit(text: &str) -> Option<(&str, &str)> {
    let parts = pattern!(
        r"^((?:[x×*] ?)?(?:10\^-?[0-9]+|1/10+|[0-9]*[.,]?[0-9]+)) ?([A-Za-z°º%‰µμΩ℃℉].*)$"
    )
    .captures(text)?;
    let (_, [amount, unit]) = parts.extract();
    (!pattern!("^[eExX][-+]?[0-9]").is_match(unit)).then_some((amount, unit))
}

/// What the raw value is multiplied by. A written operator wins over a column that `divides`.
fn factor(text: &str, divides: bool, mark: Option<DecimalMark>) -> Result<f64, Unread> {
    let text = text
        .replace('⁻', "^-")
        .replace('¹', "1")
        .replace("10²", "100")
        .replace("10³", "1000")
        .replace('²', "2")
        .replace('³', "3");
    let amount = |text: &str| match pattern!(r"^ ?10 ?(?:\^|\*\*) ?\(?([-+]?[0-9]{1,2})\)?$")
        .captures(text)
    {
        Some(power) => number(&format!("1e{}", &power[1]), mark),
        // 10E-2 is written both for 0.1 and for 0.01.
        None if pattern!("^ ?10[eE]").is_match(text) => Err(Unread::NoNumber),
        None => number(text, mark),
    };
    let factor = if let Some((above, below)) = text.split_once(['/', '÷']) {
        (if above.is_empty() {
            1.0
        } else {
            amount(above)?
        }) / amount(below)?
    } else if let Some(rest) = text.strip_prefix(['x', 'X', '×', '*']) {
        amount(rest)?
    } else if divides {
        1.0 / amount(&text)?
    } else {
        amount(&text)?
    };
    Some(rounded(factor))
        .filter(|factor| (1e-12..=1e12).contains(&factor.abs()))
        .ok_or(Unread::NoNumber)
}
