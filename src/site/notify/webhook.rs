//! A target of type `webhook`. Its URL and its headers are secrets, so no fault here quotes them.

use hyper::Method;
use hyper::header::{self, HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::body::Body;
use crate::files::{Defaulted, Faults, Key, KeySpec, Node, Shape};
use crate::site::broker::{CA_FILE, USERNAME};
use crate::site::login::refuse_login_in_url;
use crate::site::origin::Origin;
use crate::values::Template;

/// What a URL may be written with, but not sent with.
const UNSENDABLE: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'`')
    .add(b'{')
    .add(b'}');
const OWN_HEADERS: [HeaderName; 3] = [
    header::CONNECTION,
    header::CONTENT_LENGTH,
    header::TRANSFER_ENCODING,
];

const METHODS: [(&str, &str); 4] = [
    ("POST", "POST"),
    ("PUT", "PUT"),
    ("PATCH", "PATCH"),
    ("GET", "GET"),
];
static TEXTS: Shape = Shape::Named(&Shape::Text);

const URL: Key<String> = Key::text(
    "url",
    "Where notices go, as http://… or https://…. Its path and query may have placeholders.",
)
.required();
const METHOD: Defaulted<&str> = Key::choice("method", &METHODS, "The HTTP method.").or("POST");
const HEADERS: Key = Key::nested("headers", &TEXTS, "Headers, which may have placeholders.");
const BODY: Key = Key::nested(
    "body",
    &Shape::Any,
    "Text or a table, with placeholders such as {message}. The default is the notice as JSON.",
);

pub const KEYS: [KeySpec; 4] = [URL.spec(), METHOD.spec(), HEADERS.spec(), BODY.spec()];

#[derive(PartialEq)]
pub struct Webhook {
    pub origin: Origin,
    /// The path and the query.
    pub path: Template,
    pub method: Method,
    pub headers: Vec<(HeaderName, Template)>,
    /// With its content type. A GET has none.
    pub body: Option<(Body, String)>,
}

impl Webhook {
    pub(super) fn compile(table: &Node, known: &[&str], faults: &mut Faults) -> Option<Self> {
        let method: Method = METHOD.read(table).parse().ok()?;
        let mut headers = compile_headers(table, known, faults);

        let body = if method == Method::GET {
            if table.has(BODY) {
                let hint = "use POST, or put placeholders in the URL";
                faults.error(table.key_span(BODY), "a GET has no body", hint);
            }
            None
        } else {
            let content_type = take_content_type(&mut headers);
            Body::compile(table.at(BODY), content_type.as_deref(), known, faults)
        };

        let (origin, path) = compile_url(table.at(URL), known, faults)?;
        if !origin.has_tls && table.has(CA_FILE) {
            let message = "certificates are given, but this URL has no TLS";
            faults.error(table.at(URL).span, message, "start it with https://");
        }

        Some(Self {
            origin,
            path,
            method,
            headers,
            body,
        })
    }
}

fn compile_url(node: &Node, known: &[&str], faults: &mut Faults) -> Option<(Origin, Template)> {
    let text = node.text()?.trim();
    let text = text.split('#').next().unwrap_or_default();
    let host_start = text.find("://").map_or(0, |at| at + "://".len());
    let host_length = text[host_start..].find(['/', '?']);
    let (origin, path) = text.split_at(host_length.map_or(text.len(), |at| host_start + at));

    if origin.contains('@') {
        refuse_login_in_url(node.span, faults);
        return None;
    }
    if origin.contains('{') {
        let hint = "only its path and its query may have one; ${NAME} fills in a variable";
        faults.error(node.span, "the URL's host has a placeholder", hint);
        return None;
    }
    let Some(origin) = Origin::parse(origin) else {
        let hint = "write it like https://ntfy.example/alarms";
        faults.error(node.span, "this is not an HTTP URL", hint);
        return None;
    };

    Template::compile(node, known, faults);
    let encode = |text: &str| utf8_percent_encode(text, UNSENDABLE).to_string();
    let path = Template::parse(path).map_text(encode);
    let slash = if path.starts_with('/') { "" } else { "/" };

    Some((origin, Template::parse(&format!("{slash}{path}"))))
}

fn compile_headers(
    table: &Node,
    known: &[&str],
    faults: &mut Faults,
) -> Vec<(HeaderName, Template)> {
    let mut headers = Vec::new();

    for (name, span, node) in table.at(HEADERS).entries() {
        let Ok(name) = HeaderName::try_from(name) else {
            let hint = "use letters, digits and -";
            faults.error(span, "this is not the name of a header", hint);
            continue;
        };
        let Some(value) = Template::compile(node, known, faults) else {
            continue;
        };

        if OWN_HEADERS.contains(&name) {
            faults.error(span, "the gateway sets this header itself", "remove it");
        } else if name == header::AUTHORIZATION && table.has(USERNAME) {
            faults.error(span, "username sets this header too", "keep one");
        } else if name == header::CONTENT_TYPE && value.literal().is_none() {
            faults.error(span, "this header takes no placeholder", "write it out");
        } else if HeaderValue::from_bytes(value.with_marks("").as_bytes()).is_err() {
            let message = "this header has a line break or a control character";
            faults.error(span, message, "write it on one line");
        } else {
            headers.push((name, value));
        }
    }

    headers
}

fn take_content_type(headers: &mut Vec<(HeaderName, Template)>) -> Option<String> {
    let mut given = headers.extract_if(.., |(name, _)| *name == header::CONTENT_TYPE);
    given.next()?.1.literal()
}
