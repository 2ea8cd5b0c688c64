//! Imports a table of Modbus registers, and checks that a site accepts the files that result.

use std::io::{self, Cursor, Write};
use std::iter;

use clap::Parser;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::fixture::faults_of;
use super::input::{lines, split_once};
use crate::import::{self, Options};
use crate::site::Sources;

/// The parts of an xlsx file, in the order of the input's lines.
const WORKBOOK_PARTS: [&str; 5] = [
    "xl/worksheets/sheet1.xml",
    "xl/sharedStrings.xml",
    "xl/workbook.xml",
    "xl/_rels/workbook.xml.rels",
    "_rels/.rels",
];

#[derive(Default, Parser)]
struct Flags {
    #[command(flatten)]
    options: Options,
}

pub fn run(input: &[u8]) {
    let (options, table) = split_options(input);
    let table = if table.starts_with(b"<") {
        workbook(table).expect("memory can be written")
    } else {
        table.to_vec()
    };

    let Ok(imported) = import::modbus("meter.csv", &table, &options) else {
        return;
    };

    let mut sources = Sources::default();
    sources.insert("devices/a.yaml", imported.device);
    sources.insert("descriptors/a.yaml", imported.descriptor);

    let faults = faults_of(&sources);
    assert!(
        !faults.has_errors(),
        "the import wrote what a site refuses:\n{}",
        faults.render()
    );
}

/// Takes off the first line if it holds flags. Flags that do not parse are ignored.
fn split_options(input: &[u8]) -> (Options, &[u8]) {
    if !input.starts_with(b"--") {
        return (Options::default(), input);
    }

    let (line, table) = split_once(input, b'\n');
    let line = String::from_utf8_lossy(line);
    let arguments = iter::once("import").chain(line.split(' '));
    let flags = Flags::try_parse_from(arguments).unwrap_or_default();

    (flags.options, table)
}

/// Packs each line as one part of an xlsx file, since few changes to an archive would pass its
/// checksums.
fn workbook(parts: &[u8]) -> io::Result<Vec<u8>> {
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));

    for (name, part) in iter::zip(WORKBOOK_PARTS, lines(parts)) {
        archive.start_file(name, stored)?;
        archive.write_all(part)?;
    }

    Ok(archive.finish()?.into_inner())
}
