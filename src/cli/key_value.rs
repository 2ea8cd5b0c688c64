//! An argument of the form `KEY=VALUE`.

use std::str::FromStr;

use thiserror::Error;

#[derive(Clone)]
pub struct KeyValue {
    pub key: String,
    pub value: String,
}

#[derive(Debug, Error)]
#[error("write it as key=value")]
pub struct NoEqualsSign;

impl FromStr for KeyValue {
    type Err = NoEqualsSign;

    fn from_str(text: &str) -> Result<Self, NoEqualsSign> {
        let (key, value) = text.split_once('=').ok_or(NoEqualsSign)?;

        Ok(Self {
            key: key.to_owned(),
            value: value.to_owned(),
        })
    }
}
