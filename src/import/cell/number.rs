//! Numbers as people write them.

use thiserror::Error;

/// A larger number is taken for no number at all.
const MAX_MAGNITUDE: f64 = 1e20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    /// 1,000 is a thousand
    Point,
    /// 1,000 is one
    Comma,
}

#[derive(Debug, PartialEq, Eq, Error)]
pub enum NumberError {
    #[error("it is not a number")]
    NotANumber,
    /// Such as 1,000 in a table that shows no decimal mark elsewhere.
    #[error("it may have a decimal or a thousands mark")]
    AmbiguousMark,
}

impl DecimalMark {
    /// The decimal mark of a table, if the cells that show one agree.
    pub fn common_to<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Self> {
        let mut marks = cells.filter_map(Self::shown_by);
        let first = marks.next()?;

        marks.all(|mark| mark == first).then_some(first)
    }

    fn shown_by(cell: &str) -> Option<Self> {
        let number = pattern!("[0-9]+([.,][0-9]+)+").find(cell)?.as_str();

        if is_ambiguous(number) || number.matches(['.', ',']).count() > 1 {
            None
        } else if number.contains(',') {
            Some(Self::Comma)
        } else {
            Some(Self::Point)
        }
    }

    /// The mark with which `text`, which is not ambiguous, is a well-formed number.
    fn fitting(text: &str) -> Option<Self> {
        let plain_comma = pattern!(r"^[-+]?[0-9]*,[0-9]+([eE][-+]?[0-9]+)?$");
        let plain_point = pattern!(r"^[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?$");
        let grouped_point = pattern!(r"^[-+]?[0-9]{1,3}([, '’][0-9]{3})+(\.[0-9]+)?$");
        let grouped_comma = pattern!(r"^[-+]?[0-9]{1,3}([. '’][0-9]{3})+(,[0-9]+)?$");

        if plain_comma.is_match(text) {
            Some(Self::Comma)
        } else if plain_point.is_match(text) || grouped_point.is_match(text) {
            Some(Self::Point)
        } else if grouped_comma.is_match(text) {
            Some(Self::Comma)
        } else {
            None
        }
    }
}

/// Whether its mark may be a decimal or a thousands mark, as in 1,000.
fn is_ambiguous(text: &str) -> bool {
    pattern!("^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$").is_match(text)
}

/// `mark` is the table's, and only decides numbers that could be read in both ways.
pub fn parse(text: &str, mark: Option<DecimalMark>) -> Result<f64, NumberError> {
    let text = text.trim();
    if let Some(digits) = text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        let number = u32::from_str_radix(digits, 16).map_err(|_| NumberError::NotANumber)?;
        return Ok(number.into());
    }

    // Spreadsheets may show -5 as (5) or 5-.
    if let Some(parts) = pattern!(r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$").captures(text) {
        let (_, [digits]) = parts.extract();
        return Ok(-parse(digits, mark)?);
    }

    let mark = if is_ambiguous(text) {
        mark.ok_or(NumberError::AmbiguousMark)?
    } else {
        DecimalMark::fitting(text).ok_or(NumberError::NotANumber)?
    };
    let plain = match mark {
        DecimalMark::Point => text.replace([',', ' ', '\'', '’'], ""),
        DecimalMark::Comma => text.replace(['.', ' ', '\'', '’'], "").replace(',', "."),
    };

    match plain.parse::<f64>() {
        Ok(number) if number.abs() < MAX_MAGNITUDE => Ok(number),
        _ => Err(NumberError::NotANumber),
    }
}

/// A whole number that may have been saved as a float, or have its unit after it.
pub fn parse_count(text: &str) -> Option<u32> {
    let parts = pattern!("^([0-9]+)([.,]0+)? ?[A-Za-z]*$").captures(text)?;
    parts[1].parse().ok()
}

/// Without the noise of binary fractions, as in 0.30000000000000004.
pub fn rounded(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(number)
}

/// A spreadsheet's number, written so that its point cannot pass for a thousands mark.
pub fn to_unambiguous_text(number: f64) -> String {
    let mut text = rounded(number).to_string();
    if is_ambiguous(&text) {
        text.push('0');
    }

    text
}
