use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::{Entry, InScope};
use crate::error::Result;
use crate::model::Lifetime;

/// An entry as the table holds it, with a copy of its singleton one pointer closer.
pub(crate) struct Front<T: ?Sized> {
    singleton: OnceCell<Arc<T>>,
    pub entry: Arc<Entry<T>>,
}

impl<T: ?Sized + Send + Sync + 'static> Front<T> {
    pub(super) fn new(entry: Arc<Entry<T>>) -> Self {
        Self { singleton: OnceCell::new(), entry }
    }

    #[inline]
    pub(crate) fn resolve(&self, scope: InScope<'_>) -> Result<Arc<T>> {
        match self.singleton.get() {
            Some(singleton) => Ok(Arc::clone(singleton)),
            None if self.entry.origin.lifetime == Lifetime::Singleton => self.first_use().cloned(),
            None => self.entry.resolve_unkept(scope),
        }
    }

    #[inline]
    pub(crate) fn lend<'a>(&'a self, scope: InScope<'a>) -> Result<&'a T> {
        match self.singleton.get() {
            Some(singleton) => Ok(singleton),
            None if self.entry.origin.lifetime == Lifetime::Singleton => {
                self.first_use().map(|singleton| &**singleton)
            }
            None => self.entry.lend_scoped(scope),
        }
    }

    #[cold]
    fn first_use(&self) -> Result<&Arc<T>> {
        let singleton = self.entry.resolve(None)?;
        Ok(self.singleton.get_or_init(|| singleton))
    }
}
