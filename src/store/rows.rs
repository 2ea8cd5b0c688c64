//! The store's rows as text, their checksums, and the seal over those that callers have set.

use std::collections::BTreeMap;
use std::{fmt, io};

use ring::rand::{SystemRandom, generate};
use serde::{Deserialize, Serialize};

use super::lines::CRC;

/// Each has an id, a record of JSON and a checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Table {
    Twins,
    Overrides,
    Registrations,
    Reports,
    Writes,
    Holds,
    Logic,
}

impl Table {
    pub const ALL: [Self; 7] = [
        Self::Twins,
        Self::Overrides,
        Self::Registrations,
        Self::Reports,
        Self::Writes,
        Self::Holds,
        Self::Logic,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Twins => "twins",
            Self::Overrides => "overrides",
            Self::Registrations => "registrations",
            Self::Reports => "reports",
            Self::Writes => "writes",
            Self::Holds => "holds",
            Self::Logic => "logic",
        }
    }

    /// Whether its rows cannot be had again from hardware or apps. They are under the seal, and in
    /// the second copy.
    pub fn is_sealed(self) -> bool {
        matches!(self, Self::Overrides | Self::Registrations | Self::Holds)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub table: Table,
    pub id: String,
}

impl Key {
    pub fn new(table: Table, id: impl ToString) -> Self {
        Self {
            table,
            id: id.to_string(),
        }
    }

    /// The one row of its table. It is there only while writes are held.
    pub fn of_hold() -> Self {
        Self::new(Table::Holds, "writes")
    }

    /// The upper half covers the key alone, so that it can tell whose record was damaged.
    pub fn checksum(&self, record: &str) -> i64 {
        let of_record = CRC.checksum(record.as_bytes());
        (u64::from(self.own_checksum()) << 32 | u64::from(of_record)).cast_signed()
    }

    pub fn is_named_by(&self, checksum: i64) -> bool {
        checksum.cast_unsigned() >> 32 == u64::from(self.own_checksum())
    }

    fn own_checksum(&self) -> u32 {
        let mut digest = CRC.digest();
        digest.update(self.table.name().as_bytes());
        digest.update(self.id.as_bytes());
        digest.finalize()
    }

    /// Its share of a seal's digest. The product ties the record's checksum to the key's, so that
    /// rows which trade their records change the sum.
    pub fn share(checksum: i64) -> u64 {
        let bits = checksum.cast_unsigned();
        bits.wrapping_mul(bits >> 32 | 1)
    }
}

/// Records by their keys.
pub type Rows = BTreeMap<Key, String>;
/// `None` deletes a row.
pub type Changes = BTreeMap<Key, Option<String>>;

pub fn digest(rows: &Rows) -> u64 {
    let shares = rows.iter().map(|(key, record)| share_of(key, record));
    shares.fold(0, u64::wrapping_add)
}

fn share_of(key: &Key, record: &str) -> u64 {
    Key::share(key.checksum(record))
}

/// Tells whether a set of sealed rows is complete, and which of two sets is the newer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seal {
    /// Random. Generations can be compared only within one lineage.
    pub lineage: u64,
    /// Rises with each change.
    pub generation: u64,
    pub digest: u64,
}

impl Seal {
    pub fn parse(text: &str) -> Option<Self> {
        let mut numbers = text.split(' ').map(|hex| u64::from_str_radix(hex, 16).ok());

        Some(Self {
            lineage: numbers.next()??,
            generation: numbers.next()??,
            digest: numbers.next()??,
        })
    }
}

/// Always of the same length.
impl fmt::Display for Seal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:016x} {:016x} {:016x}",
            self.lineage, self.generation, self.digest
        )
    }
}

/// The rows of the sealed tables, with the seal that fits them.
#[derive(Clone, Debug)]
pub struct Sealed {
    pub rows: Rows,
    pub seal: Seal,
}

impl Sealed {
    /// Begins a lineage.
    pub fn new(rows: Rows) -> io::Result<Self> {
        let random = generate::<[u8; 8]>(&SystemRandom::new())
            .map_err(|_| io::Error::other("the system has no randomness"))?;

        let seal = Seal {
            lineage: u64::from_le_bytes(random.expose()),
            generation: 0,
            digest: digest(&rows),
        };
        Ok(Self { rows, seal })
    }

    pub fn seal_after(&self, changes: &Changes) -> Seal {
        let mut seal = self.seal;
        seal.generation = seal.generation.saturating_add(1);

        for (key, record) in changes {
            if let Some(old) = self.rows.get(key) {
                seal.digest = seal.digest.wrapping_sub(share_of(key, old));
            }
            if let Some(new) = record {
                seal.digest = seal.digest.wrapping_add(share_of(key, new));
            }
        }

        seal
    }

    pub fn apply(&mut self, changes: &Changes) {
        self.seal = self.seal_after(changes);

        for (key, record) in changes {
            match record {
                Some(record) => self.rows.insert(key.clone(), record.clone()),
                None => self.rows.remove(key),
            };
        }
    }
}

/// The sealed rows as one file has them, which may be damaged.
#[derive(Debug, Default)]
pub struct Replica {
    pub seal: Option<Seal>,
    pub rows: Rows,
    /// The rows of which only the key and the checksum are left.
    pub damaged: Vec<(Key, i64)>,
}

impl Replica {
    pub fn is_whole(&self) -> bool {
        self.is_sealing(&self.rows)
    }

    pub fn is_sealing(&self, rows: &Rows) -> bool {
        self.seal.is_some_and(|seal| seal.digest == digest(rows))
    }

    /// Whether it lacks nothing but the records of the damaged rows.
    pub fn knows_its_losses(&self) -> bool {
        let lost = self.damaged.iter().map(|(_, sum)| Key::share(*sum));
        let digest = lost.fold(digest(&self.rows), u64::wrapping_add);

        self.seal.is_some_and(|seal| seal.digest == digest)
    }
}
