//! Serial ports: finding them, opening them, and what USB tells of them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use tokio::io::AsyncReadExt;
use tokio_serial::{
    ClearBuffer, DataBits, ErrorKind, SerialPort, SerialPortBuilderExt, SerialStream, StopBits,
};

use crate::identity::Field;
use crate::site::port::{FlowControl, LineFormat, Parity, PortSettings};

#[derive(Debug, thiserror::Error)]
pub enum PortError {
    #[error("there is no port {}", patterns.join(" or "))]
    NoMatch { patterns: Vec<String> },
    #[error("cannot open {path}: {source}{}", hint(source))]
    Open {
        path: String,
        source: tokio_serial::Error,
    },
}

impl PortError {
    /// For when [`present`] finds nothing.
    pub fn no_match(settings: &PortSettings) -> Self {
        Self::NoMatch {
            patterns: settings.paths.clone(),
        }
    }
}

fn hint(error: &tokio_serial::Error) -> &'static str {
    match error.kind {
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => "; is this user in the group dialout?",
        ErrorKind::NoDevice => "; does another program have it open?",
        _ => "",
    }
}

/// The paths that match now. Of several names for one port, the first counts.
pub fn present(settings: &PortSettings) -> Vec<String> {
    let mut targets = HashSet::new();
    let mut paths = Vec::new();

    for pattern in &settings.paths {
        let Ok(matches) = glob::glob(pattern) else {
            continue;
        };
        for path in matches.flatten() {
            let Ok(target) = path.canonicalize() else {
                continue;
            };

            let is_new = targets.insert(target);
            if is_new {
                paths.push(path.to_string_lossy().into_owned());
            }
        }
    }
    paths
}

/// Returns once the hardware has had its time to settle.
pub async fn open(path: &str, settings: &PortSettings) -> Result<SerialStream, PortError> {
    let mut port = open_in_first_format(path, settings).map_err(|source| PortError::Open {
        path: path.to_owned(),
        source,
    })?;

    // Pseudo-terminals and some adapters have no such lines.
    if let Err(error) = set_control_lines(&mut port, settings) {
        tracing::warn!("{path}: DTR or RTS cannot be set: {error}");
    }

    if !settings.settle.is_zero() {
        tokio::time::sleep(settings.settle).await;
        let _ = port.clear(ClearBuffer::Input);
    }
    Ok(port)
}

fn open_in_first_format(path: &str, settings: &PortSettings) -> tokio_serial::Result<SerialStream> {
    let format = settings.first_format();
    let flow_control = match settings.flow_control {
        FlowControl::None => tokio_serial::FlowControl::None,
        FlowControl::Software => tokio_serial::FlowControl::Software,
        FlowControl::Hardware => tokio_serial::FlowControl::Hardware,
    };

    let mut port = tokio_serial::new(path, format.baud)
        .flow_control(flow_control)
        .open_native_async()?;
    set_format(&mut port, format)?;
    Ok(port)
}

/// RTS is tried even if DTR fails.
fn set_control_lines(port: &mut SerialStream, settings: &PortSettings) -> tokio_serial::Result<()> {
    let dtr = match settings.dtr {
        Some(level) => port.write_data_terminal_ready(level),
        None => Ok(()),
    };
    let rts = match settings.rts {
        Some(level) => port.write_request_to_send(level),
        None => Ok(()),
    };

    dtr.and(rts)
}

pub fn set_format(port: &mut SerialStream, format: LineFormat) -> tokio_serial::Result<()> {
    let data_bits = DataBits::try_from(format.data_bits).unwrap_or(DataBits::Eight);
    let stop_bits = StopBits::try_from(format.stop_bits).unwrap_or(StopBits::One);
    let parity = match format.parity {
        Parity::None => tokio_serial::Parity::None,
        Parity::Even => tokio_serial::Parity::Even,
        Parity::Odd => tokio_serial::Parity::Odd,
    };

    port.set_baud_rate(format.baud)?;
    port.set_data_bits(data_bits)?;
    port.set_stop_bits(stop_bits)?;
    port.set_parity(parity)
}

/// The next bytes, or `None` after `timeout`. A read of no bytes means that the other end is gone.
/// Loses nothing if it is cancelled.
pub async fn receive<'a>(
    stream: &mut (impl AsyncReadExt + Unpin),
    buffer: &'a mut [u8],
    timeout: Duration,
) -> io::Result<Option<&'a [u8]>> {
    let Ok(read) = tokio::time::timeout(timeout, stream.read(buffer)).await else {
        return Ok(None);
    };

    match read? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        count => Ok(Some(&buffer[..count])),
    }
}

/// What the USB device behind `path` says of itself. `ttys` is `/sys/class/tty`.
pub fn usb_identity(path: &Path, ttys: &Path) -> Vec<(Field, String)> {
    let Some(usb) = usb_folder(path, ttys) else {
        return Vec::new();
    };
    let read = |name: &str| Some(fs::read_to_string(usb.join(name)).ok()?.trim().to_owned());
    let vendor_id = read("idVendor");
    let product_id = read("idProduct");

    let mut fields = Vec::new();
    if let (Some(vendor), Some(product)) = (&vendor_id, &product_id) {
        fields.push((Field::Usb, format!("{vendor}:{product}")));
    }
    if let Some(vendor) = read("manufacturer").or(vendor_id) {
        fields.push((Field::Vendor, vendor));
    }
    if let Some(model) = read("product").or(product_id) {
        fields.push((Field::Model, model));
    }
    if let Some(serial) = read("serial") {
        fields.push((Field::Serial, serial));
    }
    fields
}

/// The folder in sysfs of the nearest USB device above a port.
fn usb_folder(path: &Path, ttys: &Path) -> Option<PathBuf> {
    let port = path.canonicalize().ok()?;
    let link = ttys.join(port.file_name()?).join("device");
    let device = link.canonicalize().ok()?;

    device
        .ancestors()
        .find(|folder| folder.join("idVendor").exists())
        .map(Path::to_owned)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn a_port_s_usb_identity_is_found_through_its_links() {
        let root = tempfile::tempdir().unwrap();
        let at = |path: &str| root.path().join(path);
        for folder in ["usb1/1-2/1-2:1.0/ttyUSB3", "class/ttyUSB3"] {
            fs::create_dir_all(at(folder)).unwrap();
        }
        for (file, text) in [
            ("ttyUSB3", ""),
            ("usb1/idVendor", "1d6b\n"),
            ("usb1/1-2/idVendor", "0403\n"),
            ("usb1/1-2/idProduct", "6001\n"),
            ("usb1/1-2/product", "FT232R\n"),
            ("usb1/1-2/serial", "A50\n"),
        ] {
            fs::write(at(file), text).unwrap();
        }
        symlink(at("ttyUSB3"), at("by-id")).unwrap();
        symlink(at("usb1/1-2/1-2:1.0/ttyUSB3"), at("class/ttyUSB3/device")).unwrap();

        let fields = usb_identity(&at("by-id"), &at("class"));

        let texts: Vec<String> = fields.into_iter().map(|(_, text)| text).collect();
        assert_eq!(texts, ["0403:6001", "0403", "FT232R", "A50"]);
    }
}
