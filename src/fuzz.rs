//! The fuzz targets. Each takes any bytes, opens no socket, and panics only at a fault of
//! twinbridge. `docs/fuzzing.md` gives the form of each one's input.

use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use std::path::Path;
use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use clap::Parser;
use serde_json::{Value, json};

use crate::devices::{DeviceFile, Origin, Sighting, run_samples};
use crate::files::{Faults, Shape, read_json, read_yaml};
use crate::hub::Hub;
use crate::identity::Place;
use crate::links::VideoCodec;
use crate::protocols::modbus::rtu_frame;
use crate::protocols::modbus::sunspec;
use crate::protocols::mqtt::device::{MqttDevice, Payload};
use crate::protocols::mqtt::standards::{Directory, Finding, Standard};
use crate::protocols::rtsp::driver::{pictures::Pictures, timeline::Timeline};
use crate::protocols::serial::device::Framer;
use crate::realtime::Realtime;
use crate::site::{Credential, SETTINGS_FILE, Site, Sources, compile, compile_without_library};
use crate::socket::{connection::Connection, methods};
use crate::twins::{Report, Twins};
use crate::values::{Expression, JinjaTemplate, Template, ValueTemplate};

pub type Target = fn(&[u8]);

/// Each has its seeds in the folder of its name in `fuzz/seeds`.
pub const TARGETS: [(&str, Target); 8] = [
    ("camera", camera),
    ("discovery", discovery),
    ("hub", hub),
    ("import", import),
    ("modbus", modbus),
    ("serial", serial),
    ("site", site),
    ("template", template),
];

const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");

/// The demo's site, with the files of `fuzz/site` laid over it.
static SOURCES: LazyLock<Sources> = LazyLock::new(|| {
    let [mut demo, own] =
        ["src/demo/site", "fuzz/site"].map(|dir| Sources::read(&Path::new(CHECKOUT).join(dir)));
    demo.files.extend(own.files);
    demo
});

static FILES: LazyLock<Vec<Arc<DeviceFile>>> =
    LazyLock::new(|| SITE.devices.values().map(|entry| entry.file()).collect());
static SITE: LazyLock<Arc<Site>> = LazyLock::new(|| {
    let checked = compile(&SOURCES, &|_| None).checked();
    Arc::new(
        checked
            .unwrap_or_else(|faults| panic!("{}", faults.render()))
            .0,
    )
});

/// The device file of that name, and the bytes after the line that holds the name.
fn named_device(input: &[u8]) -> Option<(Arc<DeviceFile>, &[u8])> {
    let (name, rest) = cut(input, b'\n');
    Some((SITE.devices.get(str::from_utf8(name).ok()?)?.file(), rest))
}

fn cut(input: &[u8], mark: u8) -> (&[u8], &[u8]) {
    input
        .iter()
        .position(|byte| *byte == mark)
        .map_or((input, &[]), |at| (&input[..at], &input[at + 1..]))
}

fn lines(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    input.split(|byte| *byte == b'\n')
}

/// Without the library, which would take most of each run.
fn faults_of(
    mut files: BTreeMap<String, Result<Vec<u8>, String>>,
    added: &[(&str, &[u8])],
) -> Faults {
    files.extend(
        added
            .iter()
            .map(|(name, bytes)| ((*name).to_owned(), Ok(bytes.to_vec()))),
    );
    compile_without_library(
        crate::protocols::all(),
        &Sources {
            files,
            ..Sources::default()
        },
        &|name| (name.len() > 1).then(|| name.repeat(2)),
    )
    .faults
}

fn site(input: &[u8]) {
    let has = |start: &str| lines(input).any(|line| line.starts_with(start.as_bytes()));
    let faults = if has("device:") {
        let mut faults = Faults::default();
        for node in read_yaml(
            "devices/a.yaml",
            input,
            crate::protocols::all().device_format().shape,
            &mut faults,
        )
        .unwrap_or_default()
        {
            let device = DeviceFile::compile(
                &node,
                &crate::protocols::all().device_format().sections,
                &SITE.descriptors,
                Origin::Site,
                &mut faults,
            );
            if let Some(device) = device.filter(|_| !faults.has_errors()) {
                run_samples(&device, node.at("samples"), &mut faults);
            }
        }
        faults
    } else if has("descriptor:") {
        faults_of(BTreeMap::new(), &[("descriptors/a.yaml", input)])
    } else if has("rules:") {
        let mut files = SOURCES.files.clone();
        files.retain(|name, _| !name.ends_with("/codings.yaml"));
        faults_of(files, &[("rules/shop.yaml", input)])
    } else {
        faults_of(BTreeMap::new(), &[(SETTINGS_FILE, input)])
    };
    drop((faults.list(), faults.render()));
}

fn template(input: &[u8]) {
    let (language, rest) = cut(input, b' ');
    let (source, payload) = cut(rest, b'\n');
    let (source, payload) = (String::from_utf8_lossy(source), Payload::new(payload));
    let mut faults = Faults::default();
    let node = read_json(&json!(source), &Shape::Text, &mut faults);
    let lookup = |path: &str| {
        path.split('.')
            .try_fold(payload.json().ok()?, |value, key| value.get(key))
            .cloned()
    };
    match language {
        b"jinja" => {
            let template = JinjaTemplate::compile(&node, &mut faults);
            drop(
                template
                    .map(|template| template.render(&payload.text().into(), payload.json().ok())),
            );
        }
        b"rhai" => {
            let expression = Expression::compile(&node, &["reported"], &mut faults);
            drop(
                expression
                    .map(|expression| (expression.try_out(&lookup), expression.value(&lookup))),
            );
        }
        _ => {
            assert_eq!(
                Template::parse(&Template::escape(&source))
                    .literal()
                    .as_deref(),
                Some(&*source)
            );
            let template = ValueTemplate::unchecked(&node, &["reported"], &mut faults);
            for kind in ["string", "integer", "number", "boolean"] {
                drop(template.render(&lookup, &json!({"type": kind})));
            }
        }
    }
}

fn serial(input: &[u8]) {
    let Some((file, heard)) = named_device(input) else {
        return;
    };
    let Some(device) = file.section::<crate::protocols::serial::device::SerialDevice>() else {
        return;
    };
    let points: Vec<_> = (0..device.points.len()).collect();
    let mut framer = Framer::new(&device.dialect.framing);
    let mut frames = Vec::new();
    for chunk in heard.chunks(1 + heard.len() % 32) {
        framer.push(chunk);
        frames.extend(std::iter::from_fn(|| framer.next_frame()));
    }
    frames.extend(framer.silence());
    assert!(
        frames.iter().map(Vec::len).sum::<usize>() <= heard.len(),
        "a byte is in two frames"
    );
    for frame in frames
        .iter()
        .map(|frame| device.dialect.encoding.decode(frame))
    {
        device.is_reply(&frame, &device.patterns(&points));
        device.events(&frame).for_each(drop);
        for (point, reading) in device.readings(&frame, &points) {
            drop(reading.and_then(|value| file.quantise(point, &value)));
        }
    }
}

fn modbus(input: &[u8]) {
    let (kind, rest) = cut(input, b'\n');
    let words: Vec<u16> = rest
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(u16::from_be_bytes)
        .collect();
    match kind {
        b"rtu" => {
            let Some((request, heard)) = rest.split_at_checked(8) else {
                return;
            };
            for reply in rtu_frame::replies(heard, request) {
                assert!(
                    reply.len() >= 5 && reply[0] == request[0] && reply[1] & 0x7F == request[1]
                );
            }
        }
        b"sunspec" => {
            let found = sunspec::recognise(&Place::new("plant", "1"), |range| {
                let from = range.start.checked_sub(40_000).map(usize::from);
                Ok::<_, ()>(from.and_then(|from| words.get(from..from + usize::from(range.count))))
            });
            found
                .into_iter()
                .flatten()
                .flat_map(|sighting| sighting.generated)
                .for_each(|file| decode(&file, &words));
        }
        _ => named_device(input)
            .into_iter()
            .for_each(|(file, _)| decode(&file, &words)),
    }
}

/// Reads each point from `words`, and writes what it has read.
fn decode(file: &DeviceFile, words: &[u16]) {
    for (point, register) in file
        .section::<crate::protocols::modbus::device::ModbusDevice>()
        .into_iter()
        .flat_map(|device| &device.points)
        .enumerate()
    {
        let extent = register.extent();
        let block: Vec<u16> = words
            .iter()
            .copied()
            .cycle()
            .take(extent.count.into())
            .collect();
        if !block.is_empty()
            && let Ok(value) = register.decode(extent, &block)
        {
            drop((register.write(&value), file.quantise(point, &value)));
        }
    }
}

fn discovery(input: &[u8]) {
    let mut directory = Directory::new("floor".into(), &Standard::ALL, "homeassistant");
    let mut announced = Vec::new();
    for (topic, payload) in lines(input).map(|line| cut(line, b' ')) {
        let (topic, payload) = (String::from_utf8_lossy(topic), Payload::new(payload));
        if directory.hear(&topic, &payload, true).is_some() {
            continue;
        }
        announced.extend(described(&mut directory));
        for device in announced
            .iter()
            .chain(&*FILES)
            .filter_map(|file| file.section::<crate::protocols::mqtt::device::MqttDevice>())
        {
            hear(device, &topic, &payload);
        }
    }
    described(&mut directory).for_each(drop);
}

fn described(directory: &mut Directory) -> impl Iterator<Item = Arc<DeviceFile>> {
    std::iter::from_fn(|| directory.next_finding()).filter_map(|finding| match finding {
        Finding::Described(sighting, _) => sighting.generated,
        Finding::Withdrawn(_) => None,
    })
}

/// Reads each point and event from a message, and writes what it has read.
fn hear(device: &MqttDevice, topic: &str, payload: &Payload) {
    if let Some((_, root)) = device.announcer(topic, payload) {
        drop(
            device
                .identify
                .evaluate(&Place::new("floor", "a"), |extract| {
                    extract.read(payload, root)
                }),
        );
    }
    for event in device
        .events
        .iter()
        .filter(|event| event.topic.address(topic).is_some())
    {
        drop(event.read(payload));
    }
    for point in &device.points {
        for source in point
            .sources
            .iter()
            .filter(|source| source.topic.address(topic).is_some())
        {
            if let (Ok(Some(value)), Some(command)) =
                (point.read(payload, &source.root), &point.write)
            {
                drop(
                    point
                        .written(&value)
                        .and_then(|values| command.render("a", 1, &values)),
                );
            }
        }
    }
}

fn hub(input: &[u8]) {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .expect("a runtime starts");
    runtime.block_on(async {
        let hub = Hub::new(Twins::new(SITE.clone(), false), None);
        let realtime = Realtime::new(hub.clone());
        let apps = hub.update(|state, now| {
            state.twins.load(SITE.clone(), now);
            let place = Place::new("shop", "shop");
            state
                .twins
                .report(Report::Sighted(Sighting::unnamed(place.clone())), now);
            state.twins.report(Report::Presence(place, Ok(())), now);
            ["till", "kiosk"].map(|app| {
                let (connection, local) = (
                    Arc::new(Connection::default()),
                    Credential::Local { origin: None },
                );
                let session =
                    state
                        .sessions
                        .open(app, local, Box::new(connection.clone()), &mut state.twins);
                (connection, session.expect("the site admits it"))
            })
        });
        for (app, text) in lines(input).map(|line| cut(line, b' ')) {
            let ((connection, session), text) = (
                &apps[usize::from(app == b"kiosk")],
                String::from_utf8_lossy(text),
            );
            // These two would open sockets.
            let plain = serde_json::from_str::<Value>(&text)
                .unwrap_or_default()
                .to_string();
            if !plain.contains("offer") && !plain.contains("getDeviceNetworks") {
                let answer = methods::take(&text, connection, &hub, &realtime, *session).await;
                assert!(
                    answer["status"] == "success" || answer["message"].is_string(),
                    "{answer}"
                );
                tokio::task::yield_now().await;
            }
        }
    });
}

#[derive(Default, Parser)]
struct ImportFlags {
    #[command(flatten)]
    options: crate::import::Options,
}

fn import(input: &[u8]) {
    let (flags, table) = if input.starts_with(b"--") {
        let (flags, table) = cut(input, b'\n');
        let flags = String::from_utf8_lossy(flags);
        (
            ImportFlags::try_parse_from(["import"].into_iter().chain(flags.split(' ')))
                .unwrap_or_default(),
            table,
        )
    } else {
        (ImportFlags::default(), input)
    };
    let table = if table.starts_with(b"<") {
        workbook(table).expect("memory can be written")
    } else {
        table.to_vec()
    };
    if let Ok(imported) = crate::import::modbus("meter.csv", &table, &flags.options) {
        let (device, descriptor) = (imported.device, imported.descriptor);
        let files = [
            ("devices/a.yaml", device.as_bytes()),
            ("descriptors/a.yaml", descriptor.as_bytes()),
        ];
        let faults = faults_of(BTreeMap::new(), &files);
        assert!(
            !faults.has_errors(),
            "the import wrote what a site refuses:\n{}",
            faults.render()
        );
    }
}

/// Packs each line as one part of an xlsx file, since few changes to an archive would pass its
/// checksums.
fn workbook(parts: &[u8]) -> std::io::Result<Vec<u8>> {
    let names = [
        "xl/worksheets/sheet1.xml",
        "xl/sharedStrings.xml",
        "xl/workbook.xml",
        "xl/_rels/workbook.xml.rels",
        "_rels/.rels",
    ];
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, part) in names.into_iter().zip(lines(parts)) {
        archive.start_file(name, stored)?;
        archive.write_all(part)?;
    }
    Ok(archive.finish()?.into_inner())
}

fn camera(input: &[u8]) {
    for codec in VideoCodec::ALL {
        let mut pictures = Pictures::new(codec, Vec::new(), Default::default());
        let (mut timeline, mut rest) = (Timeline::new(VideoCodec::CLOCK_RATE), input);
        while let Some((&[a, b, c, d, header], after)) = rest.split_first_chunk() {
            let (payload, after) = after.split_at(after.len().min((header & 0x7F).into()));
            let (timestamp, is_last) = (u32::from_be_bytes([a, b, c, d]), header & 0x80 != 0);
            pictures.push(
                timestamp,
                is_last,
                Bytes::copy_from_slice(payload),
                &mut timeline,
            );
            rest = after;
        }
    }
}

#[test]
fn every_target_takes_its_seeds() {
    for (name, target) in TARGETS {
        let seeds = glob::glob(&format!(
            "{}/fuzz/seeds/{name}/**/*",
            glob::Pattern::escape(CHECKOUT)
        ))
        .unwrap();
        let seeds: Vec<_> = seeds
            .map(Result::unwrap)
            .filter(|path| path.is_file())
            .collect();
        assert!(!seeds.is_empty(), "{name} has no seeds");
        for seed in seeds {
            println!("{}", seed.display());
            target(&std::fs::read(seed).unwrap());
        }
    }
}
