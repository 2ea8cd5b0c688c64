//! Samples as CSV that a spreadsheet opens as it should.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::Value;

use super::Row;
use super::parameters::{BOOLEANS, HistoryParameters, QueryError, choose};
use crate::history::{Series, timestamp};

const SEPARATORS: [(&str, char); 6] = [
    ("comma", ','),
    ("semicolon", ';'),
    ("tab", '\t'),
    (",", ','),
    (";", ';'),
    ("\t", '\t'),
];
const DECIMAL_MARKS: [(&str, char); 4] = [("point", '.'), ("comma", ','), (".", '.'), (",", ',')];
/// A spreadsheet takes a cell that begins so for a formula.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub struct Style {
    separator: char,
    decimal_mark: char,
    /// `None` gives RFC 3339 in UTC.
    zone: Option<TimeZone>,
    /// Excel needs the byte order mark to read UTF-8.
    has_bom: bool,
}

impl Style {
    pub fn parse(given: &HistoryParameters, zone: &TimeZone) -> Result<Self, QueryError> {
        let decimal_mark = choose("decimal", given.decimal.as_deref(), &DECIMAL_MARKS)?;
        let separator = choose("separator", given.separator.as_deref(), &SEPARATORS)?;
        let usual_separator = if decimal_mark == Some(',') { ';' } else { ',' };

        let times = [("utc", false), ("local", true)];
        let is_local = choose("times", given.times.as_deref(), &times)?;
        Ok(Self {
            separator: separator.unwrap_or(usual_separator),
            decimal_mark: decimal_mark.unwrap_or('.'),
            zone: is_local.unwrap_or(false).then(|| zone.clone()),
            has_bom: choose("bom", given.bom.as_deref(), &BOOLEANS)?.unwrap_or(false),
        })
    }

    /// A local time has whole seconds, since spreadsheets show one with a fraction as minutes.
    fn time(&self, time: Timestamp, in_utc: &str) -> String {
        match &self.zone {
            Some(zone) => format!("{:.0}", zone.to_datetime(time)).replace('T', " "),
            None => in_utc.to_owned(),
        }
    }

    fn number(&self, number: impl ToString) -> String {
        let text = number.to_string();
        if self.decimal_mark == '.' || !text.contains('.') {
            return text;
        }

        let text = text.replace('.', ",");
        if self.separator == ',' {
            return format!("\"{text}\"");
        }
        text
    }

    fn value(&self, value: &Value) -> String {
        match value {
            Value::Null => String::new(),
            Value::Bool(is_on) => is_on.to_string(),
            Value::Number(number) => self.number(number),
            Value::String(string) => text(string),
            Value::Array(_) | Value::Object(_) => text(&value.to_string()),
        }
    }

    fn join(&self, cells: &[String]) -> String {
        cells.join(self.separator.encode_utf8(&mut [0; 4])) + "\r\n"
    }
}

/// It is quoted if it holds any separator, since the file may be opened with another than its own.
fn text(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(FORMULA_STARTS);
    let guard = if is_formula || text.starts_with(['\t', '\r']) {
        "'"
    } else {
        ""
    };

    if text.contains([',', ';', '\t', '"', '\r', '\n']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

pub struct Table<'a> {
    pub style: &'a Style,
    pub has_periods: bool,
    pub has_increase: bool,
}

impl Table<'_> {
    pub fn header(&self) -> String {
        let mut columns = vec!["time", "twin", "name", "value", "quality"];
        if self.has_periods {
            columns.extend(["min", "mean", "max", "coverage"]);
        }
        if self.has_increase {
            columns.extend(["increase", "increase_since"]);
        }

        let bom = if self.style.has_bom { "\u{feff}" } else { "" };
        let columns: Vec<String> = columns.into_iter().map(str::to_owned).collect();
        format!("{bom}{}", self.style.join(&columns))
    }

    pub fn line(&self, series: &Series, (time, sample): &Row) -> String {
        let style = self.style;
        let number = |number: Option<f64>| number.map(|it| style.number(it)).unwrap_or_default();

        let mut cells = vec![
            style.time(timestamp(*time), &sample.time),
            text(series.twin.as_str()),
            text(&series.name),
            style.value(&sample.value),
            sample.quality.to_owned(),
        ];
        if self.has_periods {
            cells.extend([sample.min, sample.mean, sample.max, sample.coverage].map(number));
        }
        if self.has_increase {
            let since = sample.increase_since.as_deref();
            let since = since.and_then(|since| Some(style.time(since.parse().ok()?, since)));
            cells.extend([number(sample.increase), since.unwrap_or_default()]);
        }

        style.join(&cells)
    }
}
