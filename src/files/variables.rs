//! Files of `NAME=value` lines. They hold secrets, so a fault shows none of their text.

use std::collections::HashMap;

use super::encoding;
use super::fault::Faults;
use super::span::Span;

pub fn read_variables(name: &str, bytes: &[u8], faults: &mut Faults) -> HashMap<String, String> {
    let mut variables = HashMap::new();
    let Some(source) = encoding::decode(name, bytes, star_out, faults) else {
        return variables;
    };

    let mut offset = 0;
    for line in source.text.split_inclusive('\n') {
        let span = source.span(offset..offset + 1);
        offset += line.len();

        let Some((name, value)) = parse_line(line.trim(), span, faults) else {
            continue;
        };
        let earlier = variables.insert(name.to_owned(), value.to_owned());
        if earlier.is_some() {
            faults.error(span, format!("{name} is given twice"), "keep one");
        }
    }

    variables
}

/// The name and the value. `None` for a blank line, a comment or a fault.
fn parse_line<'a>(line: &'a str, span: Span, faults: &mut Faults) -> Option<(&'a str, &'a str)> {
    if line.is_empty() || line.starts_with('#') {
        return None;
    }

    let assignment = line.strip_prefix("export ").unwrap_or(line);
    let (name, value) = match assignment.split_once('=') {
        Some((name, value)) if is_name(name.trim()) => (name.trim(), value.trim()),
        _ => {
            faults.error(
                span,
                "this line is not NAME=value",
                "a name has letters, digits and _ only",
            );
            return None;
        }
    };

    if let Some(unquoted) = unquote(value) {
        return Some((name, unquoted));
    }
    if value.contains(" #") || value.contains("\t#") {
        faults.warn(
            span,
            format!("the value of {name} goes on past its #"),
            "put a comment on a line of its own, or quote the value",
        );
    }
    Some((name, value))
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

/// `None` if it is not in quotes.
fn unquote(value: &str) -> Option<&str> {
    let within = |quote: char| value.strip_prefix(quote)?.strip_suffix(quote);
    within('"').or_else(|| within('\''))
}

/// Keeps only the lines and their lengths.
fn star_out(text: &str) -> String {
    text.bytes()
        .map(|byte| if byte == b'\n' { '\n' } else { '*' })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_taken_as_they_stand_and_no_fault_shows_one() {
        let mut faults = Faults::default();
        let text = "\u{feff}# note\r\nexport A = 'p w'\r\n\r\nB=p@ss#w/rd%1=$x\nhunter2\n";
        let variables = read_variables("secrets.env", text.as_bytes(), &mut faults);

        assert_eq!(variables.len(), 2);
        assert_eq!(variables["A"], "p w");
        assert_eq!(variables["B"], "p@ss#w/rd%1=$x");

        assert!(faults.render().contains("secrets.env:5:1"));
        assert!(!faults.render().contains("hunter2"));
        assert_eq!(faults.warnings(), 0);
    }

    #[test]
    fn a_comment_after_an_unquoted_value_gets_a_warning_that_hides_the_value() {
        let mut faults = Faults::default();
        read_variables(
            "secrets.env",
            b"A=hunter2  # checked\nB='a # b'",
            &mut faults,
        );

        assert_eq!(faults.warnings(), 1);
        assert!(!faults.render().contains("hunter2"));
    }
}
