//! A point that is found in a telegram by its OBIS code.

use std::fmt;

use rust_decimal::Decimal;
use serde_json::Value;

use crate::files::{Faults, Key, KeySpec, Node};

pub const OBIS: Key<Vec<String>> = Key::texts(
    "obis",
    "Its code in a meter's telegram, or a sum such as 1-0:1.7.0 - 1-0:2.7.0. \
     Of a list, the first that the telegram has counts.",
);
const DEVICE_TYPE: Key<u8> = Key::integer(
    "device_type",
    0,
    255,
    "The M-Bus device whose channel the n in 0-n:24.2.1 stands for: 3 gas, 4 heat, 7 water.",
);
const UNIT: Key<String> = Key::text(
    "unit",
    "The unit that the meter's value is converted to. The default is the descriptor's.",
);

pub static OBIS_KEYS: [KeySpec; 3] = [OBIS.spec(), DEVICE_TYPE.spec(), UNIT.spec()];

/// A code's last group, where it is left out.
const UNUSED: u8 = 255;
/// The quantity that tells the type of the device on a channel.
const TYPE_OF_CHANNEL: [u8; 3] = [24, 1, 0];
const PREFIXES: [(&str, u32); 4] = [("", 0), ("k", 3), ("M", 6), ("G", 9)];

/// The groups A to F.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code(pub [u8; 6]);

impl Code {
    /// `A-B:C.D.E`, with or without `*F` or `.F`.
    pub fn parse(text: &str) -> Option<Self> {
        let (medium, rest) = text.split_once('-')?;
        let (channel, rest) = rest.split_once(':')?;

        let groups = [medium, channel].into_iter().chain(rest.split(['.', '*']));
        let groups: Vec<u8> = groups
            .map(|group| group.parse().ok())
            .collect::<Option<_>>()?;
        match groups[..] {
            [a, b, c, d, e] => Some(Self([a, b, c, d, e, UNUSED])),
            _ => groups.try_into().ok().map(Self),
        }
    }

    pub fn quantity(self) -> [u8; 3] {
        [self.0[2], self.0[3], self.0[4]]
    }

    fn channel(self) -> u8 {
        self.0[1]
    }

    fn on_channel(mut self, channel: u8) -> Self {
        self.0[1] = channel;
        self
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, last] = self.0;
        write!(f, "{a}-{b}:{c}.{d}.{e}")?;

        if last == UNUSED {
            return Ok(());
        }
        write!(f, "*{last}")
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ObisError {
    #[error("{code} is not a number")]
    NotANumber { code: Code },
    #[error("{code} is in {given}, which cannot be converted to {wanted}")]
    OtherUnit {
        code: Code,
        given: String,
        wanted: String,
    },
    #[error("{code} is too large")]
    TooLarge { code: Code },
}

#[derive(Debug)]
pub struct ObisSource {
    /// The first sum of which a telegram has every term counts.
    sums: Vec<Vec<Term>>,
    /// Every code is then on the channel of such a device.
    device_type: Option<u8>,
    unit: Option<String>,
    is_text: bool,
}

#[derive(Debug)]
struct Term {
    code: Code,
    sign: Decimal,
}

impl ObisSource {
    /// `schema` is that of the property which the point feeds. `None` if the point has no code.
    pub fn compile(
        node: &Node,
        schema: &Value,
        is_text: bool,
        faults: &mut Faults,
    ) -> Option<Self> {
        let Some(list) = node.get(OBIS) else {
            for key in OBIS_KEYS.iter().filter(|key| node.has(key)) {
                let message = format!("\"{}\" goes with \"obis\"", key.name);
                faults.error(node.key_span(key), message, "remove it");
            }
            return None;
        };
        if list.items().is_empty() && !list.is_faulty() {
            faults.error(
                list.span,
                "this lists no code",
                "give one, such as 1-0:1.8.0",
            );
        }

        let has_device = node.has(DEVICE_TYPE);
        let mut sums = Vec::new();
        for item in list.items() {
            match item.text().map(|text| parse_sum(text, has_device)) {
                Some(Some(sum)) if sum.len() > 1 && is_text => {
                    faults.error(item.span, "text cannot be added up", "give one code");
                }
                Some(Some(sum)) => sums.push(sum),
                Some(None) if has_device => faults.error(
                    item.span,
                    "this is no OBIS code of an M-Bus device",
                    "write it like 0-n:24.2.1, with n for the channel",
                ),
                Some(None) => faults.error(
                    item.span,
                    "this is no OBIS code, or sum of codes",
                    "write it like 1-0:1.8.0, with spaces around + and -; an n needs device_type",
                ),
                None => {}
            }
        }

        let unit = UNIT
            .read(node)
            .or_else(|| Some(schema[UNIT.name()].as_str()?.to_owned()));
        Some(Self {
            sums,
            device_type: DEVICE_TYPE.read(node),
            unit,
            is_text,
        })
    }

    /// Null if the telegram lacks it: a meter without its PIN tells no power, and that is not zero.
    pub fn read(&self, telegram: &str) -> Result<Value, ObisError> {
        let channels: Vec<Option<u8>> = match self.device_type {
            Some(wanted) => channels_of(wanted, telegram).map(Some).collect(),
            None => vec![None],
        };

        for channel in channels {
            for sum in &self.sums {
                if let Some(value) = self.read_sum(sum, channel, telegram)? {
                    return Ok(value);
                }
            }
        }
        Ok(Value::Null)
    }

    fn read_sum(
        &self,
        sum: &[Term],
        channel: Option<u8>,
        telegram: &str,
    ) -> Result<Option<Value>, ObisError> {
        let mut total = Decimal::ZERO;

        for term in sum {
            let code = channel.map_or(term.code, |channel| term.code.on_channel(channel));
            let Some(text) = value_of(code, telegram) else {
                return Ok(None);
            };
            if self.is_text {
                return Ok(Some(text.into()));
            }

            let Some(number) = self.number(code, text)? else {
                return Ok(None);
            };
            total = total
                .checked_add(term.sign * number)
                .ok_or(ObisError::TooLarge { code })?;
        }

        Ok(total
            .normalize()
            .to_string()
            .parse()
            .ok()
            .map(Value::Number))
    }

    /// `None` if it lacks its unit, as does the reading of a channel with no device on it.
    fn number(&self, code: Code, text: &str) -> Result<Option<Decimal>, ObisError> {
        let (digits, unit) = text.split_once('*').unwrap_or((text, ""));
        let number: Decimal = digits
            .trim()
            .parse()
            .map_err(|_| ObisError::NotANumber { code })?;

        let Some(wanted) = &self.unit else {
            return Ok(Some(number));
        };
        if unit.is_empty() {
            return Ok(None);
        }

        let factor = factor(unit, wanted).ok_or_else(|| ObisError::OtherUnit {
            code,
            given: unit.to_owned(),
            wanted: wanted.clone(),
        })?;
        let converted = number.checked_mul(factor);
        converted.map(Some).ok_or(ObisError::TooLarge { code })
    }
}

/// With `has_device`, each code has an n for its channel.
fn parse_sum(text: &str, has_device: bool) -> Option<Vec<Term>> {
    let mut words = ["+"].into_iter().chain(text.split_whitespace());
    let mut terms = Vec::new();

    while let Some(operator) = words.next() {
        let sign = match operator {
            "+" => Decimal::ONE,
            "-" => Decimal::NEGATIVE_ONE,
            _ => return None,
        };

        let word = words
            .next()
            .filter(|word| word.contains("-n:") == has_device)?;
        let code = Code::parse(&word.replace("-n:", "-0:"))?;
        terms.push(Term { code, sign });
    }
    Some(terms)
}

/// Each code with its last value. One before that is a time, or some such.
fn objects(telegram: &str) -> impl Iterator<Item = (&str, &str)> {
    telegram.lines().skip(1).filter_map(|line| {
        let (code, _) = line.split_once('(')?;
        let (_, value) = line.strip_suffix(')')?.rsplit_once('(')?;
        Some((code, value))
    })
}

fn value_of(code: Code, telegram: &str) -> Option<&str> {
    let wanted = code.to_string();
    let (_, value) = objects(telegram).find(|(code, _)| *code == wanted)?;

    Some(value).filter(|value| !value.is_empty())
}

fn channels_of(device_type: u8, telegram: &str) -> impl Iterator<Item = u8> {
    objects(telegram)
        .filter(move |(_, value)| value.parse() == Ok(device_type))
        .filter_map(|(code, _)| Code::parse(code))
        .filter(|code| code.quantity() == TYPE_OF_CHANNEL)
        .map(Code::channel)
}

/// What a number in the unit `given` is multiplied by, if both differ only in their prefix.
fn factor(given: &str, wanted: &str) -> Option<Decimal> {
    // Meters write kvar, kVAr and KVAR.
    let base = |unit: &str| unit.replace('³', "3").to_lowercase();
    let ways = |unit: &str| {
        let unit = unit.replace('K', "k");
        let split = |(prefix, power): (&str, u32)| Some((base(unit.strip_prefix(prefix)?), power));
        PREFIXES.into_iter().filter_map(split).collect::<Vec<_>>()
    };

    let wanted = ways(wanted);
    ways(given).into_iter().find_map(|(given, from)| {
        let (_, to) = wanted.iter().find(|(each, _)| *each == given)?;
        Some(Decimal::from(10_u64.pow(from)) / Decimal::from(10_u64.pow(*to)))
    })
}
