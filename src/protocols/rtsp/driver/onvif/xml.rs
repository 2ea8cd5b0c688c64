//! Reads a camera's XML as a flat list of texts, so that no nesting can exhaust the stack.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

/// Reading stops at a longer path, or after this many texts.
const MAX_PATH_BYTES: usize = 512;
const MAX_TEXTS: usize = 10_000;

pub struct Document {
    entries: Vec<Entry>,
}

/// The text of an element, or its attribute `token`.
struct Entry {
    /// Of local names, such as `/Envelope/Body/Profiles/@token`.
    path: String,
    text: String,
}

impl Document {
    /// As far as it is well-formed.
    pub fn read(bytes: &[u8]) -> Self {
        let source = String::from_utf8_lossy(bytes);
        let mut reader = Reader::from_str(&source);
        reader.config_mut().expand_empty_elements = true;

        let mut builder = Builder::default();
        while !builder.is_full() {
            match reader.read_event() {
                Ok(Event::Start(element)) => builder.enter(&element),
                Ok(Event::Text(part)) => builder.text += &part.xml10_content(),
                Ok(Event::CData(part)) => builder.text += &part.xml10_content(),
                Ok(Event::GeneralRef(name)) => {
                    let entity = format!("&{};", name.xml10_content());
                    builder.text += &unescape(&entity).unwrap_or_default();
                }
                Ok(Event::End(_)) => builder.leave(),
                Ok(Event::Eof) | Err(_) => break,
                Ok(_) => {}
            }
        }

        Self {
            entries: builder.entries,
        }
    }

    /// The texts whose paths end with these names.
    pub fn texts<'a>(&'a self, end: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        let end = format!("/{end}");

        self.entries
            .iter()
            .filter(move |entry| entry.path.ends_with(&end))
            .map(|entry| entry.text.as_str())
    }

    pub fn text(&self, end: &str) -> Option<&str> {
        self.texts(end).next()
    }
}

#[derive(Default)]
struct Builder {
    entries: Vec<Entry>,
    /// Of the element that is open.
    path: String,
    /// Since the last tag.
    text: String,
}

impl Builder {
    fn is_full(&self) -> bool {
        self.path.len() >= MAX_PATH_BYTES || self.entries.len() >= MAX_TEXTS
    }

    fn enter(&mut self, element: &BytesStart) {
        self.path.push('/');
        self.path += &element.local_name().as_ref().replace('/', "");
        self.text.clear();

        if let Ok(Some(token)) = element.try_get_attribute("token") {
            self.entries.push(Entry {
                path: format!("{}/@token", self.path),
                text: unescape(&token.value).unwrap_or_default().into_owned(),
            });
        }
    }

    fn leave(&mut self) {
        let text = self.text.trim();
        if !text.is_empty() {
            self.entries.push(Entry {
                path: self.path.clone(),
                text: text.to_owned(),
            });
        }

        self.text.clear();
        self.path.truncate(self.path.rfind('/').unwrap_or(0));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "<s:E xmlns:s=\"x\">\
        <t:Profiles token=\"a&amp;b\"/>\
        <t:Uri> rtsp://c/?a=1&amp;b=&#50; </t:Uri>\
        </s:E>";

    #[test]
    fn prefixes_and_entities_are_resolved() {
        let document = Document::read(SAMPLE.as_bytes());

        assert_eq!(document.text("Profiles/@token"), Some("a&b"));
        assert_eq!(document.text("E/Uri"), Some("rtsp://c/?a=1&b=2"));
        assert_eq!(document.text("ri"), None);
    }

    #[test]
    fn damaged_and_deep_documents_give_little() {
        let deep = "<a>".repeat(100_000) + "x</a>";
        assert!(Document::read(deep.as_bytes()).entries.is_empty());

        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            let mut damaged = SAMPLE.as_bytes().to_vec();
            for _ in 0..3 {
                damaged[random.usize(..SAMPLE.len())] = random.u8(..);
            }

            assert!(Document::read(&damaged).entries.len() <= 4);
        }
    }
}
