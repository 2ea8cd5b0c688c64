//! Makes one set of sealed rows out of what the database and the second copy have, and tells what
//! may be lost.

use std::collections::BTreeSet;

use super::rows::{Key, Replica, Rows, Seal};

pub struct Mended {
    /// The best that there is. A row that is lost may be here as it was earlier.
    pub rows: Rows,
    pub verdict: Verdict,
}

pub enum Verdict {
    /// The rows are exactly those that were last stored, under this seal.
    Whole(Seal),
    /// All rows but these are right.
    Lost(BTreeSet<Key>),
    /// Any row may be old or missing.
    Unknown,
}

pub fn mend(database: &Replica, copy: &Replica) -> Mended {
    if are_unrelated(database, copy) {
        return join(database, copy);
    }

    let rank = |replica: &Replica| {
        let generation = replica.seal.map(|seal| seal.generation);
        (generation, replica.is_whole())
    };
    if rank(copy) > rank(database) {
        complete(copy, database)
    } else {
        complete(database, copy)
    }
}

/// Whether neither comes from the other, as when a file was brought from another gateway.
fn are_unrelated(one: &Replica, other: &Replica) -> bool {
    let (Some(one), Some(other)) = (one.seal, other.seal) else {
        return false;
    };

    one.lineage != other.lineage || (one.generation == other.generation && one != other)
}

/// Nothing tells which of the two is right, so each row in which they differ counts as lost.
fn join(database: &Replica, copy: &Replica) -> Mended {
    let rows = overlay(&copy.rows, &database.rows);
    let differs = |key: &&Key| database.rows.get(key) != copy.rows.get(key);

    let verdict = if database.is_whole() && copy.is_whole() {
        Verdict::Lost(rows.keys().filter(differs).cloned().collect())
    } else {
        Verdict::Unknown
    };
    Mended { rows, verdict }
}

/// Fills the gaps of `newer` from `older`. The seal of `newer` tells whether that was right.
fn complete(newer: &Replica, older: &Replica) -> Mended {
    let fillings = [
        (&Rows::new(), &newer.rows),
        (&older.rows, &newer.rows),
        (&newer.rows, &older.rows),
    ];

    for (below, above) in fillings {
        let rows = overlay(below, above);

        if let Some(seal) = newer.seal
            && newer.is_sealing(&rows)
        {
            let verdict = Verdict::Whole(seal);
            return Mended { rows, verdict };
        }
    }

    if newer.knows_its_losses() {
        return replace_damaged(newer, older);
    }
    Mended {
        rows: overlay(&older.rows, &newer.rows),
        verdict: Verdict::Unknown,
    }
}

fn replace_damaged(newer: &Replica, older: &Replica) -> Mended {
    let mut rows = newer.rows.clone();
    let mut lost = BTreeSet::new();

    for (key, checksum) in &newer.damaged {
        let record = older.rows.get(key);

        if record.is_none_or(|record| key.checksum(record) != *checksum) {
            lost.insert(key.clone());
        }
        if let Some(record) = record {
            rows.insert(key.clone(), record.clone());
        }
    }

    let verdict = Verdict::Lost(lost);
    Mended { rows, verdict }
}

fn overlay(below: &Rows, above: &Rows) -> Rows {
    let mut rows = below.clone();

    rows.extend(above.clone());
    rows
}
