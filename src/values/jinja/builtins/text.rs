//! Filters of text, and the methods of Python's strings.

use minijinja::formatting::{self, FormatStyle};
use minijinja::{Value, filters};

use super::call::{Builtin, Call, REST, builtin};
use super::time;
use crate::values::jinja::limits::MAX_VALUE_BYTES;
use crate::values::jinja::python::{
    Number, Outcome, defined, invalid, items, size_of, small, to_text, too_large, truncated,
};

/// Of a field's width or precision.
const MAX_FORMAT_DIGITS: usize = 3;
/// Of all fields together, if each took all arguments.
const MAX_FORMAT_BYTES: usize = 32 * MAX_VALUE_BYTES;

pub const FILTERS: &[Builtin] = &[
    builtin("capitalize", &[], |it| Ok(capitalize(&it.text()?).into())),
    builtin("format", &[REST], |it| {
        format(FormatStyle::Printf, &it.text()?, &it.rest())
    }),
    builtin("join", &["d?", "attribute?"], join_filter),
    builtin("lower", &[], |it| Ok(it.text()?.to_lowercase().into())),
    builtin("replace", &["old", "new", "count?"], replace),
    builtin("string", &[], |it| Ok(it.text()?.into())),
    builtin("title", &[], |it| {
        Ok(filters::title(it.text()?.into()).into())
    }),
    builtin("trim", &["chars?"], |it| {
        Ok(it.text()?.trim_matches(stripped(it)).into())
    }),
    builtin("upper", &[], |it| Ok(it.text()?.to_uppercase().into())),
];

pub const METHODS: &[Builtin] = &[
    builtin("capitalize", &[], |it| change(it, capitalize)),
    builtin("count", &["sub"], count),
    builtin("endswith", &["suffix"], |it| {
        has_any(it, |text, end| text.ends_with(end))
    }),
    builtin("find", &["sub"], find),
    builtin("format", &[REST], |it| {
        format(FormatStyle::StrFormat, it.own_text()?, &it.rest())
    }),
    builtin("isalnum", &[], |it| is_all(it, char::is_alphanumeric)),
    builtin("isalpha", &[], |it| is_all(it, char::is_alphabetic)),
    builtin("isdigit", &[], |it| is_all(it, |c| c.is_ascii_digit())),
    builtin("isnumeric", &[], |it| is_all(it, char::is_numeric)),
    builtin("join", &["items"], |it| {
        join(&items(it.at(0))?, it.own_text()?)
    }),
    builtin("lower", &[], |it| change(it, str::to_lowercase)),
    builtin("lstrip", &["chars?"], |it| {
        Ok(it.own_text()?.trim_start_matches(stripped(it)).into())
    }),
    builtin("partition", &["sep"], partition),
    builtin("removeprefix", &["prefix"], |it| {
        let text = it.own_text()?;
        Ok(text.strip_prefix(it.text_at(0)?).unwrap_or(text).into())
    }),
    builtin("removesuffix", &["suffix"], |it| {
        let text = it.own_text()?;
        Ok(text.strip_suffix(it.text_at(0)?).unwrap_or(text).into())
    }),
    builtin(
        "replace",
        &["old?", "new?", "count?", "second?", "microsecond?"],
        replace_method,
    ),
    builtin("rsplit", &["sep", "maxsplit?"], split_from_end),
    builtin("rstrip", &["chars?"], |it| {
        Ok(it.own_text()?.trim_end_matches(stripped(it)).into())
    }),
    builtin("split", &["sep?", "maxsplit?"], split),
    builtin("splitlines", &[], |it| Ok(it.own_text()?.lines().collect())),
    builtin("startswith", &["prefix"], |it| {
        has_any(it, |text, start| text.starts_with(start))
    }),
    builtin("strip", &["chars?"], |it| {
        Ok(it.own_text()?.trim_matches(stripped(it)).into())
    }),
    builtin("title", &[], |it| change(it, title)),
    builtin("upper", &[], |it| change(it, str::to_uppercase)),
    builtin("zfill", &["width"], fill_with_zeros),
];

fn change(call: &Call, how: fn(&str) -> String) -> Outcome {
    Ok(how(call.own_text()?).into())
}

fn capitalize(text: &str) -> String {
    let mut characters = text.chars();
    let first = characters.next().into_iter().flat_map(char::to_uppercase);

    first
        .chain(characters.flat_map(char::to_lowercase))
        .collect()
}

/// Unlike the filter, it begins a word after anything that is no letter.
fn title(text: &str) -> String {
    let words = text.split_inclusive(|c: char| !c.is_alphabetic());
    words.map(capitalize).collect()
}

fn is_all(call: &Call, test: fn(char) -> bool) -> Outcome {
    let text = call.own_text()?;
    Ok((!text.is_empty() && text.chars().all(test)).into())
}

/// The argument is one text, or a tuple of them.
fn has_any(call: &Call, test: fn(&str, &str) -> bool) -> Outcome {
    let text = call.own_text()?;
    if !call.at(0).is_tuple() {
        return Ok(test(text, call.text_at(0)?).into());
    }

    let parts = items(call.at(0))?;
    let mut parts = parts.iter().filter_map(Value::as_str);
    Ok(parts.any(|part| test(text, part)).into())
}

fn stripped<'a>(call: &'a Call) -> impl Fn(char) -> bool + 'a {
    let listed = call.at(0).as_str();
    move |c| listed.map_or(c.is_whitespace(), |listed| listed.contains(c))
}

fn count(call: &Call) -> Outcome {
    if let Some(text) = call.value.as_str() {
        return Ok(text.matches(call.text_at(0)?).count().into());
    }

    let items = items(defined(&call.value)?)?;
    Ok(items.iter().filter(|it| *it == call.at(0)).count().into())
}

fn find(call: &Call) -> Outcome {
    let text = call.own_text()?;

    Ok(match text.find(call.text_at(0)?) {
        Some(offset) => text[..offset].chars().count().into(),
        None => (-1).into(),
    })
}

fn fill_with_zeros(call: &Call) -> Outcome {
    let text = call.own_text()?;
    let (sign, digits) = text.split_at(text.starts_with(['-', '+']).into());
    let width = Number::whole(call.at(0))?.clamp(0, 2 * MAX_VALUE_BYTES as i128) as usize;

    let zeros = "0".repeat(width.saturating_sub(text.chars().count()));
    Ok([sign, &zeros, digits].concat().into())
}

/// How often the argument at `index` allows something. A negative one sets no bound.
fn times(call: &Call, index: usize) -> usize {
    call.at(index).as_usize().unwrap_or(usize::MAX)
}

fn separator<'a>(call: &'a Call) -> Outcome<&'a str> {
    match call.text_at(0)? {
        "" => Err(invalid("the separator is empty")),
        separator => Ok(separator),
    }
}

fn split(call: &Call) -> Outcome {
    let mut rest = call.own_text()?;
    let most = times(call, 1);
    if call.given(0).is_some_and(|given| !given.is_none()) {
        let parts = rest.splitn(most.saturating_add(1), separator(call)?);
        return Ok(parts.collect());
    }

    let mut words = Vec::new();
    rest = rest.trim_start();
    while words.len() < most
        && let Some((word, after)) = rest.split_once(char::is_whitespace)
    {
        words.push(word);
        rest = after.trim_start();
    }

    words.extend(Some(rest).filter(|rest| !rest.is_empty()));
    Ok(words.into_iter().collect())
}

fn split_from_end(call: &Call) -> Outcome {
    let most = times(call, 1).saturating_add(1);
    let parts: Vec<&str> = call.own_text()?.rsplitn(most, separator(call)?).collect();

    Ok(parts.into_iter().rev().collect())
}

fn partition(call: &Call) -> Outcome {
    let (text, separator) = (call.own_text()?, separator(call)?);

    Ok(Value::from_iter(match text.split_once(separator) {
        Some((before, after)) => [before, separator, after],
        None => [text, "", ""],
    }))
}

/// A time has a method of this name too.
fn replace_method(call: &Call) -> Outcome {
    if let Some(moved) = time::replace(call, 3) {
        return moved;
    }

    call.own_text()?;
    call.text_at(1)?;
    replace(call)
}

fn replace(call: &Call) -> Outcome {
    let (text, old, new) = (call.text()?, to_text(call.at(0))?, to_text(call.at(1))?);
    let count = text.matches(&old).take(times(call, 2)).count();
    if count * new.len() > MAX_VALUE_BYTES {
        return Err(too_large());
    }

    Ok(text.replacen(&old, &new, count).into())
}

fn join_filter(call: &Call) -> Outcome {
    let mut parts = items(&call.value)?;
    if let Some(key) = call.given(1) {
        for part in &mut parts {
            *part = part.get_item(key)?;
        }
    }

    join(&parts, &to_text(call.at(0))?)
}

fn join(parts: &[Value], separator: &str) -> Outcome {
    let mut joined = String::new();

    for (index, part) in parts.iter().enumerate() {
        if index > 0 {
            joined += separator;
        }
        joined += &to_text(part)?;

        if joined.len() > MAX_VALUE_BYTES {
            return Err(too_large());
        }
    }
    Ok(joined.into())
}

/// Python's `%` or `str.format`.
pub fn format(style: FormatStyle, pattern: &str, arguments: &[Value]) -> Outcome {
    let mut size = 0;
    for argument in arguments {
        size += size_of(defined(argument)?)?;
    }

    let opener = match style {
        FormatStyle::Printf => '%',
        FormatStyle::StrFormat => '{',
    };
    let fields: Vec<&str> = pattern.split(opener).skip(1).collect();
    let is_wide = |field: &&str| is_wide(style, field);
    if fields.len() * size > MAX_FORMAT_BYTES || fields.iter().any(is_wide) {
        return Err(too_large());
    }

    let mut arguments = arguments.to_vec();
    if style == FormatStyle::Printf {
        truncate_for_whole_fields(pattern, &mut arguments)?;
    }
    small(formatting::format(style, pattern, &arguments)?.into())
}

/// Python's `%d` takes a fraction too, and minijinja's does not.
fn truncate_for_whole_fields(pattern: &str, arguments: &mut [Value]) -> Outcome<()> {
    let pattern = pattern.replace("%%", "");

    for (field, argument) in pattern.split('%').skip(1).zip(arguments) {
        let conversion = field.chars().find(|c| c.is_alphabetic());
        if let (Some('d' | 'i'), Ok(Number::Float(number))) = (conversion, Number::of(argument)) {
            *argument = truncated(number)?;
        }
    }
    Ok(())
}

/// `field` is the text from the start of one field to that of the next.
fn is_wide(style: FormatStyle, field: &str) -> bool {
    let specification = match style {
        FormatStyle::StrFormat => field.split('}').next(),
        FormatStyle::Printf if field.starts_with('(') => Some(field),
        FormatStyle::Printf => field.split(char::is_alphabetic).next(),
    };

    let specification = specification.unwrap_or_default();
    let mut numbers = specification.split(|c: char| !c.is_ascii_digit());
    specification.contains('*') || numbers.any(|digits| digits.len() > MAX_FORMAT_DIGITS)
}
