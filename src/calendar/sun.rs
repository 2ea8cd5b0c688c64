//! Sunrise and sunset at one place, also where the sun stays up or down.

use jiff::Timestamp;
use parking_lot::Mutex;
use solar_positioning::time::JulianDate;
use solar_positioning::{Horizon, Location, SolarEvents, SolarPositions};

const DAY_SECONDS: i64 = 86_400;
const SECONDS_PER_DEGREE: f64 = 240.0;
const JULIAN_DATE_OF_1970: f64 = 2_440_587.5;
/// Terrestrial time less universal time, in seconds. Its drift moves no sunrise by a second.
const DELTA_T: f64 = 69.0;

/// The Grena3 model is ten times as quick as SPA, but takes only the years 2010 to 2110. The sun
/// repeats itself after 33 years, so every day is moved into one such cycle, which begins in 2020.
const CYCLE_DAYS: i64 = 12_053;
const FIRST_DAY_OF_CYCLE: i64 = 18_262;

/// True noon is never this far from mean noon, in days.
const MAX_EQUATION_OF_TIME: f64 = 0.02;
const CACHED_DAYS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SunEvent {
    Sunrise,
    Sunset,
}

/// What comes of a sunrise or a sunset on one day.
#[derive(Clone, Copy, Debug)]
pub enum Crossing {
    At(Timestamp),
    /// Polar day. `midnight` is the solar one on that side of noon.
    StaysUp {
        midnight: Timestamp,
    },
    /// Polar night.
    StaysDown {
        noon: Timestamp,
    },
}

/// From one solar midnight to the next.
#[derive(Clone, Copy, Debug)]
struct SolarDay {
    /// In days since 1970.
    number: i64,
    sunrise: Crossing,
    sunset: Crossing,
}

#[derive(Debug)]
pub struct Sun {
    location: Location,
    /// A schedule asks about the same few days over and over.
    cache: Mutex<[Option<SolarDay>; CACHED_DAYS]>,
}

impl Sun {
    pub fn new(location: Location) -> Self {
        Self {
            location,
            cache: Mutex::new([None; CACHED_DAYS]),
        }
    }

    /// The event of the solar day that `time` is in.
    pub fn crossing(&self, event: SunEvent, time: Timestamp) -> Option<Crossing> {
        let ahead_of_utc = (self.location.longitude * SECONDS_PER_DEGREE) as i64;
        let number = (time.as_second() + ahead_of_utc).div_euclid(DAY_SECONDS);

        let mut cache = self.cache.lock();
        let slot = &mut cache[number.rem_euclid(CACHED_DAYS as i64) as usize];
        if slot.is_none_or(|day| day.number != number) {
            *slot = self.solar_day(number);
        }

        let day = (*slot)?;
        Some(match event {
            SunEvent::Sunrise => day.sunrise,
            SunEvent::Sunset => day.sunset,
        })
    }

    fn solar_day(&self, number: i64) -> Option<SolarDay> {
        let day = ModelDay::new(number, self.location);
        let next = ModelDay::new(number + 1, self.location);

        let noon = day.noon()?;
        if !day.is_up(noon)? {
            let noon = day.timestamp(noon)?;
            return Some(SolarDay {
                number,
                sunrise: Crossing::StaysDown { noon },
                sunset: Crossing::StaysDown { noon },
            });
        }

        // Two days must agree on the midnight between them, so it is always the later one's.
        let sunrise = match day.polar_day()? {
            Some(midnight) => Crossing::StaysUp { midnight },
            None => Crossing::At(day.sunrise_before(noon)?),
        };
        let sunset = match next.polar_day()? {
            Some(midnight) => Crossing::StaysUp { midnight },
            None => Crossing::At(day.sunset_after(noon)?),
        };

        Some(SolarDay {
            number,
            sunrise,
            sunset,
        })
    }
}

/// A solar day, moved into the model's years. Its plain numbers are Julian dates there.
struct ModelDay {
    location: Location,
    /// Mean solar midnight.
    start: f64,
    moved_days: i64,
}

impl ModelDay {
    fn new(number: i64, location: Location) -> Self {
        let in_cycle = FIRST_DAY_OF_CYCLE + (number - FIRST_DAY_OF_CYCLE).rem_euclid(CYCLE_DAYS);

        Self {
            location,
            start: JULIAN_DATE_OF_1970 + in_cycle as f64 - location.longitude / 360.0,
            moved_days: number - in_cycle,
        }
    }

    fn noon(&self) -> Option<f64> {
        transit_near(self.start + 0.5, self.location.longitude)
    }

    /// The midnight with which the day begins, if the sun is up then.
    fn polar_day(&self) -> Option<Option<Timestamp>> {
        let longitude = self.location.longitude;
        let midnight = transit_near(self.start, longitude - 180.0_f64.copysign(longitude))?;

        let is_up = self.is_up(midnight)?;
        Some(is_up.then_some(self.timestamp(midnight)?))
    }

    /// If the sun only grazes the horizon, that is at midnight.
    fn sunrise_before(&self, noon: f64) -> Option<Timestamp> {
        let midnight = noon - 0.5;
        let found = SolarEvents::grena3().next_rise_from_julian(
            midnight,
            noon,
            self.location,
            DELTA_T,
            Horizon::SunriseSunset,
        );

        self.timestamp(found.ok()?.unwrap_or(midnight))
    }

    fn sunset_after(&self, noon: f64) -> Option<Timestamp> {
        let midnight = noon + 0.5;
        let found = SolarEvents::grena3().next_set_from_julian(
            noon,
            midnight,
            self.location,
            DELTA_T,
            Horizon::SunriseSunset,
        );

        self.timestamp(found.ok()?.unwrap_or(midnight))
    }

    fn is_up(&self, time: f64) -> Option<bool> {
        let time = JulianDate::new(time, DELTA_T).ok()?;
        let position = SolarPositions::grena3().at_from_julian(time, self.location, 0.0, None);

        Some(position.ok()?.elevation_angle() > Horizon::SunriseSunset.elevation_angle())
    }

    fn timestamp(&self, time: f64) -> Option<Timestamp> {
        let seconds = ((time - JULIAN_DATE_OF_1970) * DAY_SECONDS as f64).round() as i64;
        Timestamp::from_second(seconds + self.moved_days * DAY_SECONDS).ok()
    }
}

/// When the sun is highest over `longitude`, given the mean time of that.
fn transit_near(mean: f64, longitude: f64) -> Option<f64> {
    let found = SolarEvents::grena3().next_transit_from_julian(
        mean - MAX_EQUATION_OF_TIME,
        mean + MAX_EQUATION_OF_TIME,
        longitude,
        DELTA_T,
    );

    found.ok()?
}
