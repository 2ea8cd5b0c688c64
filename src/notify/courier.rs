//! One task for each target, which takes its notices from the hub in order and delivers them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout_at};

use super::attempt::attempt;
use super::error::DeliveryError;
use super::retry::{Failure, Next, Retries};
use crate::hub::{Hub, NotifyHealth};
use crate::site::Settings;
use crate::site::notify::NotifySettings;
use crate::twins::QueuedNotice;
use crate::wire::{Alarm, AlarmNotice};

/// How long a stop waits for the attempts under way. One that is cut is made again after a start.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

/// `None` while the site does not have the target.
type Target = Option<Arc<NotifySettings>>;

pub struct Couriers {
    hub: Arc<Hub>,
    /// A task outlasts its target, so that a target that comes back never has two.
    targets: HashMap<Arc<str>, watch::Sender<Target>>,
    tasks: JoinSet<()>,
}

impl Couriers {
    pub fn new(hub: Arc<Hub>) -> Self {
        Self {
            hub,
            targets: HashMap::new(),
            tasks: JoinSet::new(),
        }
    }

    /// An attempt that is under way ends on the settings that it began with.
    pub fn load(&mut self, settings: &Settings) {
        for name in settings.notify.keys() {
            self.targets.entry(name.clone()).or_insert_with(|| {
                let (sender, receiver) = watch::channel(None);
                self.tasks.spawn(run(self.hub.clone(), receiver));
                sender
            });
        }

        for (name, sender) in &self.targets {
            let target = settings.notify.get(name).cloned();
            if *sender.borrow() != target {
                sender.send_replace(target);
            }
        }
    }

    /// No attempt begins after this call. The future ends when those under way have.
    pub fn stop(&mut self) -> impl Future<Output = ()> + use<> {
        self.targets.clear();
        let tasks = std::mem::take(&mut self.tasks);
        let deadline = Instant::now() + STOP_TIMEOUT;

        async move {
            let _ = timeout_at(deadline.into(), tasks.join_all()).await;
        }
    }
}

async fn run(hub: Arc<Hub>, mut settings: watch::Receiver<Target>) {
    // It is an error once the gateway stops.
    while settings.has_changed().is_ok() {
        let target = settings.borrow_and_update().clone();

        if let Some(target) = target {
            let courier = Courier {
                hub: &hub,
                target: &target,
            };
            courier.deliver_until_change(&mut settings).await;
        } else {
            let _ = settings.changed().await;
        }
    }
}

struct Courier<'a> {
    hub: &'a Hub,
    target: &'a NotifySettings,
}

impl Courier<'_> {
    async fn deliver_until_change(&self, settings: &mut watch::Receiver<Target>) {
        let mut wait = Duration::ZERO;
        let mut retries = Retries::default();
        let mut last_id = String::new();

        // What failed on other settings says nothing of these.
        self.report(|health| health.problem = None);

        loop {
            let next = async {
                sleep(wait).await;
                self.hub.next_notice(&self.target.name).await
            };
            let notice = tokio::select! {
                biased;
                _ = settings.changed() => return,
                notice = next => notice,
            };

            if notice.id != last_id {
                last_id.clone_from(&notice.id);
                retries = Retries::default();
            }
            wait = self.try_once(&notice, &mut retries).await;
        }
    }

    /// Returns how long to wait before the next attempt.
    async fn try_once(&self, notice: &QueuedNotice, retries: &mut Retries) -> Duration {
        let name = &self.target.name;
        let content = AlarmNotice {
            alarm: Alarm::of(&notice.alarm),
            gateway: self.hub.site().settings.gateway.clone(),
            id: notice.id.clone(),
        };

        let error = attempt(self.target, &content).await.err();
        self.set_problem(error.as_ref());

        let Some(error) = error.filter(|error| !error.is_partial()) else {
            self.report(|health| health.delivered += 1);
            self.hub.end_notice(name, &notice.id);
            return Duration::ZERO;
        };

        let failure = Failure {
            prospect: error.prospect(),
            retry_after: error.retry_after(),
            holds_up_others: self.hub.count_notices(name).queued > 1,
        };
        match retries.after(&failure, Instant::now()) {
            Next::RetryAfter(wait) => wait,
            Next::GiveUp => {
                self.give_up(notice);
                Duration::ZERO
            }
        }
    }

    fn give_up(&self, notice: &QueuedNotice) {
        let alarm = &notice.alarm;
        tracing::error!(
            "notify {}: gave up the notice that the alarm \"{}\" of {} is {}",
            self.target.name,
            alarm.name,
            alarm.twin,
            alarm.state.name()
        );

        self.report(|health| health.given_up += 1);
        self.hub.end_notice(&self.target.name, &notice.id);
    }

    /// Logs only a change, so that an outage takes two lines.
    fn set_problem(&self, error: Option<&DeliveryError>) {
        let name = &self.target.name;
        let problem = error.map(ToString::to_string);
        let earlier = self.report(|health| std::mem::replace(&mut health.problem, problem.clone()));

        match problem {
            _ if problem == earlier => {}
            Some(problem) => tracing::warn!("notify {name}: {problem}"),
            None => tracing::info!("notify {name}: it takes notices again"),
        }
    }

    fn report<T>(&self, change: impl FnOnce(&mut NotifyHealth) -> T) -> T {
        self.hub.update_notify_health(&self.target.name, change)
    }
}
