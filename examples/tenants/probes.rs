//! Services that the tests add to the wiring, to watch its scopes and to make its work go wrong.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use async_trait::async_trait;
use tenon_di::prelude::*;
use tokio::sync::watch;

use crate::Result;
use crate::events::Listener;
use crate::notes::NoteAdded;
use crate::tenant::{LastUse, Tenant};
use crate::user::CurrentUser;

#[derive(Default)]
pub struct Probes {
    pub tenants: Arc<Counts>,
    /// Requests and messages.
    pub units: Arc<Counts>,
    stalled: watch::Sender<HashSet<String>>,
}

impl Probes {
    pub fn install(services: &mut Registry) -> Arc<Self> {
        let probes = Arc::new(Self::default());
        services.instance(Arc::clone(&probes)).flatten();
        services.add::<Saboteur>(Scoped).provides::<dyn Listener<NoteAdded>>();

        services
            .factory(Scoped, |probes: Arc<Self>| Witness::<0>::new(&probes.tenants))
            .per::<Tenant>()
            .on_stop(Witness::close);
        services.decorate_with(|_: Arc<Witness<0>>, inner: Arc<LastUse>| inner);
        services
            .factory(Scoped, |probes: Arc<Self>| Witness::<1>::new(&probes.units))
            .on_stop(Witness::close);
        services.decorate_with(|_: Arc<Witness<1>>, inner: Arc<CurrentUser>| inner);
        probes
    }

    /// Resolves once the note `text` is written, uncommitted, by a handler that will never return.
    pub async fn stall_of(&self, text: &str) {
        self.stalled.subscribe().wait_for(|stalled| stalled.contains(text)).await.unwrap();
    }
}

#[derive(Debug, Default)]
pub struct Counts {
    opened: AtomicUsize,
    closed: AtomicUsize,
    freed: AtomicUsize,
}

impl Counts {
    pub fn opened(&self) -> usize {
        self.opened.load(SeqCst)
    }

    pub fn are_all_closed_and_freed(&self) -> bool {
        [self.closed.load(SeqCst), self.freed.load(SeqCst)] == [self.opened(); 2]
    }
}

/// Rides along in each scope of one kind. Its hook is async, so a mere drop does not run it.
struct Witness<const KIND: u8>(Arc<Counts>);

impl<const KIND: u8> Witness<KIND> {
    fn new(counts: &Arc<Counts>) -> Self {
        counts.opened.fetch_add(1, SeqCst);
        Self(Arc::clone(counts))
    }

    async fn close(self: Arc<Self>) {
        tokio::task::yield_now().await;
        self.0.closed.fetch_add(1, SeqCst);
    }
}

impl<const KIND: u8> Drop for Witness<KIND> {
    fn drop(&mut self) {
        self.0.freed.fetch_add(1, SeqCst);
    }
}

/// The last listener. It does what the note's last word says, when all rows have been written.
#[derive(Injectable)]
struct Saboteur {
    probes: Arc<Probes>,
    scopes: Scopes,
    tenant: Arc<Tenant>,
}

#[async_trait]
impl Listener<NoteAdded> for Saboteur {
    async fn on(&self, note: &NoteAdded) -> Result {
        match note.text.rsplit(' ').next() {
            // Unlike `panic!`, this prints nothing.
            Some("panic") => std::panic::resume_unwind(Box::new(())),
            Some("evict") => {
                // Awaiting this would wait for the very request that it is part of.
                tokio::spawn(self.scopes.enter_shared((*self.tenant).clone())?.retire());
                Ok(())
            }
            Some("stall") => {
                self.probes.stalled.send_modify(|stalled| _ = stalled.insert(note.text.clone()));
                std::future::pending().await
            }
            _ => Ok(()),
        }
    }
}
