//! Decides which scope a request gets, from what the layers outside have left in its extensions.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::container::{Container, OpenRequests, RequestScope, Scope, Successor};

const DEFAULT_GRACE: Duration = Duration::from_secs(2);

/// A request extension that makes the request's scope open inside another, such as a tenant's.
///
/// Middleware outside the layer inserts it, and the first layer of the same container takes it out.
/// If that scope has been closed, the request gets a closed scope.
#[derive(Clone, Debug)]
pub struct ParentScope(pub Scope);

/// The scopes of outer layers that an inner one has hidden, outermost first.
#[derive(Clone, Default)]
struct Hidden(Vec<Scope>);

/// A framework's map of request extensions.
pub(super) trait Extensions {
    fn get<T: Send + Sync + 'static>(&self) -> Option<&T>;
    fn insert<T: Clone + Send + Sync + 'static>(&mut self, value: T) -> Option<T>;
    fn remove<T: Send + Sync + 'static>(&mut self) -> Option<T>;
}

/// The part of a layer that is the same in every framework.
///
/// axum clones it for every request, so it is one pointer.
#[derive(Clone)]
pub(super) struct Opener(Arc<Settings>);

struct Settings {
    container: Container,
    requests: Arc<OpenRequests>,
}

impl Opener {
    pub(super) fn new(container: Container) -> Self {
        Self::with_grace(container, DEFAULT_GRACE)
    }

    pub(super) fn grace(self, grace: Duration) -> Self {
        Self::with_grace(self.0.container.clone(), grace)
    }

    fn with_grace(container: Container, grace: Duration) -> Self {
        Self(Arc::new(Settings { requests: container.open_requests(grace), container }))
    }

    /// Makes a scope of this container the request's. Returns it, unless an outer layer owns it.
    pub(super) fn attach(
        &self,
        extensions: &mut impl Extensions,
        successor: Option<Successor>,
    ) -> Option<RequestScope> {
        let parent = self.take_parent(extensions);
        if parent.is_none() && self.share_outer(extensions) {
            return None;
        }
        let Settings { container, requests } = &*self.0;
        let opened = RequestScope::open(container, requests, parent.as_ref(), successor);
        show(extensions, opened.scope().clone());
        Some(opened)
    }

    fn take_parent(&self, extensions: &mut impl Extensions) -> Option<Scope> {
        extensions.get().filter(|ParentScope(parent)| parent.belongs_to(&self.0.container))?;
        extensions.remove().map(|ParentScope(parent)| parent)
    }

    /// Shows the nearest scope of this container that an outer layer has opened, if there is one.
    fn share_outer(&self, extensions: &mut impl Extensions) -> bool {
        let is_ours = |scope: &Scope| scope.belongs_to(&self.0.container);
        let Some(shown) = extensions.get() else { return false };
        if is_ours(shown) {
            return true;
        }
        let hidden = extensions.get().and_then(|Hidden(all)| all.iter().rfind(|it| is_ours(it)));
        hidden.cloned().map(|scope| show(extensions, scope)).is_some()
    }
}

/// Makes `scope` the one that extractors find.
fn show(extensions: &mut impl Extensions, scope: Scope) {
    if let Some(outer) = extensions.insert(scope) {
        let mut hidden: Hidden = extensions.remove().unwrap_or_default();
        hidden.0.push(outer);
        extensions.insert(hidden);
    }
}

impl fmt::Debug for Opener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}, grace: {:?}", self.0.container, self.0.requests.grace)
    }
}
