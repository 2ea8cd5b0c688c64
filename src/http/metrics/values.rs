//! The twins' values as metrics. A site can have a hundred thousand, so they are written in parts,
//! with a turn for the links after each.

use std::collections::HashSet;
use std::fmt::Write as _;
use std::sync::Arc;

use futures_util::{Stream, StreamExt, stream};
use serde_json::Value;
use tokio::task::yield_now;

use crate::hub::Hub;
use crate::identity::TwinId;
use crate::site::ValueFilter;
use crate::twins::{AnyTwin, Quality};

/// A part ends with the twin that brings it to this many values, written or left out.
const VALUES_OF_A_PART: usize = 256;

const ONLINE_HEAD: &str = "# HELP twinbridge_twin_online Whether the twin is online.\n\
                           # TYPE twinbridge_twin_online gauge\n";
const VALUE_HEAD: &str = "# HELP twinbridge_value A twin's value, while it is good.\n\
                          # TYPE twinbridge_value gauge\n";

/// Adds a twin's lines to the text, and returns how many values it went through.
type Render = fn(AnyTwin, &ValueFilter, &mut String) -> usize;

/// Only of this gateway's twins, so that a fleet's gateways do not repeat each other.
pub fn parts(hub: Arc<Hub>, filter: ValueFilter) -> impl Stream<Item = String> {
    let mut ids: Vec<TwinId> =
        hub.with_twins(|twins| twins.local().map(|view| view.twin.id().clone()).collect());
    ids.sort_unstable();
    ids.dedup();

    let source = Arc::new(Source { hub, filter, ids });
    let online = family(source.clone(), ONLINE_HEAD, render_presence);
    online.chain(family(source, VALUE_HEAD, render_values))
}

struct Source {
    hub: Arc<Hub>,
    filter: ValueFilter,
    ids: Vec<TwinId>,
}

fn family(source: Arc<Source>, head: &str, render: Render) -> impl Stream<Item = String> + use<> {
    let parts = stream::unfold((source, 0), move |(source, first)| async move {
        if first == source.ids.len() {
            return None;
        }

        yield_now().await;
        let (text, next) = source.part(first, render);
        Some((text, (source, next)))
    });

    stream::iter([head.to_owned()]).chain(parts)
}

impl Source {
    /// The part that begins at the twin `first`, and the twin at which the next one begins.
    fn part(&self, first: usize, render: Render) -> (String, usize) {
        let mut text = String::new();
        let mut next = first;
        let mut work = 0;

        self.hub.with_twins(|twins| {
            while work < VALUES_OF_A_PART
                && let Some(id) = self.ids.get(next)
            {
                next += 1;
                work += 1;

                if self.filter.twins.takes(id.as_str())
                    && let Ok(view) = twins.find(id.as_str())
                {
                    work += render(view.twin, &self.filter, &mut text);
                }
            }
        });

        (text, next)
    }
}

fn render_presence(twin: AnyTwin, _: &ValueFilter, text: &mut String) -> usize {
    let _ = write!(text, "twinbridge_twin_online{{twin=\"{}\"", twin.id());
    push_label(text, "twin_name", &twin.name());
    let _ = writeln!(text, "}} {}", u8::from(twin.is_online()));

    0
}

fn render_values(twin: AnyTwin, filter: &ValueFilter, text: &mut String) -> usize {
    let properties = twin.properties();
    // Two descriptors of an app may share a name, and Prometheus refuses a series that comes twice.
    let mut written = HashSet::new();

    for property in &properties {
        let name = property.name;
        let number = match &*property.value {
            Value::Number(number) => number.clone(),
            Value::Bool(is_on) => u8::from(*is_on).into(),
            _ => continue,
        };
        let is_shown = property.quality == Quality::Good && !twin.is_secret(name);
        if !is_shown || !filter.names.takes(name) || !written.insert(name) {
            continue;
        }

        let unit = twin
            .field(name)
            .and_then(|each| each.schema["unit"].as_str());
        let _ = write!(text, "twinbridge_value{{twin=\"{}\"", twin.id());
        push_label(text, "name", name);
        push_label(text, "unit", unit.unwrap_or_default());
        let _ = writeln!(text, "}} {number}");
    }

    properties.len()
}

/// prometheus-client escapes nothing, and these are a user's or a device's text.
fn push_label(text: &mut String, name: &str, value: &str) {
    if value.is_empty() {
        return;
    }

    let _ = write!(text, ",{name}=\"");
    for c in value.chars() {
        match c {
            '\\' | '"' => text.extend(['\\', c]),
            '\n' => text.push_str("\\n"),
            _ if c.is_control() => text.push(' '),
            _ => text.push(c),
        }
    }
    text.push('"');
}
