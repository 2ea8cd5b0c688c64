//! Files of `NAME=value` lines. They hold secrets, so a fault shows none of their text.

use std::collections::HashMap;

use super::{Faults, Span, encoding};

pub fn read_variables(name: &str, bytes: &[u8], faults: &mut Faults) -> HashMap<String, String> {
    let starred = |text: &str| {
        text.bytes()
            .map(|byte| if byte == b'\n' { '\n' } else { '*' })
            .collect()
    };
    let Some((file, text)) = encoding::decode(name, bytes, starred, faults) else {
        return HashMap::new();
    };
    let (mut variables, mut at) = (HashMap::new(), 0);
    for whole in text.split_inclusive('\n') {
        let (line, span) = (whole.trim(), Span::new(file, at..at + 1));
        at += whole.len();
        let is_name = |name: &str| {
            !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        match line
            .strip_prefix("export ")
            .unwrap_or(line)
            .split_once('=')
            .map(|(name, value)| (name.trim(), value.trim()))
        {
            _ if line.is_empty() || line.starts_with('#') => {}
            Some((name, value)) if is_name(name) => {
                let unquoted = ['"', '\'']
                    .into_iter()
                    .find_map(|quote| value.strip_prefix(quote)?.strip_suffix(quote));
                if unquoted.is_none() && (value.contains(" #") || value.contains("\t#")) {
                    let hint = "put a comment on a line of its own, or quote the value";
                    faults.warn(
                        span,
                        format!("the value of {name} goes on past its #"),
                        hint,
                    );
                }
                if variables
                    .insert(name.to_owned(), unquoted.unwrap_or(value).to_owned())
                    .is_some()
                {
                    faults.error(span, format!("{name} is given twice"), "keep one");
                }
            }
            _ => faults.error(
                span,
                "this line is not NAME=value",
                "a name has letters, digits and _ only",
            ),
        }
    }
    variables
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_taken_as_they_stand_and_no_fault_shows_one() {
        let mut faults = Faults::default();
        let text = "\u{feff}# note\r\nexport A = 'p w'\r\n\r\nB=p@ss#w/rd%1=$x\nhunter2\n";
        let read = read_variables("secrets.env", text.as_bytes(), &mut faults);
        assert_eq!(
            (read["A"].as_str(), read["B"].as_str(), read.len()),
            ("p w", "p@ss#w/rd%1=$x", 2)
        );
        assert!(
            faults.render().contains("secrets.env:5:1") && !faults.render().contains("hunter2")
        );
        assert_eq!(faults.warnings(), 0);
        read_variables(
            "secrets.env",
            b"A=hunter2  # checked\nB='a # b'",
            &mut faults,
        );
        assert!(faults.warnings() == 1 && !faults.render().contains("hunter2"));
    }
}
