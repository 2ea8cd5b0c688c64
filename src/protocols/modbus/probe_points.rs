//! What `probe --device` shows: each point's words and value, and what looks wrong with them.

use serde::Serialize;
use serde_json::{Value, json};

use super::address::UnitId;
use super::device::{ModbusDevice, Register};
use super::failure::Failure;
use super::plausibility::{Grade, Sample, better_order, order_name};
use super::probe_report::cell;
use crate::devices::{DeviceFile, Point};
use crate::links::{ProbeReport, ReportPart};

/// What came of asking for a point's extent.
#[derive(Clone)]
pub enum Answer {
    Words(Vec<u16>),
    Failed(Failure),
    WriteOnly,
    /// The unit had fallen silent.
    NotAsked,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Row {
    name: String,
    /// `None` for a computed point.
    table: Option<&'static str>,
    address: Option<u16>,
    /// In hexadecimal.
    words: Vec<String>,
    value: Value,
    unit: Option<String>,
    /// Why it has no value.
    error: Option<String>,
    out_of_range: bool,
    better_order: Option<&'static str>,
    remarks: Vec<String>,
}

/// `answers` has one for each point of `device`.
pub fn report(
    unit: UnitId,
    file: &DeviceFile,
    device: &ModbusDevice,
    answers: &[Answer],
) -> ProbeReport {
    let mut rows: Vec<Row> = file
        .points
        .iter()
        .map(|(name, point)| Row::new(name, point))
        .collect();
    let mut samples = Vec::new();

    for (index, (register, answer)) in device.points.iter().zip(answers).enumerate() {
        let sample = rows[index].take_answer(&file.points[index], register, answer);
        samples.extend(sample.filter(Sample::has_order));
    }
    compute(file, &mut rows);
    for (row, point) in rows.iter_mut().zip(file.points.values()) {
        row.finish(point);
    }

    let order = better_order(&samples.iter().collect::<Vec<_>>()).map(order_name);
    let mut parts = vec![ReportPart::Table(table(&rows)), ReportPart::BlankLine];
    parts.push(ReportPart::Line(summary(&rows)));
    parts.extend(order.map(|order| {
        ReportPart::Line(format!(
            "The values of several registers look better with \"order: {order}\"."
        ))
    }));

    let document =
        json!({"unit": unit.0, "device": file.name, "points": rows, "betterOrder": order});
    ProbeReport { document, parts }
}

fn compute(file: &DeviceFile, rows: &mut [Row]) {
    for computed in &file.computed {
        let lacking = computed.inputs().find(|input| rows[*input].value.is_null());
        let result = match lacking {
            Some(input) => Err(format!("{} has no value", rows[input].name)),
            None => computed
                .evaluate(&|input| rows[input].value.clone())
                .map_err(|error| error.to_string()),
        };

        match result {
            Ok(value) => rows[computed.index].value = value,
            Err(error) => rows[computed.index].error = Some(error),
        }
    }
}

impl Row {
    fn new(name: &str, point: &Point) -> Self {
        Self {
            name: name.to_owned(),
            unit: point.schema()["unit"].as_str().map(str::to_owned),
            ..Self::default()
        }
    }

    /// Returns the words, if there are any and they may be judged.
    fn take_answer<'a>(
        &mut self,
        point: &'a Point,
        register: &'a Register,
        answer: &'a Answer,
    ) -> Option<Sample<'a>> {
        self.table = Some(register.range.table.name());
        self.address = Some(register.range.start);

        match answer {
            Answer::Words(words) => {
                match register.decode(register.extent(), words) {
                    Ok(value) => self.value = value,
                    Err(error) => self.error = Some(point.shown_reason(&error.to_string())),
                }

                let sample = Sample {
                    point,
                    register,
                    words,
                };
                return (!point.secret)
                    .then_some(sample)
                    .inspect(|sample| self.judge(sample));
            }
            Answer::Failed(failure) => self.error = Some(failure.to_string()),
            Answer::NotAsked => self.error = Some("not asked for, after several timeouts".into()),
            Answer::WriteOnly => self.remarks.push("write-only, so not read".into()),
        }

        None
    }

    fn judge(&mut self, sample: &Sample) {
        self.words = sample
            .own_words()
            .iter()
            .map(|word| format!("{word:04X}"))
            .collect();

        if sample.is_at_an_end() {
            self.remarks.push("perhaps a code for \"missing\"".into());
        } else if let Some(value) = sample.as_signed() {
            self.remarks.push(format!("as i16: {}", cell(&value)));
        }

        if sample.has_order()
            && let Some(order) = better_order(&[sample])
            && sample.grade_in(order) > Grade::Unlikely
            && let Some(value) = sample.value_in(order)
        {
            self.better_order = Some(order_name(order));
            self.remarks
                .push(format!("as {}: {}", order_name(order), cell(&value)));
        }
    }

    /// Holds the value against the descriptor, and then hides it if it is secret.
    fn finish(&mut self, point: &Point) {
        if let Some(field) = &point.reported
            && !self.value.is_null()
            && field.validate(&self.value).is_err()
        {
            self.out_of_range = true;
            self.remarks
                .insert(0, format!("out of range ({})", field.limits()));
        }

        self.value = point.shown(&self.value);
        self.error = self.error.take().map(|error| match self.table {
            None => point.shown_reason(&error),
            Some(_) => error,
        });
    }

    fn cells(&self) -> Vec<String> {
        let place = match self.table.zip(self.address) {
            Some((table, address)) => format!("{table} {address}"),
            None => "computed".to_owned(),
        };
        let value = match (&self.value, &self.unit) {
            (Value::Null, _) => "-".to_owned(),
            (value, Some(unit)) => format!("{} {unit}", cell(value)),
            (value, None) => cell(value),
        };
        let remarks: Vec<&str> = self
            .error
            .iter()
            .chain(&self.remarks)
            .map(String::as_str)
            .collect();

        vec![
            self.name.clone(),
            place,
            self.words.join(" "),
            value,
            remarks.join("; "),
        ]
    }
}

fn table(rows: &[Row]) -> Vec<Vec<String>> {
    let heading = ["point", "address", "words", "value", "remarks"].map(String::from);

    std::iter::once(heading.to_vec())
        .chain(rows.iter().map(Row::cells))
        .collect()
}

fn summary(rows: &[Row]) -> String {
    let failed = rows.iter().filter(|row| row.error.is_some()).count();
    let out_of_range = rows.iter().filter(|row| row.out_of_range).count();

    format!(
        "Points: {}, in error: {failed}, out of range: {out_of_range}. Nothing was written.",
        rows.len()
    )
}
