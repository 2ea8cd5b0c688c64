//! The name and the unit of a reading, from its path in a sensor message.

use crate::protocols::mqtt::device::tasmota::Quantity;
use crate::protocols::mqtt::device::tasmota::sensors::PERIOD;

/// These alone keep `ENERGY` in their names.
const ENERGY_COUNTERS: [&str; 5] = [
    "Total",
    "Today",
    "Yesterday",
    "ImportActive",
    "ExportActive",
];
/// Of a wind gauge's `Speed`.
const STATISTICS: [&str; 4] = ["Act", "Avg", "Min", "Max"];

/// `ENERGY.Power` is `power`, `ENERGY.Total` is `energyTotal`, and `AM2301.Temperature` is
/// `am2301Temperature`. The items of a list count from 1.
pub fn name(path: &[String]) -> String {
    let key = path.iter().rfind(|key| as_index(key).is_none());
    let is_counter = key.is_some_and(|key| ENERGY_COUNTERS.contains(&key.as_str()));
    let words = path.iter().filter(|word| is_counter || *word != "ENERGY");
    let mut name = String::new();

    for (position, word) in words.enumerate() {
        match as_index(word) {
            Some(index) => name += &(u16::from(index) + 1).to_string(),
            None if position == 0 => name += &uncapitalised(word),
            None => name += word,
        }
    }

    name
}

/// A word that is all capitals loses them all.
fn uncapitalised(word: &str) -> String {
    if !word.contains(char::is_lowercase) {
        return word.to_lowercase();
    }

    let initial = word.chars().take(1).flat_map(char::to_lowercase);
    initial.chain(word.chars().skip(1)).collect()
}

fn as_index(key: &str) -> Option<u8> {
    key.parse().ok()
}

/// The key that says what is measured.
fn measurand(path: &[String]) -> &str {
    let mut keys = path.iter().rev().map(String::as_str);
    let key = keys.find(|key| as_index(key).is_none() && !STATISTICS.contains(key));
    key.unwrap_or_default()
}

/// For a reading whose unit is a setting of the device.
pub fn quantity(path: &[String]) -> Option<Quantity> {
    if measurand(path) == "Speed" {
        return Some(Quantity::Speed);
    }

    Quantity::measured_in(unit(path)?)
}

/// A speed has none but the device's own.
pub fn unit(path: &[String]) -> Option<&'static str> {
    let key = measurand(path);
    if key == PERIOD && path[0] == "ENERGY" {
        return Some("Wh");
    }

    // Analogue inputs are numbered, as in `Temperature2`.
    let unnumbered = key.trim_end_matches(|c: char| c.is_ascii_digit());
    let is_numbered = matches!(unnumbered, "Temperature" | "Illuminance");
    unit_of_key(if is_numbered { unnumbered } else { key })
}

fn unit_of_key(key: &str) -> Option<&'static str> {
    Some(match key {
        _ if ENERGY_COUNTERS.contains(&key) => "kWh",
        "Energy" | "TotalTariff" | "ExportTariff" | "TodaySumImport" | "TodaySumExport" => "kWh",
        "ImportReactive" | "ExportReactive" => "kvarh",
        "Power" | "ActivePower" => "W",
        "ApparentPower" => "VA",
        "ReactivePower" => "var",
        "Voltage" => "V",
        "Current" | "CurrentNeutral" => "A",
        "Frequency" => "Hz",
        "PhaseAngle" => "°",
        "Temperature" | "DewPoint" | "HeatIndex" => "°C",
        "Humidity" | "Moisture" | "Battery" => "%",
        "Pressure" | "SeaPressure" => "hPa",
        "Illuminance" | "Ambient" => "lx",
        "CCT" => "K",
        "CarbonDioxide" | "eCO2" => "ppm",
        "TVOC" => "ppb",
        "PM1" | "PM2.5" | "PM4" | "PM10" | "CF1" | "CF2.5" | "CF10" => "µg/m³",
        "Distance" => "cm",
        "Weight" => "kg",
        _ => return None,
    })
}
