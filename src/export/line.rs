//! InfluxDB's line protocol. Every number is a float and every text has a field of its own, so no
//! field ever changes its type.

use std::collections::BTreeMap;
use std::fmt::Write as _;

use serde_json::Value;

use crate::history::{Datum, Millis, Series};
use crate::site::ExportSettings;

const NANOS_PER_MILLI: i128 = 1_000_000;

/// Writes the lines of one series.
pub struct SeriesLines {
    /// The measurement and the tags.
    key: String,
    has_texts: bool,
    /// The time of the last line, and how many lines before it had that time too.
    last: Option<(Millis, i128)>,
}

impl SeriesLines {
    /// `twin_name` is empty for a twin that is gone.
    pub fn new(settings: &ExportSettings, series: &Series, twin_name: &str) -> Self {
        let own = [
            ("twin", series.twin.as_str()),
            ("twin_name", twin_name),
            ("name", &*series.name),
            ("unit", series.unit.as_deref().unwrap_or_default()),
        ];

        Self {
            key: key(&settings.measurement, settings, &own),
            has_texts: settings.has_texts,
            last: None,
        }
    }

    pub fn write(&mut self, time: Millis, datum: &Datum, text: &mut String) {
        text.push_str(&self.key);
        text.push(' ');

        if let Some(number) = datum.number() {
            let _ = write!(text, "value={number:?},");
        } else if self.has_texts && datum.is_good() {
            push_text_field(text, &datum.value());
        }

        // A line replaces one of the same time, so those of one millisecond get a nanosecond each.
        let repeats = match self.last {
            Some((last, repeats)) if last == time => repeats + 1,
            _ => 0,
        };
        self.last = Some((time, repeats));

        let nanos = i128::from(time) * NANOS_PER_MILLI + repeats;
        let _ = writeln!(text, "good={} {nanos}", u8::from(datum.is_good()));
    }
}

/// A line that any server takes, if it takes any. It has no time, since our clock may be the fault.
pub fn test_line(settings: &ExportSettings) -> String {
    let measurement = format!("{}_export", settings.measurement);

    key(&measurement, settings, &[]) + " refusal=1\n"
}

fn key(measurement: &str, settings: &ExportSettings, own: &[(&str, &str)]) -> String {
    let mut key = String::new();
    push_escaped(&mut key, measurement, &[',', ' ']);

    // The server sorts tags that do not come sorted, and refuses one that is empty.
    let given = settings.tags.iter().map(|(key, value)| (&**key, &**value));
    let tags: BTreeMap<&str, &str> = given.chain(own.iter().copied()).collect();
    for (name, value) in tags.into_iter().filter(|(_, value)| !value.is_empty()) {
        key.push(',');
        push_escaped(&mut key, name, &[',', ' ', '=']);
        key.push('=');
        push_escaped(&mut key, value, &[',', ' ', '=']);
    }

    key
}

/// A tag can have no line break, so that becomes a space. VictoriaMetrics takes two backslashes for
/// one and InfluxDB does not, so one is doubled only where it would otherwise escape what follows.
/// InfluxDB refuses a tag that ends with a backslash in any form, so that gets a space after it.
fn push_escaped(text: &mut String, value: &str, special: &[char]) {
    let plain = value.chars().map(|c| if c.is_control() { ' ' } else { c });
    let padding = value.ends_with('\\').then_some(' ');
    let mut chars = plain.chain(padding).peekable();

    while let Some(c) = chars.next() {
        let is_escapable = |next: &char| *next == '\\' || special.contains(next);
        if special.contains(&c) || (c == '\\' && chars.peek().is_some_and(is_escapable)) {
            text.push('\\');
        }
        text.push(c);
    }
}

/// Some servers end a line at a line break even within quotes, so it is sent as `\n`.
fn push_text_field(text: &mut String, value: &Value) {
    let json;
    let value = match value {
        Value::String(value) => value,
        _ => {
            json = value.to_string();
            &json
        }
    };

    text.push_str("text=\"");
    for c in value.chars() {
        match c {
            '"' | '\\' => text.extend(['\\', c]),
            '\n' => text.push_str(r"\\n"),
            '\r' => text.push_str(r"\\r"),
            _ => text.push(c),
        }
    }
    text.push_str("\",");
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::twins::Quality;

    #[test]
    fn each_kind_of_value_has_one_type_and_samples_of_one_millisecond_stay_apart() {
        let mut lines = SeriesLines {
            key: "m".to_owned(),
            has_texts: true,
            last: None,
        };
        let mut text = String::new();

        for value in [json!(4), json!(4.5), json!(true), json!(u64::MAX)] {
            lines.write(7, &Datum::of(&value, Quality::Good), &mut text);
        }
        for value in [json!("12"), json!("a\n\"b\\"), json!([1])] {
            lines.write(8, &Datum::of(&value, Quality::Good), &mut text);
        }
        lines.write(9, &Datum::of(&json!(4), Quality::Stale), &mut text);

        let expected = [
            "m value=4.0,good=1 7000000",
            "m value=4.5,good=1 7000001",
            "m value=1.0,good=1 7000002",
            "m value=1.8446744073709552e19,good=1 7000003",
            r#"m text="12",good=1 8000000"#,
            r#"m text="a\\n\"b\\",good=1 8000001"#,
            r#"m text="[1]",good=1 8000002"#,
            "m good=0 9000000",
        ];
        assert_eq!(text.lines().collect::<Vec<_>>(), expected);
    }
}
