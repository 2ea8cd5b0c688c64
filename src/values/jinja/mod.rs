//! Jinja templates as Home Assistant's discovery has them. They come from devices, so their steps
//! and the sizes of their values are bounded.

mod builtins;
mod guard;
mod input;
mod limits;
mod python;
mod rewrite;

use std::sync::{Arc, LazyLock};

use minijinja::{AutoEscape, Environment};

pub use input::JinjaInput;
pub use limits::JinjaError;

use crate::files::{Faults, Node};
use builtins::Run;
use limits::{FUEL, MAX_SOURCE_BYTES, MAX_TEXT_BYTES};
use rewrite::{Rewritten, rewrite};

/// Each template has an environment of its own, and so needs no name.
const NAME: &str = "";
const HINT: &str = "templates have expressions, if, for and set, with the filters that the manual \
                    lists";

static BASE: LazyLock<Environment> = LazyLock::new(|| {
    let mut environment = Environment::empty();
    environment.set_fuel(Some(FUEL));
    environment.set_auto_escape_callback(|_| AutoEscape::None);

    builtins::register(&mut environment);
    guard::register(&mut environment);
    environment
});

#[derive(Clone, Debug)]
pub struct JinjaTemplate(Arc<Environment<'static>>);

impl JinjaTemplate {
    /// The variables of a template that reads a message.
    pub const OF_MESSAGE: &[&str] = &["value", "value_json"];

    /// `variables` are those that a run is given.
    pub fn compile(node: &Node, variables: &[&str], faults: &mut Faults) -> Option<Self> {
        match Self::parse(node.text()?, variables) {
            Ok((template, doubts)) => {
                for doubt in doubts {
                    faults.warn(node.span, doubt.to_string(), HINT);
                }
                Some(template)
            }
            Err(error) => {
                faults.error(node.span, error.to_string(), HINT);
                None
            }
        }
    }

    /// Also gives what would fail if a run came to it.
    pub fn parse(source: &str, variables: &[&str]) -> Result<(Self, Vec<JinjaError>), JinjaError> {
        if source.len() > MAX_SOURCE_BYTES {
            return Err(JinjaError::SourceTooLong);
        }
        let Rewritten { source, doubts } = rewrite(source, variables)?;

        let mut environment = BASE.clone();
        environment.add_template_owned(NAME, source)?;
        Ok((Self(Arc::new(environment)), doubts))
    }

    /// `None` if it gives nothing, as it does for a key that its input lacks. An empty text that it
    /// has found there is a result.
    pub fn render(&self, input: &JinjaInput) -> Result<Option<String>, JinjaError> {
        let template = self.0.get_template(NAME)?;
        let captured = template.render_captured(input.0.clone())?;
        if captured.output().len() > MAX_TEXT_BYTES {
            return Err(JinjaError::OutputTooLong);
        }

        let text = captured.output().trim();
        let run = captured.state().get_extension::<Run>();
        let is_result = !text.is_empty() || run.is_some_and(|it| it.has_printed && !it.has_missed);
        Ok(is_result.then(|| text.to_owned()))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn render(source: &str) -> Result<Option<String>, JinjaError> {
        let json = json!({"t": 21.46, "s": "21.5", "on": true, "none": null, "a": {"b": [3, 4]}});

        let (template, _) = JinjaTemplate::parse(source, JinjaTemplate::OF_MESSAGE)?;
        match template.render(&JinjaInput::of_message(
            "7;8",
            Some(&json),
            Some(jiff::Timestamp::UNIX_EPOCH),
        )) {
            Err(JinjaError::Undefined) => Ok(None),
            other => other,
        }
    }

    fn doubts(source: &str) -> Vec<String> {
        let (_, doubts) = JinjaTemplate::parse(source, JinjaTemplate::OF_MESSAGE).unwrap();
        doubts.iter().map(JinjaError::to_string).collect()
    }

    #[test]
    fn what_can_never_work_is_found_without_a_message() {
        for (source, named) in [
            ("{{ value_jsn.t }}", "value_jsn"),
            ("{{ value.temperature }}", "is text"),
            ("{{ value / 10 }}", "is text"),
            ("{{ this.state }}", "this"),
            ("{{ states('sensor.other') }}", "states()"),
            ("{{ value.swapcase() }}", "swapcase()"),
            ("{{ value is prime }}", "prime"),
            ("{{ [1] | select('prime') | list }}", "prime"),
            ("{{ value | float(fallback=0) }}", "float"),
            ("{{ value | replace('a') }}", "replace"),
            ("{{ value | regex_search('a(?=b)') }}", "a(?=b)"),
        ] {
            let doubts = doubts(source);
            assert!(
                matches!(&doubts[..], [only] if only.contains(named)),
                "{doubts:?}"
            );
        }

        let sound = "{% set a = 1 %}{{ a }}{{ b | default(0) }}{{ c if c is defined }}";
        assert_eq!(doubts(sound), [""; 0]);
    }

    #[test]
    fn an_empty_text_is_a_result_unless_a_key_is_missing() {
        assert_eq!(render("{{ value[:0] }}"), Ok(Some(String::new())));
        assert_eq!(render("{{ value_json.gone | lower }}"), Ok(None));
        assert_eq!(render("{% if false %}a{% endif %}"), Ok(None));
    }

    #[test]
    fn text_is_not_calculated_with_or_compared_to_a_number() {
        for source in [
            "value_json.s / 10",
            "value_json.s > 3",
            "value_json.none + 1",
            "1 / 0",
        ] {
            assert!(render(&format!("{{{{ {source} }}}}")).is_err(), "{source}");
        }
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
            ("{{ value_json.none | float(default=0) }}", "0"),
            ("{{ iif(value_json.none, 'y', 'n', '?') }}", "?"),
            ("{{ 'a' in value_json.keys() and 3 is equalto 3 }}", "True"),
            ("{{ '%05.1f' | format(value_json.t) }}", "021.5"),
            ("{{ value_json.a.b | map('string') | join('+') }}", "3+4"),
            (r"{{ value | regex_replace('(.);(.)', '\\2\\1') }}", "87"),
            (
                "{% set s = namespace(n=0) %}{% for b in value_json.a.b %}\
                 {% set s.n = s.n + b %}{% endfor %}{{ s.n }}",
                "7",
            ),
            ("{{ value_json.on }} {{ value_json.none }}", "True None"),
            ("{%if value_json.on%}ON{%else%}OFF{%endif%}", "ON"),
            (
                "{% set names = {3: 'low'} -%} {{ names[value_json.a.b[0]] | upper }}",
                "LOW",
            ),
            ("{{ value.split(';')[1] }}", "8"),
            (
                "{{ (now() + timedelta(hours=value_json.t)).replace(second=0) }}",
                "1970-01-01 21:27:00+00:00",
            ),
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
            "{{ value_json.gone | float(0) }}",
            "{{ value_json.gone | int(0) }}",
            "{{ value_json.gone + 1 }}",
            "{{ 'ON' if value_json.gone > 0 else 'OFF' }}",
            "{{ '%.1f' | format(value_json.gone) }}",
            "{{ value_json.gone if value_json.gone is defined else states(entity_id) }}",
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
            "{{ lipsum() }}",
            &format!("{{{{ value{} }}}}", "|replace('', 'xxxxxxxx')".repeat(30)),
            &doubling("a ~ a"),
            &doubling("a + a"),
            &doubling("[a, a]"),
            &doubling("dict(a=a, b=a)"),
            "{{ '{:a>99999999}'.format(1) }}",
            "{{ value.zfill(99999999) }}",
            "{{ range(999) | join('x' * 999) }}",
            "{{ ('x' * 999) | regex_replace('', 'x' * 999) }}",
            "{% set n = namespace(a=1) %}{% for _ in range(500) %}{% set n.a = n %}{% endfor %}",
            &format!("{{{{ 1{} }}}}", "+1".repeat(1000)),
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
