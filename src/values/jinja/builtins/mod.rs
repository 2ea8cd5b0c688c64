//! The filters, functions, tests and methods that templates may use.

mod call;
mod data;
mod numbers;
mod operators;
mod patterns;
mod predicates;
mod text;
mod time;

use minijinja::value::{Rest, ValueOrKwargs};
use minijinja::{Environment, State, Value, filters, functions};

pub use call::{Builtin, Run};
pub use operators::{compare, operate};
pub use patterns::is_supported as is_supported_pattern;
pub use time::moment;

use super::python::{Outcome, invalid};

static FILTERS: [&[Builtin]; 5] = [
    numbers::FILTERS,
    text::FILTERS,
    patterns::FILTERS,
    data::FILTERS,
    time::FILTERS,
];
static TESTS: [&[Builtin]; 2] = [predicates::TESTS, patterns::TESTS];
static METHODS: [&[Builtin]; 3] = [text::METHODS, data::METHODS, time::METHODS];

/// minijinja's own filters of lists, which are Jinja's. Their input is held to a bound.
pub const LIST_FILTERS: [&str; 7] = [
    "map",
    "reject",
    "rejectattr",
    "select",
    "selectattr",
    "sort",
    "unique",
];

/// minijinja's own functions. Their result is held to a bound.
pub const FUNCTIONS: [&str; 3] = ["dict", "namespace", "range"];

fn all(tables: &[&'static [Builtin]]) -> impl Iterator<Item = &'static Builtin> {
    tables.iter().copied().flatten()
}

pub fn filter(name: &str) -> Option<&'static Builtin> {
    all(&FILTERS).find(|each| each.name == name)
}

pub fn test(name: &str) -> Option<&'static Builtin> {
    all(&TESTS).find(|each| each.name == name)
}

pub fn method(name: &str) -> Option<&'static Builtin> {
    all(&METHODS).find(|each| each.name == name)
}

pub fn run_of<'a>(state: &'a mut State) -> &'a mut Run {
    state.get_or_insert_extension_with(Run::default)
}

/// `given` are the value, the method's name and its arguments.
pub fn call_method(state: &mut State, given: Rest<ValueOrKwargs>) -> Outcome {
    let mut given = given.into_values();
    let name = given.remove(1).to_string();

    let method = method(&name).ok_or_else(|| invalid(format!("{name}() is not supported")))?;
    method.call(given, run_of(state))
}

pub fn register(environment: &mut Environment<'static>) {
    for filter in all(&FILTERS) {
        let call = |state: &mut State, given: Rest<ValueOrKwargs>| {
            filter.call(given.into_values(), run_of(state))
        };
        environment.add_filter(filter.name, call);
        // Home Assistant has most of its filters as functions too.
        environment.add_function(format!("_{}", filter.name), call);
    }

    for test in all(&TESTS) {
        environment.add_test(
            test.name,
            |state: &mut State, given: Rest<ValueOrKwargs>| {
                let verdict = test.call(given.into_values(), run_of(state));
                verdict.map(|verdict: Value| verdict.is_true())
            },
        );
    }

    environment.add_filter("map", filters::map);
    environment.add_filter("reject", filters::reject);
    environment.add_filter("rejectattr", filters::rejectattr);
    environment.add_filter("select", filters::select);
    environment.add_filter("selectattr", filters::selectattr);
    environment.add_filter("sort", filters::sort);
    environment.add_filter("unique", filters::unique);

    environment.add_function("_dict", functions::dict);
    environment.add_function("_namespace", functions::namespace);
    environment.add_function("_range", functions::range);
    environment.add_global("pi", std::f64::consts::PI);
    environment.add_global("e", std::f64::consts::E);
}
