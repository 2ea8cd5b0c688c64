//! The server that an HTTP URL names.

use url::{Host, Url};

#[derive(Clone, Debug, PartialEq)]
pub struct Origin {
    pub has_tls: bool,
    /// An IPv6 address has no brackets.
    pub host: String,
    pub port: u16,
    /// As the `Host` header has it.
    pub authority: String,
}

impl Origin {
    /// As `host:port`.
    pub fn address(&self) -> String {
        if self.host.contains(':') {
            format!("[{}]:{}", self.host, self.port)
        } else {
            format!("{}:{}", self.host, self.port)
        }
    }

    /// `text` is a scheme, a host and perhaps a port, with no path.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let url = Url::parse(text).ok().filter(|url| url.path() == "/")?;
        let has_tls = match url.scheme() {
            "http" => false,
            "https" => true,
            _ => return None,
        };

        let host = match url.host()? {
            Host::Ipv6(address) => address.to_string(),
            host => host.to_string(),
        };
        Some(Self {
            has_tls,
            host,
            port: url.port_or_known_default()?,
            authority: url.authority().to_owned(),
        })
    }
}
