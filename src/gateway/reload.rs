//! Puts a changed site in force whole, or not at all.

use std::sync::Arc;

use super::Gateway;
use super::error::{GatewayError, ReloadError};
use super::port::{Listener, check_certificate, tokens};
use super::site_files::{SITE_LOG, Trigger};
use crate::http::Tokens;
use crate::site::Site;
use crate::uplink::{PreparedUplink, Uplink};

/// A site with all that it needs, so that putting it in force cannot fail.
struct Prepared {
    site: Arc<Site>,
    tokens: Tokens,
    uplink: PreparedUplink,
    /// `None` if the port stays.
    listener: Option<Listener>,
}

impl Gateway {
    /// A site that is refused leaves the last good one running.
    pub(super) async fn reload(&mut self, trigger: Trigger) {
        self.watch.renew();
        let prepared = match self.files.recompile(trigger).await {
            None => return,
            Some(Ok(site)) => self.prepare(site).await,
            Some(Err(error)) => Err(error),
        };

        match prepared {
            Ok(prepared) => {
                self.apply(prepared).await;
                self.files.mark_running();

                tracing::info!(target: SITE_LOG, "reloaded the site");
                self.hub.set_reload_faults(None);
            }
            Err(error) => {
                let faults = error.to_string();
                tracing::error!(
                    target: SITE_LOG,
                    "the site was not reloaded; the last good one runs on\n{}",
                    faults.trim_end()
                );
                self.hub.set_reload_faults(Some(faults));
            }
        }
    }

    /// Does all that can fail. After a failure the gateway is as it was.
    async fn prepare(&mut self, site: Site) -> Result<Prepared, ReloadError> {
        let settings = &site.settings;
        if settings.state_dir != self.state_dir.path() {
            return Err(ReloadError::StateDirChanged);
        }

        check_certificate(settings)?;
        let tokens = tokens(settings, &self.state_dir)?;
        let uplink = Uplink::prepare(self.uplink.as_ref(), settings).map_err(GatewayError::from)?;

        // Last, since a success may already have closed the old listener.
        let listener = match self.port.prepare_move(settings.listen).await {
            Ok(listener) => listener,
            Err(error) => {
                uplink.discard();
                return Err(error.into());
            }
        };

        Ok(Prepared {
            site: Arc::new(site),
            tokens,
            uplink,
            listener,
        })
    }

    async fn apply(&mut self, prepared: Prepared) {
        if let Some(listener) = prepared.listener {
            self.port.move_to(listener, &self.state_dir);
        }
        self.access.set_tokens(prepared.tokens);

        let is_new_hash = prepared.site.hash != self.hub.site().hash;
        self.load(prepared.site, prepared.uplink).await;
        if is_new_hash && let Some(uplink) = &self.uplink {
            uplink.announce_site();
        }
    }
}
