use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::{Context, Entry, InScope};
use crate::error::Result;
use crate::model::Lifetime;

/// What `resolve_all` resolves for one type.
pub(crate) struct Collection<T: ?Sized> {
    /// The result itself, if it can never change.
    singletons: OnceCell<Vec<Arc<T>>>,
    members: Vec<Arc<Entry<T>>>,
}

impl<T: ?Sized + Send + Sync + 'static> Collection<T> {
    pub(crate) fn new(members: Vec<Arc<Entry<T>>>) -> Self {
        Self { singletons: OnceCell::new(), members }
    }

    #[inline]
    pub(crate) fn resolve(&self, scope: InScope<'_>) -> Result<Vec<Arc<T>>> {
        if let Some(singletons) = self.singletons.get() {
            return Ok(singletons.clone());
        }
        let mut services = self.begin(scope)?;
        for member in &self.members {
            services.push(member.fetch(Context::new(scope))?);
        }
        if self.members.iter().all(|member| member.origin.lifetime == Lifetime::Singleton) {
            self.singletons.get_or_init(|| services.clone());
        }
        Ok(services)
    }

    pub(crate) async fn resolve_async(&self, scope: InScope<'_>) -> Result<Vec<Arc<T>>> {
        let mut services = self.begin(scope)?;
        for member in &self.members {
            services.push(member.resolve_async(scope).await?);
        }
        Ok(services)
    }

    /// Refuses, before any member is built, if one needs a scope and there is none.
    fn begin(&self, scope: InScope<'_>) -> Result<Vec<Arc<T>>> {
        self.members.iter().try_for_each(|member| member.origin.check_scope(scope))?;
        Ok(Vec::with_capacity(self.members.len()))
    }
}
