//! Twin ids: safe as they stand in a path, a topic and a file name.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use ring::digest::SHA256;

use super::field::Field;
use super::hardware::Identity;

const MAX_LENGTH: usize = 128;
/// Of the digest that ends a sanitised id.
const DIGEST_BYTES: usize = 5;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TwinId(Arc<str>);

impl TwinId {
    /// The hint for an id that is not valid.
    pub const RULE: &str = "use 1 to 128 of A-Z a-z 0-9 . _ -";

    pub fn allows(c: char) -> bool {
        c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-')
    }

    pub fn new(text: &str) -> Option<Self> {
        // "." and ".." would vanish from a URL's path.
        let is_only_dots = text.chars().all(|c| c == '.');
        let is_valid = text.len() <= MAX_LENGTH && text.chars().all(Self::allows) && !is_only_dots;

        is_valid.then(|| Self(text.into()))
    }

    /// Text that is no valid id is sanitised and gets a digest of its spelling, so that "a/b" and
    /// "a#b" stay two ids.
    pub fn from_any(text: &str) -> Self {
        if let Some(id) = Self::new(text) {
            return id;
        }

        let suffix = format!("-{}", digest(text, DIGEST_BYTES));
        let sanitised: String = text
            .chars()
            .map(|c| if Self::allows(c) { c } else { '_' })
            .take(MAX_LENGTH - suffix.len())
            .collect();

        Self(format!("{sanitised}{suffix}").into())
    }

    /// With a serial number the id follows the hardware; without one it stays with the place.
    pub fn default_for(gateway: &str, identity: &Identity) -> Self {
        let mut parts = Vec::new();
        let fields = if identity.get(Field::Serial).is_some() {
            [Field::Vendor, Field::Model, Field::Serial]
        } else {
            parts.push(gateway);
            [Field::Link, Field::Host, Field::Address]
        };

        parts.extend(fields.iter().filter_map(|field| identity.get(*field)));
        Self::from_any(&parts.join("-"))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// The first bytes of a SHA-256, in hexadecimal. Stored ids depend on it: it must never change.
pub fn digest(text: &str, bytes: usize) -> String {
    let hash = ring::digest::digest(&SHA256, text.as_bytes());
    hex::encode(&hash.as_ref()[..bytes])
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
        let known = ["lamp #1", "lamp_#1", "a/b", "a\tb", "a_b", "..", ""];
        let mut names = HashSet::from(known.map(String::from));

        let characters = ['a', '_', '/', '#', ' ', 'é', '.'];
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            let length = random.choice([2, 3, 200]).unwrap();
            let name = (0..length).map(|_| random.choice(characters).unwrap());
            names.insert(name.collect());
        }

        let ids: HashSet<TwinId> = names.iter().map(|name| TwinId::from_any(name)).collect();
        assert_eq!(ids.len(), names.len());
        assert!(ids.iter().all(|id| TwinId::new(id.as_str()).is_some()));
    }

    #[test]
    fn sanitised_ids_never_change() {
        assert_eq!(TwinId::from_any("a/b").as_str(), "a_b-c14cddc033");
    }

    #[test]
    fn default_id_follows_the_serial_or_else_the_place() {
        let mut identity = Identity::from_iter([
            ("link", "plant"),
            ("address", "7"),
            ("vendor", "Acme"),
            ("model", "TH20"),
        ]);
        assert_eq!(
            TwinId::default_for("shop", &identity).as_str(),
            "shop-plant-7"
        );

        identity.set(Field::Serial, "1001");
        assert_eq!(
            TwinId::default_for("shop", &identity).as_str(),
            "Acme-TH20-1001"
        );
    }
}
