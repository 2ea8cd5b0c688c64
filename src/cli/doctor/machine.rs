//! The box itself: serial ports, the disk and the clock.

use std::ffi::CString;
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, SystemTime};

use nix::sys::statvfs::statvfs;
use nix::unistd::{Gid, Group, Uid, User, getgrouplist};

use super::{Finding, Level};
use crate::links::Requirement;
use crate::links::port;
use crate::site::Settings;

const LEAST_ROOM: u64 = 16 << 20;
/// This program did not exist before 2026.
const EARLIEST: Duration = Duration::from_secs(1_767_225_600);

/// The owner of the state folder. Whoever runs this may be root, who can open anything.
fn service_user(settings: &Settings) -> Option<User> {
    User::from_uid(
        settings
            .state_dir
            .metadata()
            .map_or(Uid::effective(), |dir| Uid::from_raw(dir.uid())),
    )
    .ok()?
}

fn may_write(user: &User, file: &Metadata) -> bool {
    let groups = CString::new(user.name.as_str())
        .ok()
        .and_then(|name| getgrouplist(&name, user.gid).ok())
        .unwrap_or_default();
    let bits = match () {
        () if user.uid.as_raw() == file.uid() => 0o600,
        () if groups.contains(&Gid::from_raw(file.gid())) => 0o060,
        () => 0o006,
    };
    user.uid.is_root() || file.mode() & bits == bits
}

pub fn ports(settings: &Settings) -> Vec<Finding> {
    let (user, mut findings) = (service_user(settings), Vec::new());
    for link in settings.links.values() {
        let Some(Requirement::SerialPorts(port)) =
            &crate::protocols::driver_of(link).requirements(link).pop()
        else {
            continue;
        };
        let (subject, present) = (format!("port of {}", link.name), port::present(port));
        if present.is_empty() {
            findings.push(Level::Fault.about(
                &subject,
                port::none_matches(port),
                "plug it in; ls -l /dev/serial/by-id lists what is there",
            ));
        }
        for path in present {
            let Some((user, file)) = user.as_ref().zip(fs::metadata(&path).ok()) else {
                continue;
            };
            let group = Group::from_gid(Gid::from_raw(file.gid()))
                .ok()
                .flatten()
                .filter(|group| group.gid.as_raw() != 0 && file.mode() & 0o060 == 0o060);
            let hint = group.map_or(
                "give it the group dialout and the mode 0660 by a udev rule".to_owned(),
                |group| {
                    format!(
                        "run: adduser {} {}, and restart the gateway",
                        user.name, group.name
                    )
                },
            );
            let (level, may) = if may_write(user, &file) {
                (Level::Ok, "may")
            } else {
                (Level::Fault, "may not")
            };
            findings.push(level.about(
                &subject,
                format!("the user {} {may} open {path}", user.name),
                hint,
            ));
        }
    }
    findings
}

pub fn disk(settings: &Settings) -> Vec<Finding> {
    let dir = &settings.state_dir;
    let nearest = dir
        .ancestors()
        .find(|folder| folder.exists())
        .unwrap_or(Path::new("."));
    let wanted = LEAST_ROOM
        + settings
            .uplink
            .as_ref()
            .map_or(0, |uplink| uplink.queue_size);
    let room = statvfs(nearest).map(|disk| {
        let room = u128::from(disk.blocks_available()) * u128::from(disk.fragment_size());
        (
            room,
            disk.flags().contains(nix::sys::statvfs::FsFlags::ST_RDONLY),
        )
    });
    let mut findings = vec![match room {
        Err(error) => Level::Fault.about(
            "disk",
            format!("{} cannot be looked at: {error}", nearest.display()),
            "run this as root",
        ),
        Ok((_, true)) => Level::Fault.about(
            "disk",
            format!("{} is on a read-only disk", dir.display()),
            "set state_dir to a writable one; dmesg tells if this one has failed",
        ),
        Ok((room, false)) => {
            let level = match room {
                room if room < LEAST_ROOM.into() => Level::Fault,
                room if room < wanted.into() => Level::Warning,
                _ => Level::Ok,
            };
            level.about(
                "disk",
                format!("{} MiB are free for {}", room >> 20, dir.display()),
                format!("make room: the state may need {} MiB", wanted >> 20),
            )
        }
    }];
    if let Some(user) = service_user(settings) {
        let entries = fs::read_dir(dir).into_iter().flatten().flatten();
        let foreign = entries
            .filter(|entry| entry.metadata().is_ok_and(|file| !may_write(&user, &file)))
            .take(1);
        findings.extend(foreign.map(|entry| {
            let message = format!(
                "the user {} may not write {}",
                user.name,
                entry.path().display()
            );
            Level::Fault.about(
                "disk",
                message,
                format!("run: chown -R {}: {}", user.name, dir.display()),
            )
        }));
    }
    findings
}

pub fn clock(settings: &Settings) -> Finding {
    const HINT: &str =
        "run: timedatectl set-ntp true. Times of readings, TLS and actions' expiry depend on it";
    let (now, shown) = (SystemTime::now(), crate::wire::time(jiff::Timestamp::now()));
    let files = fs::read_dir(&settings.state_dir)
        .into_iter()
        .flatten()
        .flatten();
    let last_write = files
        .filter_map(|file| file.metadata().ok()?.modified().ok())
        .max();
    let asked = Command::new("timedatectl")
        .args(["show", "--property=NTPSynchronized", "--value"])
        .output();
    match asked
        .map(|output| output.stdout)
        .unwrap_or_default()
        .trim_ascii()
    {
        _ if now < SystemTime::UNIX_EPOCH + EARLIEST => Level::Fault.about(
            "clock",
            format!("it says {shown}, so it was never set"),
            HINT,
        ),
        _ if last_write.is_some_and(|last| last > now + Duration::from_secs(60)) => Level::Fault
            .about(
                "clock",
                format!("it says {shown}, which is before the state was last written"),
                HINT,
            ),
        b"no" => Level::Warning.about(
            "clock",
            format!("it says {shown}, and is not synchronised"),
            HINT,
        ),
        b"yes" => Level::Ok.about("clock", format!("it says {shown}, and is synchronised"), ""),
        _ => Level::Ok.about(
            "clock",
            format!("it says {shown}; whether it is synchronised cannot be told"),
            "",
        ),
    }
}
