//! The errors of resolving.

use std::fmt::Arguments;

use super::{InScope, Node};
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{Declaration, OwnScope, Routes, Stage, Type};

impl Node {
    /// Records in `error` that it has ended a construction of this service.
    #[cold]
    pub(super) fn interrupted_by(&self, error: Error) -> Error {
        let wire = self.wires.iter().find(|wire| error.comes_from(wire.reach.declaration()));
        error.within(&self.declaration, wire.map(|wire| wire.need))
    }

    #[cold]
    pub(super) fn scope_required(&self, scope: InScope<'_>) -> Error {
        let need = self.profile.scope_need;
        let is_call = self.declaration.role.is_caller();
        let subject = if is_call { "this call".to_owned() } else { format!("`{}`", self.ty()) };
        let error = |what: Arguments<'_>| {
            Error::new(ErrorKind::ScopeRequired, format_args!("{subject} needs {what}"))
        };
        let lacking =
            need.level.filter(|&level| scope.and_then(|own| own.enclosing(level)).is_none());
        let error = match (lacking, scope.and_then(|scope| scope.level())) {
            (Some(level), _) => {
                let error = error(format_args!("a scope of the level `{level}`, and none encloses it"));
                let fix = match need.own {
                    _ if scope.is_some_and(|scope| scope.state().is_request()) => format_args!("in middleware that runs before the scope layer, open one with `enter_shared` and a `{level}`, and insert it into the request's extensions as a `ParentScope`"),
                    OwnScope::Plain => format_args!("open one with `enter` or `enter_shared` and a `{level}`, and make the call on a `scope()` inside that"),
                    _ => format_args!("open one with `enter` or `enter_shared` and a `{level}`, and make the call on that or inside it"),
                };
                let error = error.help(fix);
                if scope.is_some_and(|scope| scope.outwards().any(|it| it.state().is_detached())) {
                    error.help(format_args!("`Scopes` opens scopes on the container, even for a service of a `{level}`: to open one inside that service's scope, hold a `CurrentScope`"))
                } else {
                    error
                }
            }
            (None, Some(level)) => {
                error(format_args!("a plain scope, but this one is of the level `{level}`, and all that is inside would share it"))
                    .help("open a plain scope inside it with `scope()` or `run`, or keep the service there with `.per`")
            }
            (None, None) => {
                let how = if is_call { "was made on the container" } else { "the container was asked for it" };
                error(format_args!("a scope, but {how}"))
                    .help("open a scope with `container.scope()`, and make the call on that")
            }
        };
        let mut lines = Vec::new();
        self.describe_route(lacking.is_some(), &mut lines);
        error.chain(lines.iter())
    }

    /// Adds a line for each step towards the service that needs the scope, and one for that.
    fn describe_route(&self, to_level: bool, lines: &mut Vec<String>) {
        let part = |routes: &Routes| if to_level { routes.to_level } else { routes.to_own_scope };
        let step = |node: &Self, lines: &mut Vec<String>| {
            let Some(route) = node.routes.as_deref().and_then(part) else {
                lines.push(format!("{}", node.declaration));
                return None;
            };
            let (wire, consumer) = (&node.wires[route.binding as usize], &node.declaration);
            lines.push(format!("{}", phrase::Step(consumer, wire.need)));
            wire.reach.upgrade()
        };
        let mut next = step(self, lines);
        while let Some(entry) = next {
            next = step(&entry.node, lines);
        }
    }

    #[cold]
    pub(crate) fn needs_async(&self) -> Error {
        let headline = format!("`{}` is async, but a sync call needs it", self.ty());
        let error = Error::new(ErrorKind::NeedsAsync, headline).help(
            "use the `_async` form of the call, such as `resolve_async` or `Lazy::get_async`",
        );
        if self.is_singleton() && !self.is_on_demand {
            return error.help("or build all singletons first, with `container.start().await`");
        }
        error
    }

    #[cold]
    pub(super) fn not_inserted(&self) -> Error {
        let headline = format!("the scope value `{}` was not inserted into this scope", self.ty());
        let call = match &self.declaration.key {
            Some(key) => format_args!("scope.insert_keyed({:?}, value)?", *key),
            None => format_args!("scope.insert(value)?"),
        };
        Error::new(ErrorKind::Missing, headline)
            .help(format_args!("call `{call}` before resolving, or depend on `Option<Arc<_>>`"))
    }

    /// The error for a `wanted` whose container has shut down, or else whose scope has ended.
    #[cold]
    pub(super) fn closed(&self, wanted: Type) -> Error {
        if self.root.is_closed() { closed::container(wanted) } else { closed::scope(wanted) }
    }

    #[cold]
    pub(super) fn already_completed(&self) -> Error {
        let headline = format!(
            "`{}` is not available: the scope has completed, so its `on_success` could never run",
            self.ty()
        );
        Error::new(ErrorKind::Closed, headline)
            .detail(&self.declaration)
            .help("resolve it before the response or the completion, or do this work in a `run` of its own")
    }

    #[cold]
    pub(super) fn never_completes(&self, stage: Stage) -> Error {
        let headline = format!(
            "{stage} of `{}` would never run: this request's layer does not complete its scope",
            self.ty()
        );
        Error::new(ErrorKind::NoEffect, headline)
            .detail(&self.declaration)
            .help("add `.completing()` to the `ScopeLayer` or `ScopeMiddleware`, or do this work in `scope.run(..)`")
    }

    #[cold]
    pub(super) fn timed_out(&self) -> Error {
        let headline = format!("the factory of `{}` timed out, and was dropped", self.ty());
        Error::new(ErrorKind::TimedOut, headline)
            .help("find what it waits for, or give `start_timeout` a longer timer")
    }
}

#[cold]
pub(super) fn not_kept(wanted: Type, node: &Node) -> Error {
    let headline = format_args!("`{wanted}` is transient, so `get` has no instance to lend");
    Error::new(ErrorKind::NotKept, headline)
        .detail(&node.declaration)
        .help("use `resolve`, which returns a new one")
}

/// The error of a scope that has read a `value` from around it, whose own scope no longer commits it.
#[cold]
pub(super) fn commit_is_past(value: &Declaration) -> Error {
    let headline = format_args!(
        "this scope has used the `{}` of a scope around it, whose commit is already past",
        value.implementation
    );
    Error::new(ErrorKind::Closed, headline).detail(value).help(
        "finish this work before the outer scope completes, or give this scope one of its own",
    )
}

/// The errors for a scope or container that can no longer be used.
pub(crate) mod closed {
    use super::{Error, ErrorKind, Type};

    #[cold]
    pub(crate) fn container(wanted: Type) -> Error {
        Error::new(ErrorKind::Closed, format_args!("`{wanted}` is not available: the container has been shut down"))
            .help("finish all work before `shutdown()` or in an `on_stopping` hook, and build what an `on_stop` hook needs beforehand")
    }

    #[cold]
    pub(crate) fn dropped_container(wanted: Type) -> Error {
        Error::new(ErrorKind::Closed, format_args!("`{wanted}` is not available: the container has been dropped"))
            .help("keep the `Container`: `Scopes`, and deferred dependencies inside a loop, do not keep it alive")
    }

    #[cold]
    pub(crate) fn scope(wanted: Type) -> Error {
        Error::new(
            ErrorKind::Closed,
            format_args!("`{wanted}` is not available: the scope has ended"),
        )
        .help("keep the `Scope` open while its services are in use, or resolve this before it ends")
    }
}
