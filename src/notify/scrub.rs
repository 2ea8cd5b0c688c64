//! A server's reply tells why it refused, but may repeat the URL, a header or the password.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::percent_decode_str;

use crate::site::Secret;
use crate::site::notify::{Body, Channel, NotifySettings};

const MAX_SHOWN_CHARS: usize = 200;
/// A shorter word of a secret is hidden only where it stands alone.
const MIN_PART_BYTES: usize = 4;
/// A word of a body that is this long is taken for a key.
const MIN_KEY_BYTES: usize = 16;
const STARS: &str = "***";

/// Knows the secrets that a server was sent.
#[derive(Default)]
pub struct Scrubber {
    /// In lower case.
    secrets: Vec<String>,
}

impl Scrubber {
    pub(super) fn of_target(target: &NotifySettings) -> Self {
        let mut scrubber = Self::default();
        if let Some((user, password)) = &target.login {
            scrubber.hide_login(user, password);
        }

        if let Channel::Webhook(webhook) = &target.channel {
            let path = webhook.path.with_marks(" ");
            scrubber.hide(&webhook.origin.host);
            scrubber.hide(&percent_decode_str(&path).decode_utf8_lossy());
            scrubber.hide(&path);

            for (_, value) in &webhook.headers {
                scrubber.hide(&value.with_marks(" "));
            }
            if let Some((Body::Template(template, _), _)) = &webhook.body {
                let text = template.with_marks(" ");
                for key in words(&text).filter(|word| word.len() >= MIN_KEY_BYTES) {
                    scrubber.hide(key);
                }
            }
        }

        scrubber
    }

    pub fn hide(&mut self, secret: &str) {
        self.secrets.push(secret.to_lowercase());
    }

    pub fn hide_login(&mut self, user: &str, password: &Secret) {
        let password = password.expose();
        self.hide(password);

        // As LOGIN, PLAIN and HTTP's Basic send it.
        for before in [String::new(), format!("\0{user}\0"), format!("{user}:")] {
            self.hide(&BASE64_STANDARD.encode(before + password));
        }
    }

    /// The start of `reply` on one line, without any word of the secrets. Going by words finds a
    /// secret also where the server has escaped its punctuation.
    pub fn scrub(&self, reply: &str) -> String {
        let secret_words: Vec<&str> = self.secrets.iter().flat_map(|text| words(text)).collect();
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
}

fn is_separator(c: char) -> bool {
    !c.is_alphanumeric()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(is_separator).filter(|word| !word.is_empty())
}
