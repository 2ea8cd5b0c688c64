//! One attempt to deliver one notice, by whichever channel its target has.

use super::error::DeliveryError;
use super::{email, webhook};
use crate::site::notify::{Channel, NotifySettings};
use crate::wire::AlarmNotice;

/// Ends within the target's timeout.
pub async fn attempt(target: &NotifySettings, notice: &AlarmNotice) -> Result<(), DeliveryError> {
    let fields = serde_json::json!(notice);

    let sending = async {
        match &target.channel {
            Channel::Webhook(webhook) => webhook::send(target, webhook, &fields).await,
            Channel::Email(email) => email::send(target, email, &fields).await,
        }
    };

    // Boxed, so that a target that waits for its next notice holds no room for a connection.
    let outcome = tokio::time::timeout(target.timeout, Box::pin(sending)).await;
    outcome.unwrap_or(Err(DeliveryError::Timeout(target.timeout)))
}
