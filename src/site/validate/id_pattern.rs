//! The ids that a rule with placeholders can give, or that a glob can take.

use crate::identity::{TwinGlob, TwinId};

/// What stands for the unknown part of an id in an example of it.
const SAMPLE: &str = "0";
/// Of the digest that ends a sanitised id.
const DIGEST_LENGTH: usize = 10;

/// Only its start and its end are kept, so it may fit more ids than can really be.
pub struct IdPattern {
    pub prefix: String,
    suffix: String,
    /// One id that it gives.
    pub sample: Option<TwinId>,
}

impl IdPattern {
    /// `text` has `*` for any text, and may have a glob's other wildcards.
    pub fn new(text: &str) -> Self {
        let is_wildcard = |c: char| !TwinId::allows(c);
        let prefix = text.split(is_wildcard).next();
        let suffix = text.rsplit(is_wildcard).next();

        Self {
            prefix: prefix.unwrap_or_default().to_owned(),
            suffix: suffix.unwrap_or_default().to_owned(),
            sample: TwinId::new(&text.replace(['*', '?'], SAMPLE)),
        }
    }

    pub fn fits(&self, id: &str) -> bool {
        let Some(rest) = id.strip_prefix(&self.prefix) else {
            return false;
        };
        let is_digest = |text: &str| {
            text.len() == DIGEST_LENGTH && text.bytes().all(|byte| byte.is_ascii_hexdigit())
        };

        rest.ends_with(&self.suffix) || rest.rsplit('-').next().is_some_and(is_digest)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        (self.prefix.starts_with(&other.prefix) || other.prefix.starts_with(&self.prefix))
            && (self.suffix.ends_with(&other.suffix) || other.suffix.ends_with(&self.suffix))
    }

    /// Whether `glob` takes its ids, and not just a few that hardware could happen to have.
    pub fn is_taken_by(&self, glob: &TwinGlob) -> bool {
        self.sample.as_ref().is_some_and(|id| glob.matches(id))
    }
}
