//! The three ways in which tables count their addresses.

use std::fmt;

use crate::import::text::folded;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Addressing {
    /// From 0, as on the wire
    Wire,
    /// From 1, so 1 is 0 on the wire
    OneBased,
    /// 40001 is holding 0, 30001 input 0, 10001 discrete 0, 00001 coil 0
    Register,
}

impl Addressing {
    /// What a title or a footnote says, as in "Address (1-based)".
    pub fn stated_in(text: &str) -> Option<Self> {
        let from_one = pattern!(
            "(^| )((1|one|eins) ?(based|basiert|indexed)|(base|from|starts? at) ?1|\
             subtract (1|one))( |$)"
        );
        let from_zero = pattern!(
            "(^| )((0|zero|null) ?(based|basiert|indexed)|(base|from|starts? at) ?0|pdu|\
             wire address|address wire|protocol address)( |$)"
        );

        let words = folded(text);
        if from_one.is_match(&words) {
            Some(Self::OneBased)
        } else if from_zero.is_match(&words) {
            Some(Self::Wire)
        } else {
            None
        }
    }
}

/// Completes "addresses are read as".
impl fmt::Display for Addressing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Wire => "wire addresses, from 0",
            Self::OneBased => "counting from 1, so each is one less on the wire",
            Self::Register => "register numbers, so 40001 is holding 0 and 30001 is input 0",
        })
    }
}
