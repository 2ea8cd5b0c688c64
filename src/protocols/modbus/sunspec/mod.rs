//! SunSpec: a marker, and after it a chain of models, each with its id and length.

mod definition;
mod describe;
mod models;
mod point;

use super::address::Range;
use crate::devices::Sighting;
use crate::identity::{Field, Identity, Place};
use describe::{DEVICE_PREFIX, describe};

pub const NAME: &str = "sunspec";

const COMMON_MODEL: u16 = 1;
/// A model's id and length come before its points.
const MODEL_HEADER: u16 = 2;
const BASES: [u16; 3] = [40_000, 0, 50_000];
/// "SunS".
const MARKER: [u16; 2] = [0x5375, 0x6E53];
/// 0xFFFF ends the chain.
const LAST_ID: u16 = 0xFFFE;
const MAX_MODELS: usize = 100;
/// The registers of the common model that hold the identity.
const IDENTITY_LENGTH: u16 = 64;
const IDENTITY: [(Field, std::ops::Range<usize>); 4] = [
    (Field::Vendor, 0..16),
    (Field::Model, 16..32),
    (Field::Version, 40..48),
    (Field::Serial, 48..64),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Model {
    id: u16,
    address: u16,
    /// In registers, without its header.
    length: u16,
}

impl Model {
    /// Whether it has the register at `offset` from its id.
    fn has(&self, offset: u16) -> bool {
        offset - MODEL_HEADER < self.length && self.address.checked_add(offset).is_some()
    }
}

/// Whether a device file of this name was made here.
pub fn is_own_device(name: &str) -> bool {
    name.starts_with(DEVICE_PREFIX)
}

/// `None` if the unit is not SunSpec. `read` gives `None` for registers that the unit refuses, and
/// an error to stop, such as for those that are yet to be read.
pub fn recognise<'a, E>(
    place: &Place,
    read: impl FnMut(Range) -> Result<Option<&'a [u16]>, E>,
) -> Result<Option<Sighting>, E> {
    let Some((identity, models)) = read_models(place, read, |_| false)? else {
        return Ok(None);
    };

    let mut sighting = Sighting {
        identity,
        ..Sighting::unnamed(place.clone())
    };
    describe(&models, &mut sighting);
    Ok(Some(sighting))
}

/// As [`recognise`], but it reads no further than the common model.
pub fn identify<'a, E>(
    place: &Place,
    read: impl FnMut(Range) -> Result<Option<&'a [u16]>, E>,
) -> Result<Option<Identity>, E> {
    let found = read_models(place, read, |model| model.id == COMMON_MODEL)?;
    Ok(found.map(|(identity, _)| identity))
}

fn read_models<'a, E>(
    place: &Place,
    mut read: impl FnMut(Range) -> Result<Option<&'a [u16]>, E>,
    is_last: impl Fn(&Model) -> bool,
) -> Result<Option<(Identity, Vec<Model>)>, E> {
    let mut read = |range: Range| {
        if range.runs_past_last_address() {
            Ok(None)
        } else {
            read(range)
        }
    };

    let models = walk_chain(&mut read, is_last)?;
    let Some(common) = models.iter().find(|model| model.id == COMMON_MODEL) else {
        return Ok(None);
    };
    let start = common.address.saturating_add(MODEL_HEADER);
    let words = read(Range::holding(start, IDENTITY_LENGTH))?.unwrap_or_default();

    let mut identity = Identity::at(place);
    identity.set(Field::Discovery, NAME);
    for (field, registers) in IDENTITY {
        identity.set(field, &text(words.get(registers).unwrap_or_default()));
    }

    Ok(Some((identity, models)))
}

fn walk_chain<'a, E>(
    read: &mut impl FnMut(Range) -> Result<Option<&'a [u16]>, E>,
    is_last: impl Fn(&Model) -> bool,
) -> Result<Vec<Model>, E> {
    let mut next = None;
    for base in BASES {
        if read(Range::holding(base, 2))? == Some(&MARKER) {
            next = Some(base + 2);
            break;
        }
    }

    let mut models = Vec::new();
    // Some devices end the chain with a zero or with an exception.
    while let Some(address) = next
        && models.len() < MAX_MODELS
        && !models.last().is_some_and(&is_last)
        && let Some(&[id @ 1..=LAST_ID, length]) = read(Range::holding(address, MODEL_HEADER))?
    {
        models.push(Model {
            id,
            address,
            length,
        });
        next = address
            .checked_add(length)
            .and_then(|end| end.checked_add(MODEL_HEADER));
    }

    Ok(models)
}

fn text(words: &[u16]) -> String {
    let bytes = words.iter().flat_map(|word| word.to_be_bytes());
    let bytes: Vec<u8> = bytes.take_while(|byte| *byte != 0).collect();

    String::from_utf8_lossy(&bytes).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocols::modbus::device::ModbusDevice;

    #[test]
    fn a_sunspec_chain_is_walked_by_its_lengths_and_a_wild_one_ends() {
        let mut random = fastrand::Rng::with_seed(14);
        for round in 0..100 {
            let mut words = vec![0; 0x1_0000];
            let length = if round == 0 {
                65
            } else {
                random.u16(..) >> random.u8(..16)
            };
            let mut at = 50_000;
            for (header, body) in [
                ([0x5375, 0x6E53], 0),
                ([1, 66], 66),
                ([64_001, length], length),
                ([103, 50], 50),
                ([203, length], length),
            ] {
                words
                    .iter_mut()
                    .skip(at)
                    .zip(header)
                    .for_each(|(word, given)| *word = given);
                at += 2 + usize::from(body);
            }
            let read =
                |range: Range| Ok::<_, ()>(words.get(range.start.into()..range.end() as usize));
            let sighting = recognise(&Place::new("plant", "1"), read).unwrap().unwrap();
            assert!(sighting.notes[0].ends_with("64001"));
            if round == 0 {
                let file = sighting.generated.unwrap();
                assert_eq!(
                    file.section::<ModbusDevice>().unwrap().points
                        [file.points.get_index_of("power").unwrap()]
                    .range
                    .start,
                    50_002 + 68 + 67 + 14
                );
                assert!(file.points.contains_key("meterEnergyImport"));
            }
        }
    }

    #[test]
    fn any_chain_of_models_of_any_lengths_gives_a_sound_file() {
        let mut random = fastrand::Rng::with_seed(34);
        let ids = [
            1, 101, 113, 120, 121, 122, 123, 124, 160, 201, 211, 701, 702, 703, 704, 713, 714, 802,
        ];

        for _ in 0..60 {
            let mut words = [&MARKER[..], &[1, 66], &[0; 66]].concat();
            for _ in 0..random.usize(1..14) {
                let length = random.u16(..700) >> random.u8(..5);
                words.extend([random.choice(ids).unwrap(), length]);
                words.extend(vec![0; length.into()]);
            }

            let read =
                |range: Range| Ok::<_, ()>(words.get(range.start.into()..range.end() as usize));
            let sighting = recognise(&Place::new("plant", "1"), read).unwrap().unwrap();
            let notes = sighting.notes.join("; ");
            assert!(!notes.contains("cannot be read"), "{notes}");
        }
    }
}
