//! Chooses between JSON and XML by a request's `Accept` header.

use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Representation {
    Json,
    Xml,
}

impl Representation {
    /// That of the greatest weight, and of equal ones the first. JSON if none is named.
    pub fn preferred(headers: &HeaderMap) -> Self {
        let mut best = Self::Json;
        let mut best_weight = 0.0;

        for value in headers.get_all(header::ACCEPT) {
            for range in value.to_str().unwrap_or_default().split(',') {
                let weight = weight_of(range);
                if let Some(representation) = Self::of_range(range)
                    && weight > best_weight
                {
                    best = representation;
                    best_weight = weight;
                }
            }
        }

        best
    }

    fn of_range(range: &str) -> Option<Self> {
        let media_type = range.split(';').next()?.trim().to_ascii_lowercase();

        match media_type.as_str() {
            "application/xml" | "text/xml" => Some(Self::Xml),
            // A browser asks for HTML first and then for XML, but should be shown JSON.
            "application/json" | "text/html" => Some(Self::Json),
            _ => None,
        }
    }

    pub fn respond(self, body: Vec<u8>) -> Response {
        let media_type = match self {
            Self::Json => "application/json",
            Self::Xml => "application/xml; charset=utf-8",
        };

        let headers = [(header::CONTENT_TYPE, media_type), (header::VARY, "accept")];
        (headers, body).into_response()
    }
}

fn weight_of(range: &str) -> f32 {
    for parameter in range.split(';') {
        if let Some(text) = parameter.trim().strip_prefix("q=")
            && let Ok(weight) = text.parse()
        {
            return weight;
        }
    }

    1.0
}

#[cfg(test)]
mod tests {
    use super::Representation::{Json, Xml};
    use super::*;

    #[test]
    fn xml_is_sent_only_to_a_caller_that_prefers_it() {
        for (accept, expected) in [
            ("*/*", Json),
            ("Text/XML", Xml),
            ("application/xml;q=0", Json),
            ("application/xml, application/json", Xml),
            ("application/json;q=0.5, application/xml", Xml),
            ("text/html,application/xml;q=0.9,*/*;q=0.8", Json),
        ] {
            let headers = HeaderMap::from_iter([(header::ACCEPT, accept.parse().unwrap())]);
            assert_eq!(Representation::preferred(&headers), expected, "{accept}");
        }
    }
}
