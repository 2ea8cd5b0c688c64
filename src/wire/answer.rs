//! The result of an action, which is also the form of every error.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::hub;

/// How an action ended. Every refusal has this form too.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Answer {
    pub status: AnswerStatus,
    pub message: String,
    pub data: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AnswerStatus {
    Success,
    Warning,
    Error,
}

impl Answer {
    pub fn of(answer: hub::Answer) -> Self {
        let status = match answer.status {
            hub::Status::Success => AnswerStatus::Success,
            hub::Status::Warning => AnswerStatus::Warning,
            hub::Status::Error => AnswerStatus::Error,
        };

        Self {
            status,
            message: answer.message,
            data: answer.data,
        }
    }

    pub fn into_core(self) -> hub::Answer {
        let status = match self.status {
            AnswerStatus::Success => hub::Status::Success,
            AnswerStatus::Warning => hub::Status::Warning,
            AnswerStatus::Error => hub::Status::Error,
        };

        hub::Answer {
            status,
            message: self.message,
            data: self.data,
        }
    }

    pub fn error(message: String) -> Self {
        Self::of(hub::Answer::error(message))
    }
}
