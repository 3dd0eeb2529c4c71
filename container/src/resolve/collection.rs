use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::{Context, Entry, InScope, Link};
use crate::error::Result;

/// What `resolve_all` resolves for one type.
pub(crate) struct Collection<T: ?Sized> {
    /// The result itself, if it can never change.
    singletons: OnceCell<Vec<Arc<T>>>,
    /// Otherwise the links, which are made once the singletons among them are built.
    links: OnceCell<Vec<Link<T>>>,
    members: Vec<Entry>,
}

impl<T: ?Sized + Send + Sync + 'static> Collection<T> {
    pub(crate) fn new(members: Vec<Entry>) -> Self {
        Self { singletons: OnceCell::new(), links: OnceCell::new(), members }
    }

    #[inline]
    pub(crate) fn resolve(&self, scope: InScope<'_>) -> Result<Vec<Arc<T>>> {
        match self.singletons.get() {
            Some(singletons) => Ok(singletons.clone()),
            None => self.resolve_each(scope),
        }
    }

    fn resolve_each(&self, scope: InScope<'_>) -> Result<Vec<Arc<T>>> {
        let mut services = self.begin(scope)?;
        if let Some(links) = self.links.get() {
            for link in links {
                services.push(link.fetch(Context::new(scope))?);
            }
            return Ok(services);
        }
        for member in &self.members {
            services.push(member.resolve(scope)?);
        }
        if self.members.iter().all(|member| member.node.is_singleton()) {
            let _ = self.singletons.set(services.clone());
        } else {
            let _ = self.links.set(self.members.iter().cloned().map(Link::new).collect());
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

    /// Refuses, before any member is built, if one needs a scope that is not there.
    fn begin(&self, scope: InScope<'_>) -> Result<Vec<Arc<T>>> {
        self.members.iter().try_for_each(|member| member.node.home(scope).map(drop))?;
        Ok(Vec::with_capacity(self.members.len()))
    }
}
