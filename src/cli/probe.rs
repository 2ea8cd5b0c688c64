//! `probe`. What is read, and how it is shown, is the part of the link's protocol.

use std::path::Path;

use clap::{ArgMatches, Args, Command, FromArgMatches};
use thiserror::Error;

use super::failure::{Failure, Outcome};
use super::link_flags::{LINK_NAME, LinkFlags, site_of};
use super::probed_file;
use super::runtime::block_on;
use super::terminal::Terminal;
use crate::links::{ProbeError, ReportPart};
use crate::protocols::{DRIVERS, driver_of};

/// In place of a site's folder, since raw reads need no device file.
const NO_SITE: &str = "/nonexistent";

#[derive(Debug, Error)]
#[error("{protocol} links cannot be probed")]
struct NoProber {
    protocol: &'static str,
}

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

/// The types of link that `probe` offers.
pub fn link_types() -> Vec<&'static str> {
    let drivers = DRIVERS.iter().filter(|driver| driver.prober().is_some());
    let link_types = drivers.flat_map(|driver| driver.protocol().link_types);

    link_types.map(|link_type| link_type.name).collect()
}

pub fn probe(link: &LinkFlags, flags: &ReadFlags, dir: &Path, terminal: Terminal) -> Outcome {
    let table = link.table(None);
    let site = site_of(&table, Path::new(NO_SITE))?;
    let link = &site.settings.links[LINK_NAME];
    let Some(prober) = driver_of(link).prober() else {
        let protocol = link.protocol.name;
        return Err(Failure::wrong_call(NoProber { protocol }));
    };

    let wanted = prober.device_named(&flags.0);
    let device = wanted
        .map(|wanted| probed_file::load(wanted, &table, dir))
        .transpose()?;

    let report =
        block_on(prober.probe(link, &flags.0, device.as_deref()))?.map_err(
            |error| match error {
                ProbeError::WrongCall(cause) => Failure::WrongCall(cause),
                ProbeError::Failed(cause) => Failure::Fault(cause),
            },
        )?;

    terminal.show(&report.document, || {
        for part in report.parts {
            match part {
                ReportPart::Table(rows) => terminal.table("", rows),
                ReportPart::Line(text) => terminal.line(text),
                ReportPart::BlankLine => terminal.line(""),
            }
        }
    });
    Ok(())
}
