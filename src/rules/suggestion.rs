//! A ready-made rule for a sighting that no rule took.

use crate::devices::Sighting;
use crate::files::yaml_scalar;
use crate::identity::{Field, TwinId};

/// YAML to paste under `rules:`.
pub fn suggested_rule(sighting: &Sighting) -> String {
    let identity = &sighting.identity;
    let is_known = sighting.device.is_some() && identity.get(Field::Model).is_some();
    let fields: &[Field] = if is_known {
        &[Field::Vendor, Field::Model]
    } else {
        &[Field::Link, Field::Host, Field::Address]
    };
    // Hardware that describes itself is matched so, which tells `check` not to look for a device
    // file.
    let fields = [&[Field::Discovery], fields].concat();
    let given: Vec<(&str, &str)> = fields
        .iter()
        .filter_map(|field| Some((field.name(), identity.get(*field)?)))
        .collect();
    let words: Vec<&str> = given
        .iter()
        .flat_map(|(_, value)| value.split(|c| !TwinId::allows(c)))
        .filter(|word| !word.is_empty())
        .collect();
    let matchers: Vec<String> = given
        .iter()
        .map(|(name, value)| format!("{name}: {}", yaml_scalar(value)))
        .collect();
    let mut rule = format!(
        "- name: {}\n  match: {{{}}}\n",
        yaml_scalar(&words.join("-").to_lowercase()),
        matchers.join(", ")
    );
    if sighting.device.is_none() {
        rule += "  # No device file recognised it. Name one, or a descriptor on a virtual link:\n  # device: vendor/model\n";
    }
    rule
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::sound_yaml;
    use crate::identity::Place;
    use crate::rules::{Match, RULE_FILE};

    #[test]
    fn a_suggested_rule_matches_its_sighting_whatever_the_device_calls_itself() {
        for name in [
            "TH20",
            "1.10",
            "null",
            "a\", b: [\n- x",
            "lamp #1 é\u{2028}\u{1b}x",
            "“quoted”",
        ] {
            let mut sighting = Sighting::unnamed(Place::new("floor", name));
            for device in [None, Some("acme/plug".into())] {
                sighting.identity.set(Field::Model, name);
                sighting.device = device;
                let (file, mut faults) = sound_yaml(
                    &format!("rules:\n{}", suggested_rule(&sighting)),
                    &RULE_FILE,
                );
                let matcher =
                    Match::compile(file.at("rules").items()[0].at("match"), &mut faults).unwrap();
                assert!(matcher.matches(&sighting.identity), "{name}");
            }
        }
    }
}
