//! Why a configuration cannot be imported, and why a part of one is left out.

use std::io;
use std::path::PathBuf;

use thiserror::Error;

use crate::import::text::{Quoted, comma_separated};

#[derive(Debug, Error)]
pub enum ConfigError {
    #[error("{} cannot be read: {error}", .file.display())]
    Unreadable { file: PathBuf, error: io::Error },
    #[error("{place}: {message}")]
    Syntax { place: String, message: String },
    #[error("more than {limit} files are included, or one includes itself")]
    TooManyFiles { limit: usize },
    #[error("it has no \"modbus:\" and is no list of hubs; name the file that has them")]
    NoHubs,
    #[error("it has more than {limit} hubs; split it")]
    TooManyHubs { limit: usize },
    #[error("it has no \"render\", so it is no template of evcc")]
    NoTemplate,
    #[error("--param names {name}, which the template lacks; it has {}", comma_separated(.known))]
    UnknownParameter { name: Quoted, known: Vec<Quoted> },
    #[error("{name} cannot be {value}; it is one of {}", comma_separated(.choices))]
    NotAChoice {
        name: Quoted,
        value: Quoted,
        choices: Vec<Quoted>,
    },
    #[error("the registers depend on {name}; give --param {name}=VALUE{}", one_of(.choices))]
    NeedsParameter { name: String, choices: Vec<Quoted> },
    #[error("its \"render\" has {action}, which is not understood")]
    TemplateSyntax { action: Quoted },
    #[error("evcc has a driver of its own for the type {kind}, so the template has no registers")]
    OwnDriver { kind: Quoted },
    #[error("nothing can be carried over{}", indented(.notes))]
    Nothing { notes: Vec<String> },
    #[error("it has more than {limit} points and actions; split it")]
    TooManyPoints { limit: usize },
    #[error("the result is larger than a site's file may be; split it")]
    OutputTooLarge,
}

/// Completes "… is left out:".
#[derive(Clone, Debug, Error)]
pub enum Omission {
    #[error("it has no \"{key}\"")]
    Lacks { key: &'static str },
    #[error("its {key} {text} is not understood")]
    NotUnderstood { key: String, text: Quoted },
    #[error("it needs --param {name}=VALUE")]
    NeedsParameter { name: String },
    #[error("a device file has no type for {text}")]
    NoSuchType { text: Quoted },
    #[error("it runs past address 65535")]
    PastLastAddress,
    #[error("a bit that is on at 0 has no counterpart")]
    InvertedCoil,
    #[error("it has one command for both on and off; write it as an action")]
    OneCommand,
    #[error("it is read by SunSpec, which a Modbus link finds without a device file")]
    SunSpec,
    #[error("the source {name} has no counterpart")]
    Source { name: Quoted },
    #[error("it takes registers of several units")]
    SeveralUnits,
    #[error("it has no register")]
    NoRegister,
    #[error("the template has no such case")]
    NoSuchCase,
}

fn one_of(choices: &[Quoted]) -> String {
    match choices {
        [] => String::new(),
        _ => format!(", with one of {}", comma_separated(choices)),
    }
}

fn indented(notes: &[String]) -> String {
    notes.iter().map(|note| format!("\n  {note}")).collect()
}
