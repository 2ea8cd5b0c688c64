//! Whether the uplink is connected, and what is wrong with it. A lasting fault is logged once.

use std::io;
use std::sync::Arc;

use rumqttc::v5::mqttbytes::v5::PubAckReason;

use super::error::SessionError;
use crate::store::StoreError;

/// What is wrong although the broker is connected.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Problem {
    #[error("the broker refused {topic} ({reason:?}); check its ACL")]
    PublishRefused { topic: String, reason: PubAckReason },
    #[error("dropped a message on {topic}, which is larger than the broker takes")]
    TooLarge { topic: String },
    #[error("the broker refused the subscription {filter}; check its ACL")]
    SubscriptionRefused { filter: String },
    #[error("another gateway has the id {gateway} too; set id under [gateway]")]
    DuplicateGateway { gateway: String },
}

impl Problem {
    /// The topic on which a publish failed.
    fn topic(&self) -> Option<&str> {
        match self {
            Self::PublishRefused { topic, .. } | Self::TooLarge { topic } => Some(topic),
            Self::SubscriptionRefused { .. } | Self::DuplicateGateway { .. } => None,
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum DiskError {
    #[error("the uplink's queue cannot be written: {source}")]
    Queue { source: StoreError },
    #[error("the uplink's counters cannot be written: {source}")]
    Counters { source: Arc<io::Error> },
}

enum Status {
    /// Only the latest problem is kept.
    Up { problem: Option<Problem> },
    /// Without a cause before the first attempt, and after an end that was asked for.
    Down { cause: Option<SessionError> },
}

pub struct Health {
    status: Status,
    disk_error: Option<DiskError>,
    counters_error: Option<DiskError>,
}

impl Health {
    pub fn new() -> Self {
        Self {
            status: Status::Down { cause: None },
            disk_error: None,
            counters_error: None,
        }
    }

    pub fn is_connected(&self) -> bool {
        matches!(self.status, Status::Up { .. })
    }

    /// All that is wrong, as users see it.
    pub fn describe(&self) -> Option<String> {
        let of_broker = match &self.status {
            Status::Up { problem } => problem.as_ref().map(ToString::to_string),
            Status::Down { cause } => cause.as_ref().map(ToString::to_string),
        };

        let of_files = self.disk_error.iter().chain(&self.counters_error);

        let mut all = Vec::from_iter(of_broker);
        all.extend(of_files.map(ToString::to_string));
        (!all.is_empty()).then(|| all.join("; "))
    }

    pub fn has_disk_error(&self) -> bool {
        self.disk_error.is_some()
    }

    pub fn on_connect(&mut self) {
        self.status = Status::Up { problem: None };
    }

    /// Logs the first failure of an outage, and none of the retries.
    pub fn on_disconnect(&mut self, cause: Option<SessionError>) {
        let is_retry = matches!(self.status, Status::Down { cause: Some(_) });
        if !is_retry && let Some(cause) = &cause {
            tracing::warn!("the uplink is down: {cause}");
        }

        self.status = Status::Down { cause };
    }

    /// Replaces the present problem, and logs the new one if it differs.
    pub fn report(&mut self, new: Problem) {
        if let Status::Up { problem } = &mut self.status
            && problem.as_ref() != Some(&new)
        {
            tracing::warn!("the uplink: {new}");
            *problem = Some(new);
        }
    }

    /// The broker has accepted a message on `topic`, which ends a problem with that topic.
    pub fn clear_topic(&mut self, topic: &str) {
        self.clear_if(|problem| problem.topic() == Some(topic));
    }

    pub fn clear_duplicate_gateway(&mut self) {
        self.clear_if(|problem| matches!(problem, Problem::DuplicateGateway { .. }));
    }

    fn clear_if(&mut self, is_over: impl FnOnce(&Problem) -> bool) {
        if let Status::Up { problem } = &mut self.status
            && problem.as_ref().is_some_and(is_over)
        {
            *problem = None;
        }
    }

    /// Takes the outcome of the latest work on the queue's file.
    pub fn set_disk_error(&mut self, error: Option<StoreError>) {
        let error = error.map(|source| DiskError::Queue { source });
        if self.disk_error.is_none()
            && let Some(error) = &error
        {
            tracing::error!("{error}. Messages wait in memory");
        }

        self.disk_error = error;
    }

    pub fn set_counters_error(&mut self, error: Option<Arc<io::Error>>) {
        let error = error.map(|source| DiskError::Counters { source });
        if self.counters_error.is_none()
            && let Some(error) = &error
        {
            tracing::error!("{error}. Each seq goes on from the time");
        }

        self.counters_error = error;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn connected_with(problem: Problem) -> Health {
        let mut health = Health::new();

        health.on_connect();
        health.report(problem);
        health
    }

    #[test]
    fn a_refusal_ends_only_when_its_own_topic_is_accepted() {
        let mut health = connected_with(Problem::PublishRefused {
            topic: "events/door-open".to_owned(),
            reason: PubAckReason::NotAuthorized,
        });

        health.clear_topic("events/door");
        health.clear_duplicate_gateway();
        assert_eq!(
            health.describe().unwrap(),
            "the broker refused events/door-open (NotAuthorized); check its ACL"
        );

        health.clear_topic("events/door-open");
        assert_eq!(health.describe(), None);
    }

    #[test]
    fn a_duplicate_gateway_id_outlasts_accepted_messages() {
        let gateway = "shop".to_owned();
        let mut health = connected_with(Problem::DuplicateGateway { gateway });

        health.clear_topic("shop");
        assert!(health.describe().is_some());

        health.clear_duplicate_gateway();
        assert_eq!(health.describe(), None);
    }

    #[test]
    fn a_disk_error_is_shown_after_the_cause_of_an_outage_and_outlasts_it() {
        let mut health = Health::new();
        let error = rusqlite::Error::InvalidQuery;
        let of_disk = format!("the uplink's queue cannot be written: {error}");

        health.set_disk_error(Some(error.into()));
        health.on_disconnect(Some(SessionError::Crashed));
        assert_eq!(
            health.describe().unwrap(),
            format!("it crashed and is starting again; {of_disk}")
        );

        health.on_connect();
        assert_eq!(health.describe().unwrap(), of_disk);
    }
}
