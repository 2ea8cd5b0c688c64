//! A server's reply tells why it refused, but may repeat the URL, a header or the password.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::percent_decode_str;

use crate::site::notify::{Body, Channel, NotifySettings};

const MAX_SHOWN_CHARS: usize = 200;
/// A shorter word of a secret is hidden only where it stands alone.
const MIN_PART_BYTES: usize = 4;
/// A word of a body that is this long is taken for a key.
const MIN_KEY_BYTES: usize = 16;
const STARS: &str = "***";

/// The start of `reply` on one line, without any word of the target's secrets. Going by words
/// finds a secret also where the server has escaped its punctuation.
pub fn scrub(reply: &str, target: &NotifySettings) -> String {
    let secrets = secrets(target);
    let secret_words: Vec<&str> = secrets.iter().flat_map(|text| words(text)).collect();
    let reveals = |word: &str| {
        let word = word.to_lowercase();
        secret_words.iter().any(|secret| {
            word == *secret || (secret.len() >= MIN_PART_BYTES && word.contains(secret))
        })
    };

    let mut shown = String::new();
    for piece in reply.split_inclusive(is_separator) {
        let word = piece.trim_end_matches(is_separator);
        shown += if reveals(word) { STARS } else { word };
        shown += &piece[word.len()..];
    }

    let parts = shown.split(|c: char| c.is_whitespace() || c.is_control());
    let parts: Vec<&str> = parts.filter(|part| !part.is_empty()).collect();
    parts.join(" ").chars().take(MAX_SHOWN_CHARS).collect()
}

/// In lower case.
fn secrets(target: &NotifySettings) -> Vec<String> {
    let mut secrets = Vec::new();

    if let Some((user, password)) = &target.login {
        let password = password.expose();
        secrets.push(password.to_owned());

        // As LOGIN, PLAIN and HTTP's Basic send it.
        for before in [String::new(), format!("\0{user}\0"), format!("{user}:")] {
            secrets.push(BASE64_STANDARD.encode(before + password));
        }
    }

    if let Channel::Webhook(webhook) = &target.channel {
        let path = webhook.path.with_marks(" ");
        secrets.push(webhook.origin.host.clone());
        secrets.push(percent_decode_str(&path).decode_utf8_lossy().into_owned());
        secrets.push(path);

        for (_, value) in &webhook.headers {
            secrets.push(value.with_marks(" "));
        }
        if let Some((Body::Template(template, _), _)) = &webhook.body {
            let text = template.with_marks(" ");
            let keys = words(&text).filter(|word| word.len() >= MIN_KEY_BYTES);
            secrets.extend(keys.map(str::to_owned));
        }
    }

    secrets.iter().map(|text| text.to_lowercase()).collect()
}

fn is_separator(c: char) -> bool {
    !c.is_alphanumeric()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(is_separator).filter(|word| !word.is_empty())
}
