//! Where a gateway is: its time zone, and its place on the earth.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{self, AmbiguousOffset, TimeZone};
use solar_positioning::Location;

use super::keys::{LOCATION, TIME_ZONE};
use crate::files::{Faults, Node, Span, nearest};

#[derive(Clone, Debug, PartialEq)]
pub struct Locality {
    /// UTC unless the settings name one. The machine's own zone would make `check` on one machine
    /// and `run` on another disagree.
    zone: TimeZone,
    location: Option<Location>,
    /// Whether the settings have these keys, sound or not.
    names_zone: bool,
    names_location: bool,
}

impl Locality {
    /// `gateway` is the table of that name. This reads the zone database.
    pub fn compile(gateway: &Node, faults: &mut Faults) -> Self {
        let location = gateway.get(LOCATION);

        Self {
            zone: compile_zone(gateway.at(TIME_ZONE), faults).unwrap_or(TimeZone::UTC),
            location: location.and_then(|node| compile_location(node, faults)),
            names_zone: gateway.has(TIME_ZONE),
            names_location: location.is_some(),
        }
    }

    pub fn zone(&self) -> &TimeZone {
        &self.zone
    }

    /// `None` unless the settings name a zone.
    pub fn zone_name(&self) -> Option<&str> {
        self.zone.iana_name().filter(|_| self.names_zone)
    }

    /// When the local clock first shows `time` or a later one. So a time that summer time skips is
    /// the moment of the jump, and one that it repeats is its first pass.
    pub(super) fn moment_of(&self, time: DateTime) -> Option<Timestamp> {
        let candidates = self.zone.to_ambiguous_timestamp(time);
        let is_skipped = matches!(candidates.offset(), AmbiguousOffset::Gap { .. });
        let earlier = candidates.earlier().ok()?;

        if is_skipped {
            return Some(self.zone.following(earlier).next()?.timestamp());
        }
        Some(earlier)
    }

    /// For what stands at `span` and goes by the local clock.
    pub(super) fn warn_without_zone(&self, span: Span, faults: &mut Faults) {
        if !self.names_zone {
            faults.warn(
                span,
                "the site has no time zone, so this is in UTC",
                "set time_zone under [gateway] in twinbridge.toml, as in \"Europe/Stockholm\"",
            );
        }
    }

    /// For what stands at `span` and goes by the sun.
    pub(super) fn require_location(&self, span: Span, faults: &mut Faults) -> Option<Location> {
        if !self.names_location {
            faults.error(
                span,
                "sunrise and sunset need the site's location",
                "set location = [latitude, longitude] under [gateway] in twinbridge.toml",
            );
        }
        self.location
    }
}

fn compile_zone(node: &Node, faults: &mut Faults) -> Option<TimeZone> {
    let name = node.text()?;
    let found = TimeZone::get(name.trim()).ok();

    // Debian's "localtime" is a link to the machine's own zone.
    let zone = found.filter(|zone| !zone.is_unknown() && zone.iana_name() != Some("localtime"));
    if zone.is_none() {
        let message = format!("unknown time zone \"{name}\"");
        faults.error(node.span, message, zone_hint(name));
    }
    zone
}

fn zone_hint(wrong: &str) -> String {
    fn city(zone: &str) -> &str {
        zone.rsplit('/').next().unwrap_or(zone)
    }

    let known: Vec<_> = tz::db().available().collect();
    let names = || known.iter().map(|name| name.as_str());
    let by_city = || {
        let meant = nearest(city(wrong), names().map(city))?;
        names().find(|name| name.contains('/') && city(name) == meant)
    };

    // An offset is near to names such as GMT+0, and has no summer time.
    let is_offset = wrong.contains(|c: char| c.is_ascii_digit());
    match nearest(wrong, names()).or_else(by_city) {
        Some(name) if !is_offset => format!("did you mean \"{name}\"?"),
        _ => "give a name of the IANA database, such as \"Europe/Stockholm\" or \"UTC\"".to_owned(),
    }
}

fn compile_location(node: &Node, faults: &mut Faults) -> Option<Location> {
    if node.is_faulty() {
        return None;
    }

    let [latitude, longitude] = node.items() else {
        faults.error(
            node.span,
            "a location is two numbers",
            "write [latitude, longitude], as in [59.33, 18.07]",
        );
        return None;
    };

    let latitude = compile_degrees(latitude, "latitude", 90.0, faults);
    let longitude = compile_degrees(longitude, "longitude", 180.0, faults);
    Some(Location {
        latitude: latitude?,
        longitude: longitude?,
    })
}

fn compile_degrees(node: &Node, name: &str, most: f64, faults: &mut Faults) -> Option<f64> {
    let degrees = node.number()?.as_f64()?;

    if degrees.abs() > most {
        faults.error(
            node.span,
            format!("a {name} is from -{most} to {most}"),
            "the latitude comes first; south and west are negative",
        );
        return None;
    }
    Some(degrees)
}
