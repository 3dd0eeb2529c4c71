//! Decides which scope a request gets, from what the layers outside have left in its extensions.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::container::{
    Completion, Container, Lasting, OpenRequests, Placement, RequestScope, Scope, WeakContainer,
};
use crate::register::Registry;
use crate::shapes::Scopes;
use crate::stop::Promise;

const DEFAULT_GRACE: Duration = Duration::from_secs(2);

/// A request extension that makes the request's scope open inside another, such as a tenant's.
///
/// Middleware outside the layer inserts it, and the first layer of the same container takes it out.
/// If an outer layer has given the request a scope already, the new one inherits its values. If the
/// parent has been closed, the request gets a closed scope, and what it resolves answers 503.
#[derive(Clone, Debug)]
pub struct ParentScope(pub Scope);

/// The scopes of outer layers that an inner one has hidden, outermost first.
#[derive(Clone, Default)]
struct Hidden(Vec<Scope>);

/// Left by a completing layer that shares the scope of a plain one. By this a further completing
/// layer knows that it is inside that call, and is not a second call beside it.
#[derive(Clone)]
struct InsideCompleting;

/// A framework's map of request extensions.
pub(super) trait Extensions {
    fn get<T: Send + Sync + 'static>(&self) -> Option<&T>;
    fn insert<T: Clone + Send + Sync + 'static>(&mut self, value: T) -> Option<T>;
    fn remove<T: Send + Sync + 'static>(&mut self) -> Option<T>;
}

/// What a completing layer has to do once it has the response.
pub(super) enum Duty {
    /// An outer layer completes the scope.
    Nothing,
    Commit(Completion),
    /// Answer with a failure, because this call could not commit only its own work.
    Refuse,
}

/// The part of a layer that is the same in every framework.
///
/// axum clones it for every request, so it is one pointer.
#[derive(Clone)]
pub(super) struct Opener(Arc<Settings>);

struct Settings {
    container: WeakContainer,
    /// `None` for a layer that a service may hold, which must not keep its container alive.
    owner: Option<Container>,
    requests: Arc<OpenRequests>,
}

impl Opener {
    pub(super) fn new(container: Container) -> Self {
        Self::with(container.downgrade(), Some(container), DEFAULT_GRACE)
    }

    pub(super) fn from_scopes(scopes: Scopes) -> Self {
        Self::with(scopes.0, None, DEFAULT_GRACE)
    }

    pub(super) fn grace(self, grace: Duration) -> Self {
        Self::with(self.0.container.clone(), self.0.owner.clone(), grace)
    }

    fn with(container: WeakContainer, owner: Option<Container>, grace: Duration) -> Self {
        let requests = container.get().unwrap_or_else(stand_in).open_requests(grace);
        Self(Arc::new(Settings { container, owner, requests }))
    }

    /// Makes a scope of this container the request's. Returns it, unless an outer layer owns it.
    pub(super) fn attach(
        &self,
        extensions: &mut impl Extensions,
        lasting: Option<Lasting>,
    ) -> Option<RequestScope> {
        let (parent, outer) = (self.take_parent(extensions), self.show_outer(extensions));
        let placement = placement(parent.as_ref(), outer.as_ref())?;
        Some(self.open(extensions, placement, false, lasting).0)
    }

    /// As [`attach`](Self::attach), for a completing layer.
    pub(super) fn attach_completing(
        &self,
        extensions: &mut impl Extensions,
        lasting: Option<Lasting>,
    ) -> (Option<RequestScope>, Duty) {
        let (parent, outer) = (self.take_parent(extensions), self.show_outer(extensions));
        let placement = match (placement(parent.as_ref(), outer.as_ref()), &outer) {
            (None, Some(outer)) => match share_duty(outer, extensions, lasting) {
                Some(duty) => return (None, duty),
                None => place_another_call(outer),
            },
            (placement, _) => placement.unwrap_or(Placement::Alone),
        };
        let (scope, completion) = self.open(extensions, placement, true, lasting);
        let completion = completion.filter(|_| !matches!(placement, Placement::Refused));
        (Some(scope), completion.map_or(Duty::Refuse, Duty::Commit))
    }

    fn open(
        &self,
        extensions: &mut impl Extensions,
        placement: Placement<'_>,
        completes: bool,
        lasting: Option<Lasting>,
    ) -> (RequestScope, Option<Completion>) {
        let Settings { container, owner, requests } = &*self.0;
        let (container, placement) = match owner.clone().or_else(|| container.get()) {
            Some(container) => (container, placement),
            None => (stand_in(), Placement::Refused),
        };
        let opened = RequestScope::open(container, requests, placement, completes, lasting);
        show(extensions, opened.0.scope().clone());
        opened
    }

    fn take_parent(&self, extensions: &mut impl Extensions) -> Option<Scope> {
        extensions.get().filter(|ParentScope(parent)| parent.belongs_to(&self.0.container))?;
        extensions.remove().map(|ParentScope(parent)| parent)
    }

    /// Shows the nearest scope of this container that an outer layer has opened, if there is one.
    /// Any other scope in the extensions may be shared by many requests, and so does not count.
    fn show_outer(&self, extensions: &mut impl Extensions) -> Option<Scope> {
        let is_ours = |it: &&Scope| it.belongs_to(&self.0.container) && it.is_in_open_request();
        let shown = extensions.get()?;
        if is_ours(&shown) {
            return Some(shown.clone());
        }
        let Hidden(hidden) = extensions.get()?;
        let outer = hidden.iter().rfind(is_ours)?.clone();
        show(extensions, outer.clone());
        Some(outer)
    }
}

/// `None` if the request keeps the scope of the `outer` layer.
fn placement<'a>(parent: Option<&'a Scope>, outer: Option<&'a Scope>) -> Option<Placement<'a>> {
    match parent {
        Some(parent) => Some(Placement::Inside { parent, first: outer }),
        None => outer.is_none().then_some(Placement::Alone),
    }
}

/// A completing layer's duty towards the scope of an `outer` layer. It is `None` if middleware
/// between the two, such as a retry, has made another call with that scope.
fn share_duty(
    outer: &Scope,
    extensions: &mut impl Extensions,
    lasting: Option<Lasting>,
) -> Option<Duty> {
    match Completion::promise(outer, lasting) {
        Ok(completion) => {
            extensions.insert(InsideCompleting);
            Some(Duty::Commit(completion))
        }
        Err(Promise::ByOpener) => Some(Duty::Nothing),
        Err(Promise::ByAnother) => extensions.get().map(|InsideCompleting| Duty::Nothing),
        Err(_) => None,
    }
}

/// Gives a further call a scope of its own, unless `outer` holds the open transaction of the first.
/// That one rolls back only when the request ends, and this call could be waiting for its locks.
fn place_another_call(outer: &Scope) -> Placement<'_> {
    if !outer.has_uncommitted_work() {
        return Placement::Inside { parent: outer, first: Some(outer) };
    }
    tracing::error!(
        "a completing layer was called again for one request, whose scope holds the uncommitted work of the earlier call: \
         put every `ScopeLayer` or `ScopeMiddleware` inside the middleware that retries, so that each attempt has its own scope"
    );
    Placement::Refused
}

/// Takes the place of a container that has been dropped, so that a request still gets a closed scope.
#[cold]
fn stand_in() -> Container {
    Registry::new().build().expect("an empty registry has no problems")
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
        write!(f, "{:?}, grace: {:?}", self.0.container.get(), self.0.requests.grace)
    }
}
