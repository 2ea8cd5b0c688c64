//! `import`: reads a vendor's table or another program's configuration, and writes what comes of it
//! into the site.

mod config;
mod disk;
mod table;

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};

use super::failure::Outcome;
use super::terminal::Terminal;
use crate::import::{Converted, EvccOptions, Naming, Options, evcc, home_assistant};
use disk::Disk;

#[derive(Subcommand)]
pub enum Source {
    /// Turn a vendor's register table, CSV or xlsx, into a device file and a descriptor
    Modbus {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        options: Box<Options>,
    },
    /// Turn the modbus: section of Home Assistant's YAML into those two files for each unit
    HomeAssistant {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        naming: Naming,
    },
    /// Turn a Modbus device template of evcc into those two files for each unit
    Evcc {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        options: EvccOptions,
    },
}

#[derive(Args)]
pub struct Input {
    file: PathBuf,
    /// Show how the file is understood, and write nothing
    #[arg(long)]
    preview: bool,
}

pub fn import(source: &Source, dir: &Path, terminal: Terminal) -> Outcome {
    match source {
        Source::Modbus { input, options } if input.preview => {
            table::preview(&input.file, options, terminal)
        }
        Source::Modbus { input, options } => table::import(&input.file, options, dir, terminal),
        Source::HomeAssistant { input, naming } => {
            input.finish(&home_assistant(&input.file, &Disk, naming)?, dir, terminal)
        }
        Source::Evcc { input, options } => {
            input.finish(&evcc(&input.file, &Disk, options)?, dir, terminal)
        }
    }
}

impl Input {
    fn finish(&self, converted: &Converted, dir: &Path, terminal: Terminal) -> Outcome {
        if self.preview {
            config::preview(converted, terminal);
            return Ok(());
        }

        config::write(converted, dir, terminal)
    }
}
