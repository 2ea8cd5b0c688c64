//! Serial ports: finding them, opening them, and what USB tells of them.

use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use tokio::io::AsyncReadExt;
use tokio_serial::{
    DataBits, FlowControl, Parity, SerialPort, SerialPortBuilderExt, SerialStream, StopBits,
};

use crate::identity::Field;
use crate::site::{LineFormat, PortSettings};

/// The paths that match now. Of several names for one port, the first counts.
pub fn present(settings: &PortSettings) -> Vec<String> {
    let mut targets = std::collections::HashSet::new();
    let matching = settings
        .paths
        .iter()
        .filter_map(|pattern| glob::glob(pattern).ok())
        .flatten()
        .flatten();
    matching
        .filter(|path| {
            path.canonicalize()
                .is_ok_and(|target| targets.insert(target))
        })
        .map(|path| path.to_string_lossy().into_owned())
        .collect()
}

pub fn none_matches(settings: &PortSettings) -> String {
    format!("there is no port {}", settings.paths.join(" or "))
}

/// Returns once the hardware has had its time to settle.
pub async fn open(path: &str, settings: &PortSettings) -> Result<SerialStream, String> {
    let flow_control = match settings.flow_control.as_str() {
        "software" => FlowControl::Software,
        "hardware" => FlowControl::Hardware,
        _ => FlowControl::None,
    };
    let failed = |error: tokio_serial::Error| {
        let hint = match error.kind {
            tokio_serial::ErrorKind::Io(io::ErrorKind::PermissionDenied) => {
                "; is this user in the group dialout?"
            }
            tokio_serial::ErrorKind::NoDevice => "; does another program have it open?",
            _ => "",
        };
        format!("cannot open {path}: {error}{hint}")
    };
    let mut port = tokio_serial::new(path, settings.formats[0].baud)
        .flow_control(flow_control)
        .open_native_async()
        .map_err(failed)?;
    set_format(&mut port, settings.formats[0]).map_err(failed)?;
    // Pseudo-terminals and some adapters have no such lines.
    let lines = [
        settings
            .dtr
            .map(|level| port.write_data_terminal_ready(level)),
        settings.rts.map(|level| port.write_request_to_send(level)),
    ];
    if let Some(error) = lines.into_iter().flatten().find_map(Result::err) {
        tracing::warn!("{path}: DTR or RTS cannot be set: {error}");
    }
    if !settings.settle.is_zero() {
        tokio::time::sleep(settings.settle).await;
        let _ = port.clear(tokio_serial::ClearBuffer::Input);
    }
    Ok(port)
}

pub fn set_format(port: &mut SerialStream, format: LineFormat) -> tokio_serial::Result<()> {
    port.set_baud_rate(format.baud)?;
    port.set_data_bits(DataBits::try_from(format.data_bits).unwrap_or(DataBits::Eight))?;
    port.set_stop_bits(if format.stop_bits == 2 {
        StopBits::Two
    } else {
        StopBits::One
    })?;
    port.set_parity(match format.parity {
        'E' => Parity::Even,
        'O' => Parity::Odd,
        _ => Parity::None,
    })
}

/// The next bytes, or `None` after `patience`. A read of no bytes means that the other end is gone.
/// Loses nothing if it is cancelled.
pub async fn receive<'a>(
    stream: &mut (impl AsyncReadExt + Unpin),
    buffer: &'a mut [u8],
    patience: Duration,
) -> io::Result<Option<&'a [u8]>> {
    match tokio::time::timeout(patience, stream.read(buffer)).await {
        Err(_) => Ok(None),
        Ok(Ok(0)) => Err(io::ErrorKind::UnexpectedEof.into()),
        Ok(count) => Ok(Some(&buffer[..count?])),
    }
}

/// What the USB device behind `path` says of itself. `ttys` is `/sys/class/tty`.
pub fn usb_identity(path: &Path, ttys: &Path) -> Vec<(Field, String)> {
    let device = path.canonicalize().ok().and_then(|port| {
        ttys.join(port.file_name()?)
            .join("device")
            .canonicalize()
            .ok()
    });
    let Some(usb) = device.as_deref().and_then(|device| {
        device
            .ancestors()
            .find(|folder| folder.join("idVendor").exists())
    }) else {
        return Vec::new();
    };
    let read = |name: &str| {
        fs::read_to_string(usb.join(name))
            .ok()
            .map(|text| text.trim().to_owned())
    };
    let fields = [
        (
            Field::Usb,
            read("idVendor")
                .zip(read("idProduct"))
                .map(|(vendor, product)| format!("{vendor}:{product}")),
        ),
        (
            Field::Vendor,
            read("manufacturer").or_else(|| read("idVendor")),
        ),
        (Field::Model, read("product").or_else(|| read("idProduct"))),
        (Field::Serial, read("serial")),
    ];
    fields
        .into_iter()
        .filter_map(|(field, text)| Some((field, text?)))
        .collect()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn a_port_s_usb_identity_is_found_through_its_links() {
        let root = tempfile::tempdir().unwrap();
        let at = |path: &str| root.path().join(path);
        ["usb1/1-2/1-2:1.0/ttyUSB3", "class/ttyUSB3"]
            .into_iter()
            .for_each(|folder| fs::create_dir_all(at(folder)).unwrap());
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
        let told: Vec<String> = usb_identity(&at("by-id"), &at("class"))
            .into_iter()
            .map(|(_, text)| text)
            .collect();
        assert_eq!(told, ["0403:6001", "0403", "FT232R", "A50"]);
    }
}
