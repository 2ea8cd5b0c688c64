//! Numbers as people write them.

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    /// 1,000 is a thousand
    Point,
    /// 1,000 is one
    Comma,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Unread {
    NoNumber,
    /// Such as 1,000 in a table that shows no decimal mark elsewhere.
    Ambiguous,
}

fn is_ambiguous(text: &str) -> bool {
    pattern!("^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$").is_match(text)
}

/// Without the noise of binary fractions, as in 0.30000000000000004.
pub fn rounded(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(number)
}

/// A spreadsheet's number, written so that its point cannot pass for a thousands mark.
pub fn unmistakable(number: f64) -> String {
    let text = rounded(number).to_string();
    if is_ambiguous(&text) {
        text + "0"
    } else {
        text
    }
}

/// The decimal mark, if the cells that show one agree.
pub fn decimal_mark<'a>(cells: impl Iterator<Item = &'a str>) -> Option<DecimalMark> {
    let found = cells
        .filter_map(|cell| pattern!("[0-9]+([.,][0-9]+)+").find(cell))
        .map(|found| found.as_str());
    let mut marks = found
        .filter(|number| !is_ambiguous(number) && number.matches(['.', ',']).count() == 1)
        .map(|number| {
            if number.contains(',') {
                DecimalMark::Comma
            } else {
                DecimalMark::Point
            }
        });
    let first = marks.next()?;
    marks.all(|mark| mark == first).then_some(first)
}

pub fn number(text: &str, mark: Option<DecimalMark>) -> Result<f64, Unread> {
    let text = text.trim();
    if let Some(digits) = text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        return u32::from_str_radix(digits, 16)
            .map(f64::from)
            .map_err(|_| Unread::NoNumber);
    }
    if let Some(digits) = pattern!(r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$")
        .captures(text)
        .map(|parts| parts.extract::<1>().1[0])
    {
        return number(digits, mark).map(|number| -number);
    }
    let mark = match mark {
        _ if is_ambiguous(text) => mark.ok_or(Unread::Ambiguous)?,
        _ if pattern!(r"^[-+]?[0-9]*,[0-9]+([eE][-+]?[0-9]+)?$").is_match(text) => {
            DecimalMark::Comma
        }
        _ if pattern!(r"^[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?$").is_match(text) => {
            DecimalMark::Point
        }
        _ if pattern!(r"^[-+]?[0-9]{1,3}([, '’][0-9]{3})+(\.[0-9]+)?$").is_match(text) => {
            DecimalMark::Point
        }
        _ if pattern!(r"^[-+]?[0-9]{1,3}([. '’][0-9]{3})+(,[0-9]+)?$").is_match(text) => {
            DecimalMark::Comma
        }
        _ => return Err(Unread::NoNumber),
    };
    let plain = match mark {
        DecimalMark::Point => text.replace([',', ' ', '\'', '’'], ""),
        DecimalMark::Comma => text.replace(['.', ' ', '\'', '’'], "").replace(',', "."),
    };
    plain
        .parse()
        .ok()
        .filter(|number: &f64| number.abs() < 1e20)
        .ok_or(Unread::NoNumber)
}

/// A whole number that may have been saved as a float, or have its unit after it.
pub fn count(text: &str) -> Option<u32> {
    pattern!("^([0-9]+)([.,]0+)? ?[A-Za-z]*$").captures(text)?[1]
        .parse()
        .ok()
}
