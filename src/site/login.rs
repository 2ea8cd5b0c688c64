//! The user and password with which the gateway signs in elsewhere.

use super::checks::needs;
use super::secret::Secret;
use crate::files::{Faults, KeyName, Node, Span};

/// The user and the password, which is empty if it is not given.
pub fn login(
    table: &Node,
    username: impl KeyName,
    password: impl KeyName,
    faults: &mut Faults,
) -> Option<(String, Secret)> {
    needs(table, &password, &username, faults);

    let username = table.at(username).string()?;
    let password = table.at(password).text().unwrap_or_default();
    Some((username, Secret::new(password)))
}

pub fn refuse_login_in_url(span: Span, faults: &mut Faults) {
    faults.error(
        span,
        "the URL holds a login",
        "give it as username and password, where no character needs escaping",
    );
}
