//! `probe`. What is read, and how it is shown, is the part of the link's protocol.

use std::path::Path;

use clap::{ArgMatches, Args, Command, FromArgMatches};

use super::link_flags::{LINK_NAME, LinkFlags, site_of};
use super::terminal::Terminal;
use super::{Failure, Outcome, block_on};
use crate::links::{ProbeError, ReportPart};
use crate::protocols::{DRIVERS, driver_of};

/// The flags that the protocols add, and read themselves.
pub struct ReadFlags(ArgMatches);

impl FromArgMatches for ReadFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0 = matches.clone();
        Ok(())
    }
}

impl Args for ReadFlags {
    fn augment_args(command: Command) -> Command {
        let probers = DRIVERS.iter().filter_map(|driver| driver.prober());
        probers.fold(command, |command, prober| prober.add_flags(command))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

/// Those that `probe` offers.
pub fn link_types() -> Vec<&'static str> {
    let drivers = DRIVERS.iter().filter(|driver| driver.prober().is_some());
    let link_types = drivers.flat_map(|driver| driver.protocol().link_types);

    link_types.map(|link_type| link_type.name).collect()
}

pub fn probe(link: &LinkFlags, flags: &ReadFlags, terminal: Terminal) -> Outcome {
    let site = site_of(&link.table(None), Path::new("/nonexistent"))?;
    let link = &site.settings.links[LINK_NAME];
    let prober = driver_of(link)
        .prober()
        .expect("only types with a prober are offered");

    let report = block_on(async {
        prober
            .probe(link, &flags.0)
            .await
            .map_err(|error| match error {
                ProbeError::WrongCall(cause) => Failure::WrongCall(cause.to_string()),
                ProbeError::Failed(cause) => cause.to_string().into(),
            })
    })?;

    terminal.show(&report.document, || {
        for part in report.parts {
            match part {
                ReportPart::Table(rows) => terminal.table("", rows),
                ReportPart::BlankLine => terminal.line(""),
            }
        }
    });
    Ok(())
}
