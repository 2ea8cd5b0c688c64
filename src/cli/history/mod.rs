//! `history` and `timeline`. They ask the running gateway, which also has the last minute, and
//! otherwise read the state folder.

mod load;

use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::path::Path;

use clap::Args;
use jiff::Timestamp;

pub use load::load;

use super::client::Client;
use super::failure::{Failure, Outcome};
use super::site;
use super::terminal::{Terminal, count, note};
use crate::history::Source;
use crate::site::Settings;
use crate::wire::history::{
    HistoryParameters, Query, QueryError, TimelineEntry, TimelineParameters, TimelineQuery,
};

/// A table for people is lined up in so many rows at a time.
const PAGE_ROWS: usize = 2000;

#[derive(Args)]
pub struct Scope {
    /// An id or a glob [default: all]
    #[arg(value_name = "TWIN")]
    first: Option<String>,
    /// The same as TWIN
    #[arg(long, conflicts_with = "first")]
    twin: Option<String>,
    /// Such as 7d for so long ago, 2027-03-01 or 2027-03-01T06:30, in the site's time zone
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    from: Option<String>,
    /// [default: now]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    to: Option<String>,
}

#[derive(Args)]
pub struct HistoryFlags {
    #[command(flatten)]
    scope: Scope,
    /// A property or a glob [default: all]
    #[arg(value_name = "NAME")]
    second: Option<String>,
    /// The same as NAME
    #[arg(long, conflicts_with = "second")]
    name: Option<String>,
    /// Give the least, mean and greatest value of each such period: 15m, 1d, 1mo and so on
    #[arg(long, value_name = "PERIOD")]
    every: Option<String>,
    /// Also give how far each value rose, as a counter [default: for kWh and the like]
    #[arg(long, requires = "every")]
    increase: bool,
    /// [default: a table]
    #[arg(long, value_parser = ["csv", "json"])]
    format: Option<String>,
    /// Of CSV: comma, semicolon or tab
    #[arg(long, requires = "format")]
    separator: Option<String>,
    /// Of CSV: point or comma
    #[arg(long, requires = "format")]
    decimal: Option<String>,
    /// Of CSV: utc or local
    #[arg(long)]
    times: Option<String>,
    /// Begin CSV with the mark by which Excel knows UTF-8
    #[arg(long, requires = "format")]
    bom: bool,
}

#[derive(Args)]
pub struct TimelineFlags {
    #[command(flatten)]
    scope: Scope,
    /// Some of presence, event, alarm, write, action, override and gateway, with commas between
    #[arg(long)]
    kind: Option<String>,
    /// The latest so many [default: 200]
    #[arg(long)]
    limit: Option<usize>,
}

impl HistoryFlags {
    /// A table is made from CSV.
    fn parameters(self, terminal: Terminal) -> HistoryParameters {
        let is_table = self.format.is_none() && !terminal.json;
        let switch = |is_on: bool| is_on.then(|| "true".to_owned());

        HistoryParameters {
            twin: self.scope.first.or(self.scope.twin),
            name: self.second.or(self.name),
            from: self.scope.from,
            to: self.scope.to,
            every: self.every,
            increase: switch(self.increase),
            format: self.format.or(is_table.then(|| "csv".to_owned())),
            separator: self.separator,
            decimal: self.decimal,
            times: self.times.or(is_table.then(|| "local".to_owned())),
            bom: switch(self.bom),
        }
    }
}

pub fn history(dir: &Path, flags: HistoryFlags, terminal: Terminal) -> Outcome {
    let settings = site::settings_for_state(dir)?;
    let is_table = flags.format.is_none() && !terminal.json;
    let given = flags.parameters(terminal);
    let query = Query::parse(&given, Timestamp::now(), settings.locality.zone());
    let query = query.map_err(Failure::wrong_call)?;

    let show = |reply: &mut dyn Read| match is_table {
        true => print_table(reply, terminal),
        false => io::copy(reply, &mut io::stdout().lock()).map(drop),
    };

    let shown = match recording_gateway(&settings)? {
        Some(client) => show(&mut client.stream(&["history"], &pairs(&given))?),
        None => {
            let source = Source::of_folder(&settings.state_dir);
            let mut reader = source.open().map_err(QueryError::from)?;
            let series = query.admit(&mut reader)?;
            piped(|out| query.write(&mut reader, &series, out), show)
        }
    };

    match shown {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn recording_gateway(settings: &Settings) -> Result<Option<Client>, Failure> {
    if !settings.history.is_enabled {
        note("history is off under [history], so this is only what was stored before");
        return Ok(None);
    }
    Ok(Client::if_running(settings)?)
}

fn pairs(given: &HistoryParameters) -> [(&'static str, Option<&str>); 11] {
    [
        ("twin", &given.twin),
        ("name", &given.name),
        ("from", &given.from),
        ("to", &given.to),
        ("every", &given.every),
        ("increase", &given.increase),
        ("format", &given.format),
        ("separator", &given.separator),
        ("decimal", &given.decimal),
        ("times", &given.times),
        ("bom", &given.bom),
    ]
    .map(|(key, value)| (key, value.as_deref()))
}

/// Runs `write` on another thread, and gives `read` what it writes.
fn piped(
    write: impl FnOnce(&mut BufWriter<io::PipeWriter>) -> io::Result<()> + Send,
    read: impl FnOnce(&mut dyn Read) -> io::Result<()>,
) -> io::Result<()> {
    let (mut reader, writer) = io::pipe()?;

    std::thread::scope(|scope| {
        let writing = scope.spawn(|| write(&mut BufWriter::new(writer)));
        let read = read(&mut reader);
        drop(reader);

        let crashed = |_| Err(io::Error::other("history cannot be read"));
        read.and(writing.join().unwrap_or_else(crashed))
    })
}

fn print_table(csv: &mut dyn Read, terminal: Terminal) -> io::Result<()> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(csv);
    let mut page = Vec::new();
    let mut rows = 0;

    for record in reader.records() {
        page.push(record?.iter().map(str::to_owned).collect());
        rows += 1;

        if page.len() == PAGE_ROWS {
            terminal.table("", page.drain(..));
            io::stdout().flush()?;
        }
    }

    if rows > 1 {
        terminal.table("", page);
    }
    terminal.line(count(rows.max(1) - 1, "sample"));
    Ok(())
}

pub fn timeline(dir: &Path, flags: TimelineFlags, terminal: Terminal) -> Outcome {
    let settings = site::settings_for_state(dir)?;
    let zone = settings.locality.zone();
    let given = TimelineParameters {
        twin: flags.scope.first.or(flags.scope.twin),
        kind: flags.kind,
        from: flags.scope.from,
        to: flags.scope.to,
        limit: flags.limit,
    };
    let query = TimelineQuery::parse(&given, Timestamp::now(), zone);
    let query = query.map_err(Failure::wrong_call)?;

    let entries: Vec<TimelineEntry> = match recording_gateway(&settings)? {
        Some(client) => {
            let limit = given.limit.map(|limit| limit.to_string());
            let pairs = [
                ("twin", given.twin.as_deref()),
                ("kind", given.kind.as_deref()),
                ("from", given.from.as_deref()),
                ("to", given.to.as_deref()),
                ("limit", limit.as_deref()),
            ];
            client.get_with(&["timeline"], &pairs)?
        }
        None => {
            let reader = Source::of_folder(&settings.state_dir).open();
            query.answer(&reader.map_err(QueryError::from)?)?
        }
    };

    let row = |entry: &TimelineEntry| {
        let time = entry.time.parse().map(|time| zone.to_datetime(time));
        let time = time.map(|time| format!("{time:.0}").replace('T', " "));
        let twin = entry.twin_id.clone().unwrap_or_default();
        vec![
            time.unwrap_or_default(),
            entry.kind.clone(),
            twin,
            entry.text.clone(),
        ]
    };
    terminal.show(&entries, || {
        terminal.table("", entries.iter().rev().map(row));
        if entries.is_empty() {
            terminal.line("nothing happened then");
        }
    });
    Ok(())
}
