//! Reads a camera's XML as a flat list of texts, so that no nesting can exhaust the stack.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::Event;

/// What lies deeper, or comes after this many texts, is not read.
const MAX_PATH_BYTES: usize = 512;
const MAX_TEXTS: usize = 10_000;

/// Each text with its path of local names, such as `/Envelope/Body/Profiles/@token`.
#[derive(Default)]
pub struct Document(Vec<(String, String)>);

impl Document {
    /// As far as it is well-formed.
    pub fn read(bytes: &[u8]) -> Self {
        let source = String::from_utf8_lossy(bytes);
        let mut reader = Reader::from_str(&source);
        reader.config_mut().expand_empty_elements = true;
        let (mut texts, mut path, mut text) = (Vec::new(), String::new(), String::new());
        while path.len() < MAX_PATH_BYTES && texts.len() < MAX_TEXTS {
            match reader.read_event() {
                Ok(Event::Start(element)) => {
                    path = format!("{path}/{}", element.local_name().as_ref().replace('/', ""));
                    text.clear();
                    if let Ok(Some(token)) = element.try_get_attribute("token") {
                        texts.push((
                            format!("{path}/@token"),
                            unescape(&token.value).unwrap_or_default().into_owned(),
                        ));
                    }
                }
                Ok(Event::Text(part)) => text += &part.xml10_content(),
                Ok(Event::CData(part)) => text += &part.xml10_content(),
                Ok(Event::GeneralRef(name)) => {
                    text += &unescape(&format!("&{};", name.xml10_content())).unwrap_or_default()
                }
                Ok(Event::End(_)) => {
                    texts.extend(
                        (!text.trim().is_empty()).then(|| (path.clone(), text.trim().to_owned())),
                    );
                    text.clear();
                    path.truncate(path.rfind('/').unwrap_or(0));
                }
                Ok(Event::Eof) | Err(_) => break,
                Ok(_) => {}
            }
        }
        Self(texts)
    }

    /// The texts whose paths end so.
    pub fn texts<'a>(&'a self, end: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        let end = format!("/{end}");
        self.0
            .iter()
            .filter(move |(path, _)| path.ends_with(&end))
            .map(|(_, text)| text.as_str())
    }

    pub fn text(&self, end: &str) -> Option<&str> {
        self.texts(end).next()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = r#"<s:E xmlns:s="x"><t:Profiles token="a&amp;b"/><t:Uri> rtsp://c/?a=1&amp;b=&#50; </t:Uri></s:E>"#;

    #[test]
    fn prefixes_and_entities_are_resolved() {
        let document = Document::read(SAMPLE.as_bytes());
        assert_eq!(
            (document.text("Profiles/@token"), document.text("E/Uri")),
            (Some("a&b"), Some("rtsp://c/?a=1&b=2"))
        );
        assert_eq!(document.text("ri"), None);
    }

    #[test]
    fn damaged_and_deep_documents_give_little() {
        assert!(
            Document::read(("<a>".repeat(100_000) + "x</a>").as_bytes())
                .0
                .is_empty()
        );
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            let mut bytes = SAMPLE.as_bytes().to_vec();
            (0..3).for_each(|_| bytes[random.usize(..SAMPLE.len())] = random.u8(..));
            assert!(Document::read(&bytes).0.len() <= 4);
        }
    }
}
