//! One attempt to deliver one notice, by whichever channel its target has.

use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use tokio::time::timeout;

use super::error::DeliveryError;
use super::{email, webhook};
use crate::site::notify::{Channel, NotifySettings};
use crate::wire::AlarmNotice;

/// Ends within the target's timeout.
pub async fn attempt(target: &NotifySettings, notice: &AlarmNotice) -> Result<(), DeliveryError> {
    let notice = serde_json::json!(notice);
    let mut fields = notice.clone();
    for (name, value) in &target.vars {
        fields[name] = value.clone();
    }

    let sending = async {
        match &target.channel {
            Channel::Webhook(webhook) => webhook::send(target, webhook, &notice, &fields).await,
            Channel::Email(email) => email::send(target, email, &fields).await,
        }
    };

    // Boxed, so that a target that waits for its next notice holds no room for a connection.
    let sending = Box::pin(AssertUnwindSafe(sending).catch_unwind());

    match timeout(target.timeout, sending).await {
        Ok(Ok(outcome)) => outcome,
        // A fault in a library must not end the target's task.
        Ok(Err(_)) => Err(DeliveryError::Unsendable {
            why: "the attempt crashed".to_owned(),
        }),
        Err(_) => Err(DeliveryError::Timeout(target.timeout)),
    }
}
