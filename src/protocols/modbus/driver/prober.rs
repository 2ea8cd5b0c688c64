//! The command `probe`: one read, outside any link.

use std::sync::Arc;

use clap::{ArgMatches, Args, Command, FromArgMatches};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::connection::{Connections, Purpose};
use crate::files::parse_integer;
use crate::links::{Health, ProbeError, ProbeReport, Prober};
use crate::protocols::modbus::address::{Address, Range, Table, UnitId};
use crate::protocols::modbus::failure::Failure;
use crate::protocols::modbus::probe_report::report;
use crate::protocols::modbus::settings::ModbusSettings;
use crate::site::LinkSettings;

#[derive(Args)]
struct ReadFlags {
    /// The unit id
    #[arg(long, default_value_t = 1)]
    unit: u8,
    #[command(flatten)]
    start: Start,
    /// How many registers or bits
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=125))]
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
    fn target(&self, settings: &ModbusSettings) -> Result<(UnitId, Range), FlagError> {
        if self.unit == 0 && settings.transport.framing().is_of_bus() {
            return Err(FlagError::Broadcast);
        }

        let Start {
            holding,
            input,
            coil,
            discrete,
            register,
        } = self.start;
        let start = holding.or(input).or(coil).or(discrete).or(register);
        let range = start.ok_or(FlagError::NoStart)?.range(self.count);
        if range.runs_past_last_address() {
            return Err(FlagError::PastLastAddress);
        }

        Ok((UnitId(self.unit), range))
    }
}

pub struct RegisterProber;

impl Prober for RegisterProber {
    fn add_flags(&self, command: Command) -> Command {
        ReadFlags::augment_args(command)
    }

    fn probe<'a>(
        &self,
        link: &'a LinkSettings,
        flags: &'a ArgMatches,
    ) -> BoxFuture<'a, Result<ProbeReport, ProbeError>> {
        probe(link.config(), flags).boxed()
    }
}

async fn probe(
    settings: Arc<ModbusSettings>,
    flags: &ArgMatches,
) -> Result<ProbeReport, ProbeError> {
    let flags =
        ReadFlags::from_arg_matches(flags).map_err(|error| ProbeError::WrongCall(error.into()))?;
    let (unit, range) = flags
        .target(&settings)
        .map_err(|error| ProbeError::WrongCall(error.into()))?;

    match read_once(settings, unit, range).await {
        Ok(words) => Ok(report(unit, range, &words)),
        Err(error) => Err(ProbeError::Failed(error.into())),
    }
}

async fn read_once(
    settings: Arc<ModbusSettings>,
    unit: UnitId,
    range: Range,
) -> Result<Vec<u16>, ReadError> {
    let [(host, _)] = &settings.transport.hosts()[..] else {
        return Err(ReadError::SeveralHosts);
    };
    let health = Arc::new(Health::new("".into()));
    let mut connection = Connections::default().to(host.clone(), settings, health);

    loop {
        let failure = match connection.read(unit, range, Purpose::Scan).await {
            Ok(words) => return Ok(words),
            Err(failure) => failure,
        };

        if failure.is_about_range() && range.count > 1 {
            return Err(ReadError::RangeRefused {
                unit,
                range,
                failure,
            });
        }
        if !failure.may_be_wrong_format() || connection.formats.advance(unit).is_break() {
            return Err(ReadError::Failed {
                unit,
                range,
                failure,
            });
        }
    }
}
