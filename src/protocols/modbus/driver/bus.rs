//! The task that owns one host: requests first, then whatever the schedule says.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;
use tokio_modbus::prelude::ReadCode;
use tokio_modbus::{Request as Pdu, Response};

use super::connection::{Connection, Failure};
use super::identify::{Answer, Interview, Question, Step, knock};
use super::schedule::{Job, Look, Schedule};
use super::unit::{MAX_MISSES, Unit};
use super::{Host, Reach, write};
use crate::devices::{DeviceFile, PointIndex, Sighting};
use crate::identity::Place;
use crate::links::{Context, Counter, Order, Request, back_off};
use crate::protocols::modbus::device::Range;
use crate::protocols::modbus::settings::ModbusSettings;
use crate::twins::{Operation, Report};
use crate::values::Reading;

const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(10);
/// A new connection may mean a new firmware. Some devices close after every request, though.
const LOOK_AFTER_RECONNECT: Duration = Duration::from_secs(5);
/// With no twin on it, a connection is closed after this long.
const IDLE: Duration = Duration::from_secs(5);

pub struct Bus {
    context: Context,
    settings: Arc<ModbusSettings>,
    reach: Arc<Reach>,
    /// The site names this host itself, so it is expected to be there.
    is_named: bool,
    connection: Connection,
    reachable: Option<bool>,
    /// Failed attempts to connect, in a row.
    refusals: u32,
    files: Vec<Arc<DeviceFile>>,
    /// While the host cannot be reached, only one unit is kept beside the known ones. A range would
    /// otherwise cost memory for each unit of each empty address.
    units: BTreeMap<u8, Unit>,
    /// The units that the first scan is done with; `None` once that is all.
    scanned: Option<BTreeSet<u8>>,
    schedule: Schedule,
    readings: Vec<(PointIndex, Reading)>,
}

impl Bus {
    pub fn new(
        host: Host,
        is_named: bool,
        settings: Arc<ModbusSettings>,
        reach: Arc<Reach>,
        context: Context,
    ) -> Self {
        Self {
            connection: context
                .shared
                .protocol_state
                .get::<super::Connections>()
                .to(host, settings.clone(), context.health.clone()),
            units: settings
                .units
                .first()
                .map(|first| (*first, Unit::new(Instant::now())))
                .into_iter()
                .collect(),
            context,
            settings,
            reach,
            is_named,
            reachable: None,
            refusals: 0,
            files: Vec::new(),
            scanned: Some(BTreeSet::new()),
            schedule: Schedule::default(),
            readings: Vec::new(),
        }
    }

    pub async fn run(mut self) {
        // RTU keeps the line quiet after a timeout.
        let longest_look = self.settings.timeout * if self.settings.is_rtu() { 2 } else { 1 };
        // The first order holds the device files, without which a look would find nothing.
        let mut order = Some(self.context.inbox.next().await);
        loop {
            if let Some(order) = order.take().or_else(|| self.context.inbox.try_next()) {
                self.obey(order).await;
                continue;
            }
            let connects = self.connection.connects;
            match self
                .schedule
                .next(&self.units, longest_look, Instant::now())
            {
                Job::Poll { unit, index } => self.poll(unit, index).await,
                Job::Look { unit, kind } => self.look(unit, kind).await,
                Job::Wait(until) => order = self.wait(until).await,
            }
            if self.connection.connects != connects {
                for unit in self.units.values_mut().filter(|unit| unit.online) {
                    unit.look_at = unit.look_at.min(unit.looked_at + LOOK_AFTER_RECONNECT);
                }
            }
        }
    }

    async fn wait(&mut self, until: Option<Instant>) -> Option<Order> {
        let mut until = until.unwrap_or_else(|| Instant::now() + self.settings.rescan);
        if self.reachable == Some(true) && self.units.values().all(|unit| unit.attachment.is_none())
        {
            self.connection.close_if_idle(IDLE);
            until = until.min(Instant::now() + IDLE);
        }
        tokio::time::timeout_at(until.into(), self.context.inbox.next())
            .await
            .ok()
    }

    fn place(&self, unit: u8) -> Place {
        Place {
            host: self.connection.host.clone(),
            ..Place::new(&self.context.settings.name, &unit.to_string())
        }
    }

    fn unit_at(&mut self, place: &Place) -> Option<(u8, &mut Unit)> {
        let id = place
            .address
            .parse()
            .ok()
            .filter(|id| self.settings.units.contains(id))?;
        Some((
            id,
            self.units
                .entry(id)
                .or_insert_with(|| Unit::new(Instant::now())),
        ))
    }

    async fn obey(&mut self, order: Order) {
        let now = Instant::now();
        match order {
            Order::Recognise(files) => {
                self.files = files.iter().map(|entry| entry.file()).collect();
                for unit in self.units.values_mut() {
                    (unit.interview, unit.knock, unit.look_at, unit.urgent) =
                        (None, None, now, true);
                }
            }
            Order::Attach(attachment) => {
                let settings = self.settings.clone();
                if let Some((_, unit)) = self.unit_at(&attachment.sighting.place) {
                    unit.attach(attachment, &settings, now);
                }
            }
            Order::Detach(place) => self
                .unit_at(&place)
                .into_iter()
                .for_each(|(_, unit)| unit.detach()),
            Order::Open(_) => {}
            Order::Request(request) => {
                let result = self.serve(&request).await;
                request.answer(result.map(|()| Value::Null).map_err(Into::into));
            }
        }
    }

    async fn serve(&mut self, request: &Request) -> Result<(), String> {
        let (id, unit) = self
            .unit_at(&request.place)
            .filter(|(_, unit)| unit.online)
            .ok_or("the device is offline")?;
        let attachment = unit
            .attachment
            .as_ref()
            .filter(|attachment| attachment.binding == request.binding);
        let device = attachment.ok_or("the device has changed")?.device.clone();
        let section = device
            .section::<crate::protocols::modbus::device::ModbusDevice>()
            .ok_or("this is not a Modbus device")?;
        let writes = match &request.operation {
            Operation::Read(point) => {
                unit.hurry(Some(*point), Instant::now());
                Vec::new()
            }
            Operation::Write(point, value) => vec![section.points[*point].write(value)?],
            Operation::Act(name, params) => section.action(name, params)?,
        };
        for each in writes {
            write::send(&mut self.connection, id, each).await?;
        }
        Ok(())
    }

    async fn poll(&mut self, id: u8, index: usize) {
        let Some(unit) = self.units.get_mut(&id) else {
            return;
        };
        let Some(binding) = unit
            .attachment
            .as_ref()
            .map(|attachment| attachment.binding)
        else {
            return;
        };
        let range = unit.polls[index].block.range;
        let result = read(&mut self.connection, id, range).await;
        unit.misses = if matches!(result, Ok(_) | Err(Failure::Refused(_))) {
            0
        } else {
            unit.misses + 1
        };
        let skipped = unit.take(index, &result, &mut self.readings, Instant::now());
        self.context.health.count(Counter::SkippedPolls, skipped);
        match result {
            Err(failure)
                if unit.misses >= MAX_MISSES || matches!(failure, Failure::Unreachable(_)) =>
            {
                self.readings.clear();
                self.lost(id, &failure);
            }
            _ if self.readings.is_empty() => {}
            _ => self.context.report(Report::Readings {
                binding,
                time: None,
                readings: &mut self.readings,
            }),
        }
    }

    /// Asks one question of a unit's interview, and acts on the outcome if that was the last.
    async fn look(&mut self, id: u8, kind: Look) {
        let (place, started) = (self.place(id), Instant::now());
        self.connection.sweeping = !self.is_named && !self.units.values().any(Unit::is_known);
        let Some(unit) = self.units.get_mut(&id) else {
            return;
        };
        let interview = unit.interview.get_or_insert_with(|| {
            // Now and then all knocks are tried, in case other hardware has taken its place.
            let own = unit
                .knock
                .or_else(|| knock(&unit.attachment.as_ref()?.device))
                .filter(|_| unit.misses % 4 != 3);
            let known = unit
                .sighting
                .as_ref()
                .and_then(|sighting| sighting.device.clone())
                .filter(|_| !unit.urgent);
            Interview::new(
                own,
                known,
                &self.files,
                !self.context.settings.standards.is_empty(),
            )
        });
        let mut step = interview.step(&place, &self.files);
        if let Step::Ask(question) = step {
            self.connection.looking = true;
            ask(&mut self.connection, id, question, interview).await;
            self.connection.looking = false;
            step = interview.step(&place, &self.files);
        }
        if matches!(step, Step::Absent(Failure::Silent | Failure::Garbled(_)))
            && !unit.online
            && self.connection.try_next_format(id)
        {
            step = Step::Ask(interview.start_again());
        }
        self.schedule
            .looked(kind, started.elapsed(), Instant::now());
        if !matches!(step, Step::Absent(Failure::Unreachable(_))) {
            self.reached();
        }
        match step {
            Step::Ask(_) => {}
            Step::Absent(failure) => self.absent(id, &failure),
            Step::Found {
                mut sighting,
                doubtful,
            } => {
                sighting.notes.extend(
                    self.connection
                        .keep_format(id)
                        .map(|format| format!("it answers at {format}")),
                );
                self.found(id, *sighting, doubtful);
            }
        }
    }

    fn reached(&mut self) {
        if self.reachable.replace(true) != Some(true) {
            self.refusals = 0;
            self.reach.set(&self.connection.host, Ok(()), &self.context);
            let now = Instant::now();
            for id in &self.settings.units {
                let unit = self.units.entry(*id).or_insert_with(|| Unit::new(now));
                (unit.look_at, unit.urgent) = (now, true);
            }
        }
    }

    fn found(&mut self, id: u8, sighting: Sighting, doubtful: bool) {
        let now = Instant::now();
        let Some(unit) = self.units.get_mut(&id) else {
            return;
        };
        unit.knock = unit
            .interview
            .take()
            .and_then(|interview| interview.answered_knock());
        let is_new = unit.sighting.as_ref() != Some(&sighting);
        if doubtful && is_new && unit.doubted.replace(sighting.clone()).as_ref() != Some(&sighting)
        {
            return;
        }
        (unit.doubted, unit.urgent, unit.misses) = (None, false, 0);
        (unit.looked_at, unit.look_at) = (now, now + self.settings.rescan);
        let place = sighting.place.clone();
        if is_new {
            // Requests for the hardware that was here must not reach what is here now.
            if unit.sighting.replace(sighting.clone()).is_some() {
                unit.detach();
            }
        }
        self.context.report(Report::Sighted(sighting));
        if !std::mem::replace(&mut unit.online, true) {
            unit.hurry(None, now);
        }
        self.context.report(Report::Presence(place, Ok(())));
        self.scan_past(id);
    }

    fn absent(&mut self, id: u8, failure: &Failure) {
        let Some(unit) = self.units.get_mut(&id) else {
            return;
        };
        (unit.interview, unit.doubted, unit.urgent) = (None, None, false);
        unit.misses += 1;
        if unit.online && unit.misses < MAX_MISSES && !matches!(failure, Failure::Unreachable(_)) {
            unit.look_at = Instant::now() + FIRST_RETRY;
        } else {
            self.lost(id, failure);
        }
    }

    /// Takes a unit offline, or all of them if the host cannot be reached.
    fn lost(&mut self, id: u8, failure: &Failure) {
        let is_host = matches!(failure, Failure::Unreachable(_));
        let ids: Vec<u8> = if is_host {
            self.settings.units.iter().copied().collect()
        } else {
            vec![id]
        };
        if is_host {
            self.refusals += 1;
            if self.reachable.replace(false) != Some(false) {
                self.reach.set(
                    &self.connection.host,
                    Err(failure.to_string()),
                    &self.context,
                );
            }
            self.units
                .retain(|each, unit| unit.is_known() || *each == ids[0]);
        }
        for id in ids {
            self.scan_past(id);
            let place = self
                .units
                .get(&id)
                .filter(|unit| unit.is_known())
                .map(|_| self.place(id));
            let Some(unit) = self.units.get_mut(&id) else {
                continue;
            };
            if std::mem::take(&mut unit.online) {
                unit.misses = 0;
            }
            let is_expected = unit.attachment.is_some() || (is_host && self.is_named);
            let retry = back_off(
                if is_host {
                    self.refusals - 1
                } else {
                    unit.misses
                },
                FIRST_RETRY,
                LONGEST_RETRY,
            );
            (unit.interview, unit.doubted, unit.urgent) = (None, None, false);
            unit.look_at = Instant::now()
                + if is_expected {
                    retry.min(self.settings.rescan)
                } else {
                    self.settings.rescan
                };
            place.into_iter().for_each(|place| {
                self.context
                    .report(Report::Presence(place, Err(failure.to_string())))
            });
        }
    }

    fn scan_past(&mut self, id: u8) {
        if self
            .scanned
            .as_mut()
            .is_some_and(|scanned| scanned.insert(id))
        {
            self.context.health.scan_step();
            self.scanned
                .take_if(|scanned| scanned.len() == self.settings.units.len());
        }
    }
}

/// Some devices close the connection after each reply, and a read is safe to repeat.
async fn read(connection: &mut Connection, unit: u8, range: Range) -> Result<Vec<u16>, Failure> {
    match connection.read(unit, range).await {
        Err(Failure::Closed) => connection.read(unit, range).await,
        result => result,
    }
}

async fn ask(connection: &mut Connection, unit: u8, question: Question, interview: &mut Interview) {
    let id = match question {
        Question::Read(range) => {
            return interview.record(
                question,
                read(connection, unit, range)
                    .await
                    .map_or_else(Answer::Failed, Answer::Words),
            );
        }
        Question::Object(id) => id,
    };
    // Stream access is the only kind that every device with this function has.
    let code = match id {
        0..=2 => ReadCode::Basic,
        3..=0x7F => ReadCode::Regular,
        _ => ReadCode::Extended,
    };
    let response = match connection
        .call(unit, Pdu::ReadDeviceIdentification(code, id))
        .await
    {
        Err(Failure::Closed) => {
            connection
                .call(unit, Pdu::ReadDeviceIdentification(code, id))
                .await
        }
        response => response,
    };
    interview.record(
        question,
        Answer::Failed(
            response
                .as_ref()
                .err()
                .cloned()
                .unwrap_or(Failure::Refused(2)),
        ),
    );
    if let Ok(Response::ReadDeviceIdentification(response)) = response {
        for object in response.device_id_objects {
            let text = String::from_utf8_lossy(&object.value)
                .trim_matches('\0')
                .to_owned();
            interview.record(Question::Object(object.id), Answer::Text(text));
        }
    }
}
