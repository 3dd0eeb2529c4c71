//! The level that a tenant's services live in, and its eviction.

use std::fmt;
use std::str::FromStr;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use futures_util::TryFutureExt;
use tenon_di::Container;

/// A name that is safe in a file name. Parsing is the only way to make one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tenant(String);

impl FromStr for Tenant {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        // Capitals are out, because some file systems would give `Acme` the file of `acme`.
        let is_allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
        if (1..=32).contains(&name.len()) && name.bytes().all(is_allowed) {
            Ok(Self(name.to_owned()))
        } else {
            Err("a tenant's name is 1 to 32 of a-z, 0-9 and -")
        }
    }
}

impl fmt::Display for Tenant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// When the tenant's latest request or message arrived.
pub struct LastUse(Mutex<Instant>);

impl LastUse {
    pub fn now() -> Self {
        Self(Mutex::new(Instant::now()))
    }

    pub fn touch(&self) {
        *self.0.lock().unwrap() = Instant::now();
    }

    fn elapsed(&self) -> Duration {
        self.0.lock().unwrap().elapsed()
    }
}

/// Retires each tenant that has been unused for `max_idle`.
///
/// Its next request opens it anew, while the requests and sockets that it still has carry on.
pub async fn evict_when_idle(container: &Container, max_idle: Duration) -> ! {
    loop {
        tokio::time::sleep(max_idle / 4).await;
        for (tenant, scope) in container.shared::<Tenant>() {
            if scope.get::<LastUse>().is_ok_and(|last_use| last_use.elapsed() >= max_idle) {
                // Spawned, so that a socket which stays open holds up no other eviction.
                tokio::spawn(scope.retire().inspect_err(move |error| {
                    tracing::error!(%tenant, %error, "an idle tenant did not close cleanly");
                }));
            }
        }
    }
}
