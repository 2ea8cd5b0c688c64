//! The command `probe`: one read, or one for each point of a device file, outside any link.

use std::collections::HashMap;
use std::sync::Arc;

use clap::{ArgMatches, Args, Command, FromArgMatches};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::connection::{Connection, Connections, Purpose};
use crate::devices::DeviceFile;
use crate::files::parse_integer;
use crate::links::{Health, ProbeError, ProbeReport, Prober};
use crate::protocols::modbus::address::{Address, Range, RegisterSize, Table, UnitId};
use crate::protocols::modbus::device::ModbusDevice;
use crate::protocols::modbus::failure::Failure;
use crate::protocols::modbus::probe_points::{self, Answer};
use crate::protocols::modbus::probe_report::report;
use crate::protocols::modbus::settings::ModbusSettings;
use crate::site::LinkSettings;

/// After so many timeouts in a row the other points are not asked for.
const MAX_SILENCES: usize = 5;

#[derive(Args)]
struct ReadFlags {
    /// The unit id
    #[arg(long, default_value_t = 1)]
    unit: u8,
    #[command(flatten)]
    start: Start,
    /// How many registers or bits
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=125))]
    #[arg(conflicts_with = "device")]
    count: u16,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
struct Start {
    /// Start at this holding register's wire address
    #[arg(long, value_name = "ADDRESS", value_parser = wire_address(Table::Holding))]
    holding: Option<Address>,
    /// Start at this input register's wire address
    #[arg(long, value_name = "ADDRESS", value_parser = wire_address(Table::Input))]
    input: Option<Address>,
    /// Start at this coil's wire address
    #[arg(long, value_name = "ADDRESS", value_parser = wire_address(Table::Coil))]
    coil: Option<Address>,
    /// Start at this discrete input's wire address
    #[arg(long, value_name = "ADDRESS", value_parser = wire_address(Table::Discrete))]
    discrete: Option<Address>,
    /// Start at this number as manuals give it, such as 40001
    #[arg(long, value_name = "NUMBER", value_parser = register_number)]
    register: Option<Address>,
    /// Read every point of this device file, or of the one with this name
    #[arg(long, value_name = "FILE")]
    device: Option<String>,
}

#[derive(Debug, thiserror::Error)]
enum FlagError {
    #[error("give 0 to 65535, or 0x0 to 0xFFFF")]
    WireAddress,
    #[error("register numbers count from 40001, 30001, 10001 or 00001")]
    RegisterNumber,
    #[error("the range runs past address 65535")]
    PastLastAddress,
    #[error("unit 0 is every unit at once on RTU; start at 1")]
    Broadcast,
    #[error("name the register or the bit to start at")]
    NoStart,
    #[error("{name} has no Modbus point that can be read")]
    NothingToRead { name: Arc<str> },
}

#[derive(Debug, thiserror::Error)]
enum ReadError {
    #[error("name one host, not a range")]
    SeveralHosts,
    #[error("unit {unit}, {range}: {failure}. One missing address fails all; try --count 1")]
    RangeRefused {
        unit: UnitId,
        range: Range,
        failure: Failure,
    },
    #[error("unit {unit}, {range}: {failure}")]
    Failed {
        unit: UnitId,
        range: Range,
        failure: Failure,
    },
}

fn wire_address(table: Table) -> impl Fn(&str) -> Result<Address, FlagError> + Clone {
    move |text| {
        let offset = parse_integer(text).and_then(|offset| offset.try_into().ok());
        Ok(Address {
            table,
            offset: offset.ok_or(FlagError::WireAddress)?,
        })
    }
}

fn register_number(text: &str) -> Result<Address, FlagError> {
    Address::of_register_number(text).ok_or(FlagError::RegisterNumber)
}

impl ReadFlags {
    fn unit(&self, settings: &ModbusSettings) -> Result<UnitId, FlagError> {
        if self.unit == 0 && settings.transport.framing().is_of_bus() {
            return Err(FlagError::Broadcast);
        }

        Ok(UnitId(self.unit))
    }

    fn range(&self) -> Result<Range, FlagError> {
        let Start {
            holding,
            input,
            coil,
            discrete,
            register,
            ..
        } = self.start;
        let start = holding.or(input).or(coil).or(discrete).or(register);
        let range = start.ok_or(FlagError::NoStart)?.range(self.count);
        if range.runs_past_last_address() {
            return Err(FlagError::PastLastAddress);
        }

        Ok(range)
    }
}

pub struct RegisterProber;

impl Prober for RegisterProber {
    fn add_flags(&self, command: Command) -> Command {
        ReadFlags::augment_args(command)
    }

    fn device_named<'a>(&self, flags: &'a ArgMatches) -> Option<&'a str> {
        flags.get_one::<String>("device").map(String::as_str)
    }

    fn probe<'a>(
        &self,
        link: &'a LinkSettings,
        flags: &'a ArgMatches,
        device: Option<&'a DeviceFile>,
    ) -> BoxFuture<'a, Result<ProbeReport, ProbeError>> {
        probe(link.config(), flags, device).boxed()
    }
}

impl From<FlagError> for ProbeError {
    fn from(error: FlagError) -> Self {
        Self::WrongCall(error.into())
    }
}

impl From<ReadError> for ProbeError {
    fn from(error: ReadError) -> Self {
        Self::Failed(error.into())
    }
}

async fn probe(
    settings: Arc<ModbusSettings>,
    flags: &ArgMatches,
    device: Option<&DeviceFile>,
) -> Result<ProbeReport, ProbeError> {
    let flags =
        ReadFlags::from_arg_matches(flags).map_err(|error| ProbeError::WrongCall(error.into()))?;
    let unit = flags.unit(&settings)?;

    match device {
        Some(file) => probe_points(settings, unit, file).await,
        None => probe_range(settings, unit, flags.range()?).await,
    }
}

async fn probe_range(
    settings: Arc<ModbusSettings>,
    unit: UnitId,
    range: Range,
) -> Result<ProbeReport, ProbeError> {
    let mut reader = Reader::new(settings, unit)?;

    let error = match reader.read(range, RegisterSize::Word).await {
        Ok(words) => return Ok(report(unit, range, &words)),
        Err(failure) if failure.is_about_range() && range.count > 1 => ReadError::RangeRefused {
            unit,
            range,
            failure,
        },
        Err(failure) => ReadError::Failed {
            unit,
            range,
            failure,
        },
    };
    Err(error.into())
}

/// Each point has a request of its own, so that an address which the unit lacks fails no other.
async fn probe_points(
    settings: Arc<ModbusSettings>,
    unit: UnitId,
    file: &DeviceFile,
) -> Result<ProbeReport, ProbeError> {
    let has_readable = |device: &&ModbusDevice| {
        (0..device.points.len()).any(|index| file.points[index].access.reads())
    };
    let Some(device) = file.section::<ModbusDevice>().filter(has_readable) else {
        let name = file.name.clone();
        return Err(FlagError::NothingToRead { name }.into());
    };

    let mut reader = Reader::new(settings, unit)?;
    let mut known: HashMap<_, Answer> = HashMap::new();
    let mut answers = Vec::new();
    let mut silences = 0;

    for (index, register) in device.points.iter().enumerate() {
        let range = register.extent();
        let request = (
            range.table.name(),
            range.start,
            range.count,
            register.size.words(),
        );

        let answer = match known.get(&request) {
            _ if !file.points[index].access.reads() => Answer::WriteOnly,
            Some(answer) => answer.clone(),
            None if silences == MAX_SILENCES => Answer::NotAsked,
            None => {
                let result = reader.read(range, register.size).await;
                let is_silent = result
                    .as_ref()
                    .is_err_and(|failure| !failure.is_from_unit());
                silences = if is_silent { silences + 1 } else { 0 };

                let answer = result.map_or_else(Answer::Failed, Answer::Words);
                known.entry(request).or_insert(answer).clone()
            }
        };
        answers.push(answer);
    }

    if !reader.has_heard_unit {
        let mut all = device.points.iter().zip(answers);
        let first = all.find_map(|(register, answer)| match answer {
            Answer::Failed(failure) => Some((register.extent(), failure)),
            _ => None,
        });
        let (range, failure) = first.ok_or(FlagError::NoStart)?;

        return Err(ReadError::Failed {
            unit,
            range,
            failure,
        }
        .into());
    }

    Ok(probe_points::report(unit, file, device, &answers))
}

struct Reader {
    connection: Connection,
    unit: UnitId,
    has_heard_unit: bool,
    /// The line's formats are searched for the first request only.
    is_first: bool,
}

impl Reader {
    fn new(settings: Arc<ModbusSettings>, unit: UnitId) -> Result<Self, ReadError> {
        let [(host, _)] = &settings.transport.hosts()[..] else {
            return Err(ReadError::SeveralHosts);
        };
        let health = Arc::new(Health::new("".into()));

        Ok(Self {
            connection: Connections::default().to(host.clone(), settings, health),
            unit,
            has_heard_unit: false,
            is_first: true,
        })
    }

    async fn read(&mut self, range: Range, size: RegisterSize) -> Result<Vec<u16>, Failure> {
        let searches = std::mem::take(&mut self.is_first);

        loop {
            let read = self
                .connection
                .read_sized(self.unit, range, size, Purpose::Scan);
            let failure = match read.await {
                Ok(words) => {
                    self.has_heard_unit = true;
                    return Ok(words);
                }
                Err(failure) => failure,
            };
            self.has_heard_unit |= failure.is_from_unit();

            let may_retry = searches && failure.may_be_wrong_format();
            if !may_retry || self.connection.formats.advance(self.unit).is_break() {
                return Err(failure);
            }
        }
    }
}
