//! An event bus whose listeners run in the publisher's scope, and so in its transaction.

use async_trait::async_trait;
use tenon_di::CurrentScope;
use tenon_di::prelude::*;

use crate::Result;

#[interface]
#[async_trait]
pub trait Listener<E: Sync + 'static>: Send + Sync {
    async fn on(&self, event: &E) -> Result;
}

#[derive(Injectable)]
pub struct Bus(CurrentScope);

impl Bus {
    /// Stops at the first listener that fails.
    pub async fn publish<E: Sync + 'static>(&self, event: &E) -> Result {
        for listener in self.0.get()?.resolve_all_async::<dyn Listener<E>>().await? {
            listener.on(event).await?;
        }
        Ok(())
    }
}
