//! One mail by SMTP.

mod transport;

use std::error::Error;
use std::io;
use std::time::Duration;

use lettre::Message;
use lettre::message::header::{ContentType, HeaderName, HeaderValue, MIME_VERSION_1_0};
use lettre::transport::smtp;
use lettre::transport::smtp::authentication::{Credentials, Mechanism};
use lettre::transport::smtp::client::AsyncSmtpConnection;
use lettre::transport::smtp::commands::{Data, Mail, Rcpt, Starttls};
use lettre::transport::smtp::extension::ClientId;
use serde_json::Value;
use tokio::net::TcpStream;

use super::connection::{connect, encrypt};
use super::error::{DeliveryError, MailPart};
use super::scrub::Scrubber;
use crate::identity::digest;
use crate::site::notify::{Email, Escape, NotifySettings, Security};
use transport::Transport;

const MECHANISMS: [Mechanism; 2] = [Mechanism::Plain, Mechanism::Login];
const QUIT_TIMEOUT: Duration = Duration::from_secs(2);

pub async fn send(
    target: &NotifySettings,
    email: &Email,
    fields: &Value,
) -> Result<(), DeliveryError> {
    let message = message(email, fields).map_err(|error| DeliveryError::Unsendable {
        why: error.to_string(),
    })?;

    let mut session = Session::open(target, email).await?;
    let outcome = session.submit(email, &message).await;

    // Apart, since a server that is slow to part must not make a mail that it took count as failed.
    let mut connection = session.connection;
    tokio::spawn(async move { tokio::time::timeout(QUIT_TIMEOUT, connection.abort()).await });
    outcome
}

fn message(email: &Email, fields: &Value) -> Result<Message, lettre::error::Error> {
    // It is the same on each retry, so that a mail that came twice can be shown once.
    let unique = digest(&format!("{} {}", fields["gateway"], fields["id"]), 16);
    let id = format!("<{unique}@{}>", email.from.email.domain());

    // This keeps absence replies away (RFC 3834).
    let name = HeaderName::new_from_ascii_str("Auto-Submitted");
    let automatic = HeaderValue::new(name, "auto-generated".to_owned());

    let mut builder = Message::builder().from(email.from.clone());
    for recipient in &email.to {
        builder = builder.to(recipient.clone());
    }

    let subject = Escape::Line.apply(&Escape::Line.fill(&email.subject, fields));
    builder
        .message_id(Some(id))
        .subject(subject)
        .raw_header(automatic)
        .header(MIME_VERSION_1_0)
        .header(ContentType::TEXT_PLAIN)
        .body(Escape::Text.fill(&email.body, fields))
}

struct Session<'a> {
    target: &'a NotifySettings,
    connection: AsyncSmtpConnection,
}

impl<'a> Session<'a> {
    async fn open(target: &'a NotifySettings, email: &Email) -> Result<Self, DeliveryError> {
        let ca_file = target.ca_file.as_deref();
        let socket = connect(&email.host, email.port).await?;

        let transport = match email.security {
            Security::None => Transport::new(Box::new(socket)),
            Security::Tls => Transport::new(encrypt(socket, &email.host, ca_file).await?),
            Security::StartTls => {
                let (plain, socket) = duplicate(socket).map_err(DeliveryError::Connect)?;
                let session = Self::greet(target, Transport::new(Box::new(plain))).await?;
                session.ask_for_tls().await?;

                Transport::already_greeted(encrypt(socket, &email.host, ca_file).await?)
            }
        };
        Self::greet(target, transport).await
    }

    async fn greet(
        target: &'a NotifySettings,
        transport: Transport,
    ) -> Result<Self, DeliveryError> {
        let name = ClientId::default();
        let connection = AsyncSmtpConnection::connect_with_transport(Box::new(transport), &name)
            .await
            .map_err(|error| failure(&error, MailPart::Connection, target))?;

        Ok(Self { target, connection })
    }

    /// Ends this session, so that nothing that came before TLS counts after it.
    async fn ask_for_tls(mut self) -> Result<(), DeliveryError> {
        if !self.connection.can_starttls() {
            return Err(DeliveryError::NoStartTls);
        }
        self.command(Starttls, MailPart::Connection).await
    }

    async fn submit(&mut self, email: &Email, message: &Message) -> Result<(), DeliveryError> {
        self.log_in().await?;

        let sender = Mail::new(Some(email.from.email.clone()), Vec::new());
        self.command(sender, MailPart::Sender).await?;
        let refusal = self.name_recipients(email).await?;

        self.command(Data, MailPart::Content).await?;
        let sent = self.connection.message(&message.formatted()).await;
        sent.map_err(|error| failure(&error, MailPart::Content, self.target))?;

        match refusal {
            Some(refusal) => Err(DeliveryError::SomeRecipients(Box::new(refusal))),
            None => Ok(()),
        }
    }

    async fn log_in(&mut self) -> Result<(), DeliveryError> {
        let Some((user, password)) = &self.target.login else {
            return Ok(());
        };
        let offered = self
            .connection
            .server_info()
            .get_auth_mechanism(&MECHANISMS);
        if offered.is_none() {
            return Err(DeliveryError::NoLogin);
        }

        let credentials = Credentials::new(user.clone(), password.expose().to_owned());
        let answer = self.connection.auth(&MECHANISMS, &credentials).await;
        answer.map_err(|error| failure(&error, MailPart::Login, self.target))?;
        Ok(())
    }

    /// One address that is gone must not keep the mail from the others, so that refusal is only
    /// handed back. Any other fails the attempt, while nobody has the mail yet.
    async fn name_recipients(
        &mut self,
        email: &Email,
    ) -> Result<Option<DeliveryError>, DeliveryError> {
        let mut refusal = None;
        let mut has_recipient = false;

        for recipient in &email.to {
            let command = Rcpt::new(recipient.email.clone(), Vec::new());
            let part = MailPart::Recipient(recipient.email.to_string());

            match self.command(command, part).await {
                Ok(()) => has_recipient = true,
                Err(error @ DeliveryError::Smtp { code: 500.., .. }) => refusal = Some(error),
                Err(error) => return Err(error),
            }
        }

        match refusal {
            Some(error) if !has_recipient => Err(error),
            refusal => Ok(refusal),
        }
    }

    async fn command(
        &mut self,
        command: impl std::fmt::Display,
        part: MailPart,
    ) -> Result<(), DeliveryError> {
        match self.connection.command(command).await {
            Ok(_) => Ok(()),
            Err(error) => Err(failure(&error, part, self.target)),
        }
    }
}

/// Two handles of one socket, since lettre does not give back the one that it is handed.
fn duplicate(socket: TcpStream) -> io::Result<(TcpStream, TcpStream)> {
    let socket = socket.into_std()?;
    let copy = socket.try_clone()?;

    Ok((TcpStream::from_std(copy)?, TcpStream::from_std(socket)?))
}

fn failure(error: &smtp::Error, part: MailPart, target: &NotifySettings) -> DeliveryError {
    let cause = error.source().map(ToString::to_string);
    let reply = Scrubber::of_target(target).scrub(&cause.unwrap_or_default());

    match error.status() {
        Some(code) => DeliveryError::Smtp {
            part,
            code: code.into(),
            reply,
        },
        None => DeliveryError::Broken { why: reply },
    }
}
