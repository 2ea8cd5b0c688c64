//! Regular expressions. They take linear time, so there is no look-around and no back-reference.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use minijinja::Value;
use minijinja::value::Tuple;
use parking_lot::Mutex;
use regex::{Captures, Regex, RegexBuilder};

use super::call::{Builtin, Call, builtin};
use crate::values::jinja::limits::MAX_VALUE_BYTES;
use crate::values::jinja::python::{Outcome, invalid, size_of, too_large};

const MAX_COMPILED_BYTES: usize = 512 << 10;
/// One more empties the cache.
const MAX_CACHED: usize = 64;
const MAX_COMPILED_IN_A_RUN: usize = 16;

/// By source, and by whether case is ignored.
type Cache = HashMap<(String, bool), Arc<Regex>>;

static CACHE: LazyLock<Mutex<Cache>> = LazyLock::new(Mutex::default);

const FIND: &[&str] = &["find", "ignorecase?"];

pub const FILTERS: &[Builtin] = &[
    builtin("regex_findall", FIND, |it| Ok(find_all(it, 1)?.into())),
    builtin(
        "regex_findall_index",
        &["find", "index?", "ignorecase?"],
        find_one,
    ),
    builtin("regex_match", FIND, is_at_start),
    builtin(
        "regex_replace",
        &["find", "replace?", "ignorecase?"],
        replace,
    ),
    builtin("regex_search", FIND, is_anywhere),
];

pub const TESTS: &[Builtin] = &[
    builtin("match", FIND, is_at_start),
    builtin("search", FIND, is_anywhere),
];

pub fn is_supported(source: &str) -> bool {
    let key = (source.to_owned(), false);
    let is_cached = CACHE.lock().contains_key(&key);

    is_cached || compile(key).is_ok()
}

fn compile(key: (String, bool)) -> Outcome<Arc<Regex>> {
    let regex = RegexBuilder::new(&key.0)
        .case_insensitive(key.1)
        .size_limit(MAX_COMPILED_BYTES)
        .dfa_size_limit(MAX_COMPILED_BYTES)
        .build()
        .map(Arc::new)
        .map_err(|_| invalid("the regular expression is not supported"))?;

    let mut cache = CACHE.lock();
    if cache.len() >= MAX_CACHED {
        cache.clear();
    }
    cache.insert(key, regex.clone());
    Ok(regex)
}

/// `ignorecase` is the index of that argument.
fn pattern(call: &Call, ignorecase: usize) -> Outcome<Arc<Regex>> {
    let key = (call.text_at(0)?.to_owned(), call.at(ignorecase).is_true());
    if let Some(regex) = CACHE.lock().get(&key) {
        return Ok(regex.clone());
    }

    let compiled = &call.run.patterns_compiled;
    if compiled.replace(compiled.get() + 1) >= MAX_COMPILED_IN_A_RUN {
        return Err(invalid("it has too many regular expressions"));
    }
    compile(key)
}

fn is_at_start(call: &Call) -> Outcome {
    let start = pattern(call, 1)?.find(&call.text()?).map(|it| it.start());
    Ok((start == Some(0)).into())
}

fn is_anywhere(call: &Call) -> Outcome {
    Ok(pattern(call, 1)?.is_match(&call.text()?).into())
}

/// Each match gives its text, its one group, or a tuple of its groups.
fn find_all(call: &Call, ignorecase: usize) -> Outcome<Vec<Value>> {
    let text = call.text()?;
    let mut found = Vec::new();
    let mut size = 0;

    for captures in pattern(call, ignorecase)?.captures_iter(&text) {
        let group = |index| Value::from(captures.get(index).map_or("", |it| it.as_str()));
        let item = match captures.len() {
            count @ (1 | 2) => group(count - 1),
            count => Tuple::from((1..count).map(group).collect::<Vec<_>>()).into(),
        };

        size += size_of(&item)?;
        if size > MAX_VALUE_BYTES {
            return Err(too_large());
        }
        found.push(item);
    }
    Ok(found)
}

fn find_one(call: &Call) -> Outcome {
    let index = call.given(1).cloned().unwrap_or(0.into());
    let found = Value::from(find_all(call, 2)?).get_item(&index)?;

    if found.is_undefined() && !call.value.is_undefined() {
        return Err(invalid("the regular expression is not found"));
    }
    Ok(found)
}

fn replace(call: &Call) -> Outcome {
    let text = call.text()?;
    let replacement = call.at(1).as_str().unwrap_or_default();
    let mut result = String::new();
    let mut end = 0;

    for captures in pattern(call, 2)?.captures_iter(&text) {
        let whole = captures.get_match();
        result += &text[end..whole.start()];
        expand(replacement, &captures, &mut result)?;
        end = whole.end();
    }

    Ok((result + &text[end..]).into())
}

/// A replacement names a group as `\1` or `\g<name>`.
fn expand(mut replacement: &str, captures: &Captures, result: &mut String) -> Outcome<()> {
    while let Some((before, after)) = replacement.split_once('\\') {
        *result += before;

        let named = after.strip_prefix("g<").and_then(|it| it.split_once('>'));
        let (name, rest) = named.unwrap_or_else(|| after.split_at(after.ceil_char_boundary(1)));
        let group = match name.parse() {
            Ok(index) => captures.get(index),
            Err(_) => captures.name(name),
        };

        *result += match name {
            "n" if named.is_none() => "\n",
            "t" if named.is_none() => "\t",
            "\\" => "\\",
            _ => group.map_or("", |group| group.as_str()),
        };
        if result.len() > MAX_VALUE_BYTES {
            return Err(too_large());
        }
        replacement = rest;
    }

    *result += replacement;
    if result.len() > MAX_VALUE_BYTES {
        return Err(too_large());
    }
    Ok(())
}
