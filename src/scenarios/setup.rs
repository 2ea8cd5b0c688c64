//! From a scenario's `sightings` and `twins` to the stand-ins that are there at its start.

use std::sync::Arc;

use serde_json::Value;

use super::names::{self, Usage};
use super::problem::Problem;
use super::remote::Remote;
use super::simulation::Simulation;
use super::stage::Stage;
use super::unit::Unit;
use crate::automation::scenario::{GivenSighting, GivenTwin, Name, Scenario};
use crate::descriptors::Descriptor;
use crate::devices::{DeviceEntry, DeviceFile, Sighting};
use crate::identity::{Field, Identity, Place, folded};
use crate::site::{LinkSettings, Site};
use crate::twins::{PeripheralRequest, Pin, Stored, Twins, Update};

impl Simulation<Stage> {
    /// Returns what the store has at the first start, which is the apps' peripherals.
    pub(super) fn set_up(&mut self, scenario: &Scenario) -> Result<Stored, Problem> {
        let site = self.site.clone();

        for given in &scenario.sightings {
            let unit = unit_of(given, &site)?;
            let place = unit.sighting.place.clone();

            if self.around.units.insert(place.clone(), unit).is_some() {
                let message = format!("there is another sighting at {place}");
                return Err(Problem::new(given.span, message, "remove one"));
            }
        }

        let links = site.settings.links.values();
        for link in links.filter(|link| link.is_virtual()) {
            for address in link.named_addresses() {
                let place = Place::new(&link.name, address);
                let unit = Unit::new(Sighting::unnamed(place.clone()));
                self.around.units.entry(place).or_insert(unit);
            }
        }

        let mut stored = Stored::default();
        for given in &scenario.twins {
            let references = given.descriptors.iter();
            let descriptors = references.map(|name| descriptor(name, &site));
            let descriptors = descriptors.collect::<Result<Vec<_>, _>>()?;

            if let Some(app) = &given.app {
                let update = peripheral(given, app, &descriptors, &self.twins)?;
                if let Update::Registration(key, Some(registration)) = update {
                    stored.registrations.push((key, registration));
                }
            } else {
                let remote = Remote::new(given.id.clone(), &descriptors);
                self.remotes.insert(given.id.clone(), remote);
            }
        }

        Ok(stored)
    }
}

fn unit_of(given: &GivenSighting, site: &Site) -> Result<Unit, Problem> {
    let sighting = sighting_of(given, site)?;
    let decision = site.decide(&sighting);
    let mut unit = Unit::new(sighting);

    for item in &given.values {
        let Ok(decision) = &decision else {
            let message = "no rule makes a twin of this sighting, so it has no values";
            let hint = "twinbridge explain shows why";
            return Err(Problem::new(given.span, message, hint));
        };

        let point = names::point(&decision.device, &decision.id, &item.name, Usage::Reported)?;
        unit.values
            .insert(item.name.text.clone(), point.reading(item)?);
    }

    Ok(unit)
}

fn sighting_of(given: &GivenSighting, site: &Site) -> Result<Sighting, Problem> {
    let links = &site.settings.links;
    let Some(link) = links.get(given.link.text.as_str()) else {
        let lack = "there is no link";
        return Err(Problem::unknown(lack, &given.link, links.keys()));
    };

    let mut sighting = Sighting::unnamed(place_of(given, link)?);
    for field in Field::ALL {
        if let Some(text) = given.identity.get(field) {
            sighting.identity.set(field, text);
        }
    }

    if !link.covers(&sighting) {
        return Err(Problem::new(
            given.span,
            format!(
                "its link would not find this sighting at {}",
                sighting.place
            ),
            format!("compare it with [links.{}] in twinbridge.toml", link.name),
        ));
    }

    if let Some(reference) = &given.descriptor {
        let file = self_described(descriptor(reference, site)?, link);
        sighting.device = Some(file.name.clone());
        sighting.generated = Some(Arc::new(file));
    } else {
        sighting.device = recognising_file(given, link, site)?;
    }
    Ok(sighting)
}

fn place_of(given: &GivenSighting, link: &LinkSettings) -> Result<Place, Problem> {
    let named = link.named_addresses();

    let address = match (given.identity.get(Field::Address), named.as_slice()) {
        (Some(address), _) | (None, &[address]) => address,
        (None, _) => {
            let message = "this sighting needs \"address\"";
            return Err(Problem::new(given.span, message, "add it"));
        }
    };

    let mut place = Place::new(&link.name, address);
    place.host = given.identity.get(Field::Host).map(Arc::from);
    link.complete(&mut place);
    Ok(place)
}

fn recognising_file(
    given: &GivenSighting,
    link: &LinkSettings,
    site: &Site,
) -> Result<Option<Arc<str>>, Problem> {
    let entries = site.devices_on(link);

    let Some(name) = &given.device else {
        let mut entries = entries.iter();
        let found = entries.find(|entry| recognises(entry, &given.identity));
        return Ok(found.map(|entry| entry.name.clone()));
    };

    match entries.iter().find(|entry| *entry.name == *name.text) {
        Some(entry) => Ok(Some(entry.name.clone())),
        None => {
            let lack = format!("the link {} has no device file", link.name);
            let known = entries.iter().map(|entry| &entry.name);
            Err(Problem::unknown(&lack, name, known))
        }
    }
}

/// Whether the file knows the vendor or the model, and rules out neither.
fn recognises(entry: &DeviceEntry, identity: &Identity) -> bool {
    let verdicts = [Field::Vendor, Field::Model].map(|field| {
        let given = identity.get(field)?;
        let known = entry.known_values(field)?;
        Some(known.iter().any(|each| folded(each).eq(folded(given))))
    });

    verdicts.contains(&Some(true)) && !verdicts.contains(&Some(false))
}

/// In place of the device file that a standard would make, whose points are sent once.
fn self_described(descriptor: Arc<Descriptor>, link: &LinkSettings) -> DeviceFile {
    let actions = descriptor.actions.keys().cloned().collect();
    let mut file = DeviceFile::uniform(link.protocol.name, descriptor);
    file.actions = actions;

    for point in file.points.values_mut() {
        point.once = point.access.writes();
    }
    file
}

fn descriptor(reference: &Name, site: &Site) -> Result<Arc<Descriptor>, Problem> {
    let Name { text, span } = reference;

    site.descriptors.get(text).ok_or_else(|| {
        let message = format!("unknown descriptor \"{text}\"");
        Problem::new(*span, message, site.descriptors.hint(text))
    })
}

fn peripheral(
    given: &GivenTwin,
    app: &Name,
    descriptors: &[Arc<Descriptor>],
    twins: &Twins,
) -> Result<Update, Problem> {
    let apps = &twins.site().settings.apps;
    let Some(settings) = apps.get(app.text.as_str()) else {
        let known = apps.keys().map(|id| id.as_str());
        return Err(Problem::unknown("there is no app", app, known));
    };

    let pins = descriptors.iter().map(|each| Pin {
        name: each.name.clone(),
        version: each.version.clone(),
    });
    let request = PeripheralRequest {
        hardware_id: given.id.to_string(),
        name: None,
        desired: Value::Null,
        descriptors: Some(pins.collect()),
    };

    let registered = twins.validator().register_peripheral(settings, request);
    registered.map_err(|refusal| {
        let message = "the app could not make this peripheral";
        Problem::new(given.span, message, refusal.to_string())
    })
}
