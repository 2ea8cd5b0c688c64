//! A ready-made rule for a sighting that no rule took.

use crate::devices::Sighting;
use crate::files::yaml_scalar;
use crate::identity::{Field, TwinId};

// Both match on `discovery`, which tells `check` not to look for a device file.
const BY_MODEL: &[Field] = &[Field::Discovery, Field::Vendor, Field::Model];
const BY_PLACE: &[Field] = &[Field::Discovery, Field::Link, Field::Host, Field::Address];

/// YAML to paste under `rules:`.
pub fn suggested_rule(sighting: &Sighting) -> String {
    let identity = &sighting.identity;
    let is_known = sighting.device.is_some() && identity.get(Field::Model).is_some();
    let fields = if is_known { BY_MODEL } else { BY_PLACE };

    let mut words = Vec::new();
    let mut matchers = Vec::new();
    for field in fields {
        if let Some(value) = identity.get(*field) {
            words.extend(value.split(|c| !TwinId::allows(c)));
            matchers.push(format!("{}: {}", field.name(), yaml_scalar(value)));
        }
    }
    words.retain(|word| !word.is_empty());

    let name = yaml_scalar(&words.join("-").to_lowercase());
    let mut rule = format!("- name: {name}\n  match: {{{}}}\n", matchers.join(", "));
    if sighting.device.is_none() {
        rule += "  # No device file recognised it. Name one, or a descriptor on a virtual link:\n";
        rule += "  # device: vendor/model\n";
    }
    rule
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::{Shape, sound_yaml};
    use crate::identity::Place;
    use crate::rules::keys::{FILE_KEYS, MATCH, RULES};
    use crate::rules::matching::Match;

    static RULE_FILE: Shape = Shape::Keys(&[&FILE_KEYS]);

    #[test]
    fn a_suggested_rule_matches_its_sighting_whatever_the_device_calls_itself() {
        let names = [
            "TH20",
            "1.10",
            "null",
            "a\", b: [\n- x",
            "lamp #1 é\u{2028}\u{1b}x",
            "“quoted”",
        ];

        for name in names {
            for device in [None, Some("acme/plug".into())] {
                let mut sighting = Sighting::unnamed(Place::new("floor", name));
                sighting.identity.set(Field::Model, name);
                sighting.device = device;

                let text = format!("rules:\n{}", suggested_rule(&sighting));
                let (file, mut faults) = sound_yaml(&text, &RULE_FILE);
                let rule = &file.at(RULES).items()[0];
                let matcher =
                    Match::compile(rule.at(MATCH), &Default::default(), &mut faults).unwrap();

                assert!(matcher.matches(&sighting.identity), "{name}");
            }
        }
    }
}
