//! Tokens, keys and passwords.

use std::{fmt, io};

use ring::rand::SystemRandom;
use subtle::ConstantTimeEq;

use crate::identity::digest;

/// Text that no `Debug` prints.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// 128 random bits.
    pub fn generate() -> io::Result<Self> {
        let random = ring::rand::generate::<[u8; 16]>(&SystemRandom::new())
            .map_err(|_| io::Error::other("the system has no randomness"))?;

        Ok(Self(hex::encode(random.expose())))
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Compares digests in constant time, so that not even the length shows.
    pub fn is(&self, given: &str) -> bool {
        let own = digest(&self.0, 32);
        let given = digest(given, 32);

        own.as_bytes().ct_eq(given.as_bytes()).into()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("********")
    }
}
