//! Twin ids: safe as they stand in a path, a topic and a file name.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use super::{Field, Identity};

const MAX_LENGTH: usize = 128;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TwinId(Arc<str>);

impl TwinId {
    pub const RULE: &str = "use 1 to 128 of A-Z a-z 0-9 . _ -";

    pub fn allows(c: char) -> bool {
        c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-')
    }

    pub fn new(text: &str) -> Option<Self> {
        // "." and ".." would vanish from a URL's path.
        let valid = text.len() <= MAX_LENGTH
            && text.chars().all(Self::allows)
            && text.contains(|c| c != '.');
        valid.then(|| Self(text.into()))
    }

    /// Text that is no valid id is mended and gets a digest of its spelling, so that "a/b" and
    /// "a#b" stay two ids.
    pub fn from_any(text: &str) -> Self {
        Self::new(text).unwrap_or_else(|| {
            let digest = digest(text, 5);
            let mended: String = text
                .chars()
                .map(|c| if Self::allows(c) { c } else { '_' })
                .take(MAX_LENGTH - 1 - digest.len())
                .collect();
            Self(format!("{mended}-{digest}").into())
        })
    }

    /// With a serial number the id follows the hardware; without one it stays with the place.
    pub fn default_for(gateway: &str, identity: &Identity) -> Self {
        let parts = match identity.get(Field::Serial) {
            Some(serial) => vec![
                identity.get(Field::Vendor),
                identity.get(Field::Model),
                Some(serial),
            ],
            None => {
                vec![
                    Some(gateway),
                    identity.get(Field::Link),
                    identity.get(Field::Host),
                    identity.get(Field::Address),
                ]
            }
        };
        Self::from_any(&parts.into_iter().flatten().collect::<Vec<_>>().join("-"))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// The first bytes of a SHA-256, in hexadecimal. Stored ids depend on it: it must never change.
pub fn digest(text: &str, bytes: usize) -> String {
    hex::encode(&ring::digest::digest(&ring::digest::SHA256, text.as_bytes()).as_ref()[..bytes])
}

impl Borrow<str> for TwinId {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for TwinId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn odd_names_give_distinct_valid_ids() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut names: HashSet<String> = ["lamp #1", "lamp_#1", "a/b", "a\tb", "a_b", "..", ""]
            .map(String::from)
            .into();
        for _ in 0..2000 {
            let length = *random.choice(&[2, 3, 200]).unwrap();
            names.insert(
                (0..length)
                    .map(|_| random.choice(['a', '_', '/', '#', ' ', 'é', '.']).unwrap())
                    .collect(),
            );
        }
        let ids: HashSet<TwinId> = names.iter().map(|name| TwinId::from_any(name)).collect();
        assert_eq!(ids.len(), names.len());
        assert!(ids.iter().all(|id| TwinId::new(id.as_str()).is_some()));
    }

    #[test]
    fn mended_ids_never_change() {
        assert_eq!(TwinId::from_any("a/b").as_str(), "a_b-c14cddc033");
    }

    #[test]
    fn default_id_follows_the_serial_or_else_the_place() {
        let place = [
            ("link", "plant"),
            ("address", "7"),
            ("vendor", "Acme"),
            ("model", "TH20"),
        ];
        let with_serial = place.into_iter().chain([("serial", "1001")]).collect();
        assert_eq!(
            TwinId::default_for("shop", &with_serial).as_str(),
            "Acme-TH20-1001"
        );
        assert_eq!(
            TwinId::default_for("shop", &place.into_iter().collect()).as_str(),
            "shop-plant-7"
        );
    }
}
