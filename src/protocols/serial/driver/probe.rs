//! Finds out what is on a port.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::line::Line;
use crate::devices::{DeviceFile, Sighting};
use crate::protocols::serial::device::{Framer, SerialDevice};

/// Long enough for a device that speaks once a second.
const LISTEN: Duration = Duration::from_millis(1500);

/// `port` has what is known without asking, such as from USB. `known` is tried first.
pub async fn identify(
    line: &mut Line,
    port: &Sighting,
    files: &[Arc<DeviceFile>],
    known: Option<&str>,
) -> io::Result<Option<Sighting>> {
    let mut sections: Vec<(&DeviceFile, &SerialDevice)> = files
        .iter()
        .filter_map(|file| {
            Some((
                &**file,
                file.section::<crate::protocols::serial::device::SerialDevice>()?,
            ))
        })
        .collect();
    sections.retain(|(_, section)| {
        (section.identify.is_selective() || files.len() == 1)
            && section
                .identify
                .steps
                .iter()
                .all(|step| step.fits_port(&port.identity))
    });
    // Listening harms nothing, and a printer would print any text that is meant for a scale.
    let intrusion = |section: &SerialDevice| {
        section
            .identify
            .steps
            .iter()
            .filter_map(|step| step.frame.as_ref()?.first())
            .map(|first| 1 + u8::from(*first >= b' '))
            .max()
    };
    sections.sort_by_key(|(file, section)| {
        (
            Some(&*file.name) != known,
            file.from_library,
            intrusion(section),
        )
    });
    'files: for (file, section) in sections {
        let mut identity = port.identity.clone();
        let mut framer = [Framer::new(&section.dialect.framing)];
        for step in &section.identify.steps {
            let mut reply = None;
            // What an earlier probe or boot noise left in the device's buffer may spoil the first
            // try.
            for _ in 0..2 {
                let until = match &step.frame {
                    Some(frame) => line.send(frame).await? + section.timeout,
                    None => Instant::now() + section.timeout.max(LISTEN),
                };
                let Some(expect) = &step.expect else { break };
                let mut heard = false;
                while reply.is_none()
                    && Instant::now() < until
                    && let Some((_, frame)) = line.frame(&mut framer, until).await?
                {
                    let text = section.dialect.encoding.decode(&frame);
                    heard = true;
                    if expect.is_match(&text) {
                        reply = Some(text);
                    } else if step.frame.is_some()
                        && section
                            .error
                            .as_ref()
                            .is_some_and(|error| error.is_match(&text))
                    {
                        break;
                    }
                }
                if reply.is_some()
                    || step.frame.is_none()
                    || !(heard || framer[0].patience().is_some())
                {
                    break;
                }
                framer[0] = Framer::new(&section.dialect.framing);
            }
            if !step.take(reply.as_deref(), &mut identity) {
                continue 'files;
            }
        }
        return Ok(Some(Sighting::recognised(
            port.place.clone(),
            identity,
            file,
        )));
    }
    Ok(None)
}
