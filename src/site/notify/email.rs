//! A target of type `email`.

use std::net::IpAddr;

use lettre::message::Mailbox;
use url::Host;

use crate::files::{Faults, Key, KeySpec, Node};
use crate::site::broker::{CA_FILE, USERNAME};
use crate::values::Template;

const SUBMISSION_PORT: u16 = 587;
const TLS_PORT: u16 = 465;
const PLAIN_PORT: u16 = 25;

const DEFAULT_SUBJECT: &str = "[{severity}] {twinId}: {name} is {state}";
const DEFAULT_BODY: &str = "{message}

Alarm:    {name} ({severity})
State:    {state}
Since:    {since}
Twin:     {twinId}
Gateway:  {gateway}
";

const SECURITIES: [(&str, Security); 3] = [
    ("starttls", Security::StartTls),
    ("tls", Security::Tls),
    ("none", Security::None),
];

const HOST: Key<String> = Key::text("host", "The mail server's name or address.").required();
const PORT: Key<u16> = Key::integer(
    "port",
    1,
    0xFFFF,
    "Its port. The default is 587 for starttls, 465 for tls and 25 for none.",
);
const SECURITY: Key<Security> = Key::choice(
    "security",
    &SECURITIES,
    "How the connection is encrypted. The default is starttls, or tls on port 465.",
);
const FROM: Key<String> = Key::text(
    "from",
    "The sender, as a@example.com or Name <a@example.com>.",
)
.required();
const TO: Key<Vec<String>> = Key::texts("to", "The recipients.").required();
const SUBJECT: Key<String> = Key::text("subject", "The subject, with placeholders such as {name}.");
const BODY: Key<String> = Key::text("body", "Plain text, with placeholders such as {message}.");

pub const KEYS: [KeySpec; 7] = [
    HOST.spec(),
    PORT.spec(),
    SECURITY.spec(),
    FROM.spec(),
    TO.spec(),
    SUBJECT.spec(),
    BODY.spec(),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Security {
    StartTls,
    Tls,
    None,
}

#[derive(PartialEq)]
pub struct Email {
    pub host: String,
    pub port: u16,
    pub security: Security,
    pub from: Mailbox,
    /// Never empty.
    pub to: Vec<Mailbox>,
    pub subject: Template,
    pub body: Template,
}

impl Email {
    pub(super) fn compile(table: &Node, known: &[&str], faults: &mut Faults) -> Option<Self> {
        let port = PORT.read(table);
        let security = SECURITY.read(table).unwrap_or(match port {
            Some(TLS_PORT) => Security::Tls,
            _ => Security::StartTls,
        });
        let usual_port = match security {
            Security::StartTls => SUBMISSION_PORT,
            Security::Tls => TLS_PORT,
            Security::None => PLAIN_PORT,
        };
        if security == Security::None {
            check_plain(table, faults);
        }

        let mut template = |key: Key<String>, default| {
            Template::compile(table.at(key), known, faults)
                .unwrap_or_else(|| Template::parse(default))
        };
        let subject = template(SUBJECT, DEFAULT_SUBJECT);
        let body = template(BODY, DEFAULT_BODY);

        let from = compile_mailbox(table.at(FROM), faults);
        let to = compile_recipients(table.at(TO), faults);

        Some(Self {
            host: compile_host(table.at(HOST), faults)?,
            port: port.unwrap_or(usual_port),
            security,
            from: from?,
            to,
            subject,
            body,
        })
    }
}

fn check_plain(table: &Node, faults: &mut Faults) {
    let span = table.at(SECURITY).span;
    let hint = "use starttls or tls";

    if table.has(CA_FILE) {
        faults.error(span, "certificates are given, but there is no TLS", hint);
    }
    if table.has(USERNAME) {
        faults.warn(span, "the password is sent unencrypted", hint);
    }
}

fn compile_host(node: &Node, faults: &mut Faults) -> Option<String> {
    let text = node.text()?;
    if text.parse::<IpAddr>().is_ok() {
        return Some(text.to_owned());
    }

    match Host::parse(text) {
        Ok(Host::Ipv6(address)) => Some(address.to_string()),
        Ok(host) => Some(host.to_string()),
        Err(_) => {
            let hint = "write it like smtp.example.com, and give the port as port";
            faults.error(node.span, "this is not a host", hint);
            None
        }
    }
}

fn compile_recipients(node: &Node, faults: &mut Faults) -> Vec<Mailbox> {
    if node.items().is_empty() && !node.is_null() && !node.is_faulty() {
        faults.error(node.span, "there is no recipient", "name at least one");
    }

    let recipients = node.items().iter();
    recipients
        .filter_map(|item| compile_mailbox(item, faults))
        .collect()
}

fn compile_mailbox(node: &Node, faults: &mut Faults) -> Option<Mailbox> {
    let mailbox = node.text()?.parse::<Mailbox>().ok();
    let mailbox = mailbox.filter(|mailbox| mailbox.email.to_string().is_ascii());

    if mailbox.is_none() {
        faults.error(
            node.span,
            "this is not one mail address",
            "write a@example.com or Name <a@example.com>, in ASCII, and several as a list",
        );
    }
    mailbox
}
