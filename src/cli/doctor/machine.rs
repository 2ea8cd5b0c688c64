//! The box itself: serial ports, the disk and the clock.

use std::ffi::CString;
use std::fs::{self, DirEntry, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use nix::sys::statvfs::{FsFlags, statvfs};
use nix::unistd::{Gid, Group, Uid, User, getgrouplist};

use super::finding::Finding;
use crate::links::Requirement;
use crate::links::port::{self, PortError};
use crate::protocols::driver_of;
use crate::site::{PortSettings, Settings};
use crate::wire;

/// What the state needs beside the uplink's queue.
const MIN_FREE_BYTES: u64 = 16 << 20;
/// The start of 2026 in Unix time. This program did not exist before it.
const EARLIEST: Duration = Duration::from_secs(1_767_225_600);
/// How far a file's time may be ahead of the clock before the clock is taken to be wrong.
const MAX_CLOCK_STEP: Duration = Duration::from_secs(60);

const OWNER_READ_WRITE: u32 = 0o600;
const GROUP_READ_WRITE: u32 = 0o060;
const OTHERS_READ_WRITE: u32 = 0o006;

pub fn examine(settings: &Settings) -> Vec<Finding> {
    let user = service_user(&settings.state_dir);
    let mut findings = Vec::new();

    for link in settings.links.values() {
        for requirement in driver_of(link).requirements(link) {
            if let Requirement::SerialPorts(ports) = requirement {
                let subject = format!("port of {}", link.name);
                findings.extend(serial_ports(&subject, &ports, user.as_ref()));
            }
        }
    }

    findings.push(disk_space(settings));
    if let Some(user) = &user
        && let Some(finding) = unwritable_state(&settings.state_dir, user)
    {
        findings.push(finding);
    }

    findings.push(clock(&settings.state_dir));
    findings
}

/// The owner of the state folder. Whoever runs this may be root, who can open anything.
fn service_user(state_dir: &Path) -> Option<User> {
    let uid = match state_dir.metadata() {
        Ok(folder) => Uid::from_raw(folder.uid()),
        Err(_) => Uid::effective(),
    };

    User::from_uid(uid).ok()?
}

fn may_read_and_write(user: &User, file: &Metadata) -> bool {
    let needed = if user.uid.as_raw() == file.uid() {
        OWNER_READ_WRITE
    } else if is_in_group(user, Gid::from_raw(file.gid())) {
        GROUP_READ_WRITE
    } else {
        OTHERS_READ_WRITE
    };

    user.uid.is_root() || file.mode() & needed == needed
}

fn is_in_group(user: &User, group: Gid) -> bool {
    let Ok(name) = CString::new(user.name.as_str()) else {
        return false;
    };

    getgrouplist(&name, user.gid).is_ok_and(|groups| groups.contains(&group))
}

fn serial_ports(subject: &str, ports: &PortSettings, user: Option<&User>) -> Vec<Finding> {
    let paths = port::present(ports);
    if paths.is_empty() {
        let message = PortError::no_match(ports).to_string();
        let hint = "plug it in; ls -l /dev/serial/by-id lists what is there";
        return vec![Finding::fault(subject, message, hint)];
    }

    let Some(user) = user else {
        return Vec::new();
    };
    let access = |path: &String| port_access(subject, path, user);
    paths.iter().filter_map(access).collect()
}

/// `None` if the port has just gone.
fn port_access(subject: &str, path: &str, user: &User) -> Option<Finding> {
    let file = fs::metadata(path).ok()?;
    let name = &user.name;
    if may_read_and_write(user, &file) {
        let message = format!("the user {name} may open {path}");
        return Some(Finding::ok(subject, message));
    }

    let hint = match group_with_access(&file) {
        Some(group) => format!(
            "run: adduser {name} {}, and restart the gateway",
            group.name
        ),
        None => "give it the group dialout and the mode 0660 by a udev rule".to_owned(),
    };
    let message = format!("the user {name} may not open {path}");
    Some(Finding::fault(subject, message, hint))
}

/// The file's group, if joining it would help. Nobody is advised to join root's.
fn group_with_access(file: &Metadata) -> Option<Group> {
    if file.gid() == 0 || file.mode() & GROUP_READ_WRITE != GROUP_READ_WRITE {
        return None;
    }

    Group::from_gid(Gid::from_raw(file.gid())).ok()?
}

fn disk_space(settings: &Settings) -> Finding {
    // The state folder is made only at the first start.
    let dir = &settings.state_dir;
    let nearest = dir.ancestors().find(|folder| folder.exists());
    let nearest = nearest.unwrap_or(Path::new("."));

    let disk = match statvfs(nearest) {
        Ok(disk) => disk,
        Err(error) => {
            let message = format!("{} cannot be looked at: {error}", nearest.display());
            return Finding::fault("disk", message, "run this as root");
        }
    };
    if disk.flags().contains(FsFlags::ST_RDONLY) {
        let message = format!("{} is on a read-only disk", dir.display());
        let hint = "set state_dir to a writable one; dmesg tells if this one has failed";
        return Finding::fault("disk", message, hint);
    }

    let free = u128::from(disk.blocks_available()) * u128::from(disk.fragment_size());
    let queue = settings
        .uplink
        .as_ref()
        .map_or(0, |uplink| uplink.queue_size);
    let wanted = MIN_FREE_BYTES + queue;

    let message = format!("{} MiB are free for {}", free >> 20, dir.display());
    let hint = format!("make room: the state may need {} MiB", wanted >> 20);
    if free < MIN_FREE_BYTES.into() {
        Finding::fault("disk", message, hint)
    } else if free < wanted.into() {
        Finding::warning("disk", message, hint)
    } else {
        Finding::ok("disk", message)
    }
}

/// Tells only of the first such file, since one command mends them all.
fn unwritable_state(state_dir: &Path, user: &User) -> Option<Finding> {
    let is_unwritable = |file: Metadata| !may_read_and_write(user, &file);
    let entry = entries(state_dir).find(|entry| entry.metadata().is_ok_and(is_unwritable))?;

    let name = &user.name;
    let message = format!("the user {name} may not write {}", entry.path().display());
    let hint = format!("run: chown -R {name}: {}", state_dir.display());
    Some(Finding::fault("disk", message, hint))
}

/// Those that can be read.
fn entries(dir: &Path) -> impl Iterator<Item = DirEntry> {
    fs::read_dir(dir).into_iter().flatten().flatten()
}

fn clock(state_dir: &Path) -> Finding {
    const HINT: &str =
        "run: timedatectl set-ntp true. Times of readings, TLS and actions' expiry depend on it";
    let now = SystemTime::now();
    let says = format!("it says {}", wire::time(Timestamp::now()));

    if now < SystemTime::UNIX_EPOCH + EARLIEST {
        return Finding::fault("clock", format!("{says}, so it was never set"), HINT);
    }
    if last_write(state_dir).is_some_and(|last| last > now + MAX_CLOCK_STEP) {
        let message = format!("{says}, which is before the state was last written");
        return Finding::fault("clock", message, HINT);
    }

    match is_synchronised() {
        Some(true) => Finding::ok("clock", format!("{says}, and is synchronised")),
        Some(false) => Finding::warning("clock", format!("{says}, and is not synchronised"), HINT),
        None => {
            let message = format!("{says}; whether it is synchronised cannot be told");
            Finding::ok("clock", message)
        }
    }
}

fn last_write(dir: &Path) -> Option<SystemTime> {
    let times = entries(dir).filter_map(|entry| entry.metadata().ok()?.modified().ok());
    times.max()
}

/// `None` where systemd does not say, as in a container.
fn is_synchronised() -> Option<bool> {
    let output = Command::new("timedatectl")
        .args(["show", "--property=NTPSynchronized", "--value"])
        .output()
        .ok()?;

    match output.stdout.trim_ascii() {
        b"yes" => Some(true),
        b"no" => Some(false),
        _ => None,
    }
}
