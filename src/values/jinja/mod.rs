//! Jinja templates as Home Assistant's discovery has them. They come from devices, so what they can
//! do is bounded: no loops, no macros, and nothing that multiplies text.

mod filters;
mod guard;
mod limits;

use std::sync::{Arc, LazyLock};

use minijinja::{AutoEscape, Environment, ErrorKind, Value as Jinja};
use serde_json::Value;

pub use limits::JinjaError;

use crate::files::{Faults, Node};
use limits::{FUEL, MAX_SOURCE_BYTES, MAX_TEXT_BYTES};

/// Each template has an environment of its own, and so needs no name.
const NAME: &str = "";

static BASE: LazyLock<Environment> = LazyLock::new(|| {
    let mut environment = Environment::empty();
    environment.set_fuel(Some(FUEL));
    environment.set_auto_escape_callback(|_| AutoEscape::None);

    filters::register(&mut environment);
    environment
});

#[derive(Clone, Debug)]
pub struct JinjaTemplate(Arc<Environment<'static>>);

impl JinjaTemplate {
    pub fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let parsed = Self::parse(node.text()?);

        if let Err(error) = &parsed {
            faults.error(
                node.span,
                error.to_string(),
                "templates have expressions, if and set, with the filters that the file reference \
                 lists",
            );
        }
        parsed.ok()
    }

    fn parse(source: &str) -> Result<Self, JinjaError> {
        if source.len() > MAX_SOURCE_BYTES {
            return Err(JinjaError::SourceTooLong);
        }

        let mut environment = BASE.clone();
        environment.add_template_owned(NAME, guard::guarded(source)?)?;
        Ok(Self(Arc::new(environment)))
    }

    /// `None` if it gives nothing, as it does for a message that lacks its value.
    pub fn render(
        &self,
        value: &Value,
        json: Option<&Value>,
    ) -> Result<Option<String>, JinjaError> {
        let variables = Jinja::from_pairs([
            ("value", to_jinja(value)),
            ("value_json", json.map_or(Jinja::UNDEFINED, to_jinja)),
        ]);

        let output = match self.0.get_template(NAME)?.render(variables) {
            Ok(output) => output,
            Err(error) if error.kind() == ErrorKind::UndefinedError => return Ok(None),
            Err(error) => return Err(error.into()),
        };
        if output.len() > MAX_TEXT_BYTES {
            return Err(JinjaError::OutputTooLong);
        }

        let text = output.trim();
        Ok((!text.is_empty()).then(|| text.to_owned()))
    }
}

fn to_jinja(value: &Value) -> Jinja {
    match value {
        Value::Null => ().into(),
        Value::Bool(boolean) => (*boolean).into(),
        Value::Number(number) => match number.as_i128() {
            Some(integer) => integer.into(),
            None => number.as_f64().unwrap_or(f64::NAN).into(),
        },
        Value::String(text) => text[..text.floor_char_boundary(MAX_TEXT_BYTES)].into(),
        Value::Array(items) => items.iter().map(to_jinja).collect(),
        Value::Object(map) => {
            let entries = map
                .iter()
                .map(|(key, value)| (key.as_str(), to_jinja(value)));
            Jinja::from_pairs(entries)
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn render(source: &str) -> Result<Option<String>, JinjaError> {
        let json = json!({"t": 21.46, "s": "21.5", "on": true, "none": null, "a": {"b": [3, 4]}});

        JinjaTemplate::parse(source)?.render(&"7;8".into(), Some(&json))
    }

    #[test]
    fn templates_give_what_home_assistant_gives() {
        for (source, text) in [
            ("{{ value_json['a'].b.1 }}", "4"),
            ("{{value_json.t|round(1)}}", "21.5"),
            ("{{ value_json.s | round }}", "22"),
            ("{{ value_json.s | int }}", "21"),
            ("{{ 2 * value_json.s|float * -1 + 1 }}", "-42.0"),
            ("{{ (float(value_json.s) * (1 + 1)) | int ~ 'W' }}", "43W"),
            ("{{ value_json.gone | float(0) }}", "0"),
            ("{{ value_json.on }} {{ value_json.none }}", "True None"),
            ("{%if value_json.on%}ON{%else%}OFF{%endif%}", "ON"),
            (
                "{% set names = {3: 'low'} -%} {{ names[value_json.a.b[0]] | upper }}",
                "LOW",
            ),
            ("{{ value.split(';')[1] }}", "8"),
            (
                "{{ value_json.get('gone', 5) if value_json.t is defined else 0 }}",
                "5",
            ),
            (
                "{{ {'id': 1, 'on': value_json.on} | to_json }}",
                r#"{"id":1,"on":true}"#,
            ),
        ] {
            assert_eq!(render(source), Ok(Some(text.to_owned())), "{source}");
        }
    }

    #[test]
    fn a_message_without_the_value_gives_nothing() {
        for source in [
            "{{ value_json.gone }}",
            "{{ value_json.gone.deeper }}",
            "{{ value_json.gone | is_defined }}",
            "{{ value_json.gone | float * 2 }}",
        ] {
            assert_eq!(render(source), Ok(None), "{source}");
        }
    }

    #[test]
    fn a_template_cannot_take_much_time_or_memory() {
        let doubling = |step: &str| {
            let steps = format!("{{% set a = {step} %}}").repeat(60);
            format!("{{% set a = value %}}{steps}{{{{ a }}}}")
        };

        for source in [
            "{{ 'x' * 99999999 }}",
            "{{ 99999999 * -(1) * -1 * (value) }}",
            "{{ 99999999 * [1][0:] }}",
            "{% for a in range(9999) %}{% endfor %}",
            "{{ '%99999999s' | format(1) }}",
            "{{ value | indent(99999999) }}",
            "{{ now() }}",
            &format!("{{{{ value{} }}}}", "|replace('', 'xxxxxxxx')".repeat(30)),
            &doubling("a ~ a"),
            &doubling("a + a"),
            &doubling("[a, a]"),
            &format!("{{{{ {}1{} }}}}", "(".repeat(900), ")".repeat(900)),
        ] {
            assert!(render(source).is_err(), "{source}");
        }
    }

    #[test]
    fn a_slice_takes_only_a_small_written_step() {
        let plain =
            "{{ value[::-1] }} {{ value[0::2] }} {{ value[1::] }} {{ [{'a': 1, 'b': 2}][0].b }}";
        assert_eq!(render(plain), Ok(Some("8;7 78 ;8 2".to_owned())));

        for step in [
            "-9223372036854775808",
            "-9223372036854775807 - 1",
            "-1 - 9223372036854775807",
            "value|int",
        ] {
            let source = format!("{{{{ value[::{step}] }}}}");
            assert_eq!(render(&source), Err(JinjaError::ComputedStep), "{step}");
        }
    }

    #[test]
    fn jumbled_templates_never_panic() {
        let pieces = [
            "{{",
            "}}",
            "{%",
            "%}",
            " set a = ",
            " if ",
            "value",
            "*",
            "~",
            "(",
            ")",
            "[",
            "]",
            "'é'",
            "|round",
            "-",
            "1",
            ".",
            " ",
        ];
        let mut random = fastrand::Rng::with_seed(9);
        let mut rendered = 0;

        for _ in 0..5000 {
            let jumble: String = (0..random.usize(1..7))
                .map(|_| random.choice(pieces).unwrap())
                .collect();

            if render(&format!("{{{{ {jumble} }}}}")).is_ok() {
                rendered += 1;
            }
        }
        assert!(rendered > 100);
    }
}
