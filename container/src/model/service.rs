use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Edge, Key, Lifetime, Need, Target, Type};

/// A service's position among all of a container's services.
pub(crate) type ServiceId = u32;

pub(crate) type Site = &'static Location<'static>;

/// One node of the graph, as it was declared, and what the check found out about it.
#[derive(Clone)]
#[expect(clippy::struct_excessive_bools, reason = "independent facts, not states")]
pub(crate) struct Service {
    pub implementation: Type,
    pub role: Role,
    pub lifetime: Lifetime,
    pub key: Option<Key>,
    pub module: Module,
    pub site: Option<Site>,
    pub needs: Box<[Need]>,
    pub views: SmallVec<[View; 1]>,
    /// Who may depend on it, if not everyone.
    pub rule: Option<Box<Rule>>,
    pub precedence: Precedence,
    pub is_primary: bool,
    pub is_async: bool,
    pub has_start_hook: bool,
    pub has_stop_hook: bool,
    /// Whether a `GenericService` registered it.
    pub is_implicit: bool,

    /// False once it has been displaced.
    pub is_live: bool,
    /// For a transient that needs a scope, the first step towards a scoped service.
    pub towards_scope: Option<Edge>,
    /// Whether it, or anything it eagerly depends on, is async.
    pub awaits: bool,
    /// Higher than that of its dependencies, and equal within a loop.
    pub rank: u32,
    /// The length of its longest chain of dependencies.
    pub depth: u32,
}

impl Service {
    pub(crate) fn new(
        implementation: Type,
        role: Role,
        lifetime: Lifetime,
        module: Module,
    ) -> Self {
        Self {
            implementation,
            role,
            lifetime,
            key: None,
            module,
            site: None,
            needs: Box::default(),
            views: SmallVec::new(),
            rule: None,
            precedence: Precedence::Normal,
            is_primary: false,
            is_async: false,
            has_start_hook: false,
            has_stop_hook: false,
            is_implicit: false,
            is_live: true,
            towards_scope: None,
            awaits: false,
            rank: 0,
            depth: 0,
        }
    }

    pub(crate) fn needs_scope(&self) -> bool {
        self.lifetime == Lifetime::Scoped || self.towards_scope.is_some()
    }

    /// Whether `only_for::<ty>()` means this service.
    fn answers_to(&self, ty: Type) -> bool {
        self.implementation == ty || self.views.iter().any(|view| view.ty == ty)
    }

    pub(crate) fn edges(&self) -> impl Iterator<Item = Edge> + '_ {
        (0..).zip(&self.needs).flat_map(|(position, need)| {
            need.targets.iter().map(move |target| Edge { need: position, to: target.service })
        })
    }

    pub(crate) fn need(&self, edge: Edge) -> &Need {
        &self.needs[edge.need as usize]
    }
}

/// How errors name a service: "`Smtp` (singleton, src/main.rs:12)".
impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.role {
            Role::Call => return f.write_str("the called function"),
            Role::Blueprint => return write!(f, "`{}` (created on demand)", self.implementation),
            Role::Decorator => write!(f, "`{}` (decorator", self.implementation)?,
            Role::Wrapper { .. } => {
                write!(f, "`{}` ({} decorator", self.implementation, self.lifetime)?;
            }
            Role::ScopeValue { .. } => write!(f, "`{}` (scope value", self.implementation)?,
            Role::Registered | Role::Given { .. } => {
                write!(f, "`{}` ({}", self.implementation, self.lifetime)?;
            }
        }
        if let Some(key) = &self.key {
            write!(f, ", key {key:?}")?;
        }
        if let Some(site) = self.site {
            write!(f, ", {}:{}", site.file(), site.line())?;
        }
        f.write_str(")")
    }
}

/// Why a service is in the graph.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Registered,
    /// `inserted` is the type that `insert` takes, which `flatten` does not change.
    ScopeValue {
        inserted: Type,
    },
    /// The value of a `with`, which only its consumer sees.
    Given {
        to: ServiceId,
    },
    /// A decorator as it was declared. The check makes a `Wrapper` of it for each target.
    Decorator,
    Wrapper {
        decorator: ServiceId,
        inner: Target,
    },
    /// An unregistered type that `Factory` or `create` builds.
    Blueprint,
    /// The parameters of a function passed to `call`.
    Call,
}

impl Role {
    /// Whether lookups by type find it.
    pub(crate) fn is_registration(self) -> bool {
        matches!(self, Self::Registered | Self::ScopeValue { .. })
    }
}

/// Which registrations of a service and key count: those with the highest precedence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Precedence {
    Fallback,
    Normal,
    Replacing,
}

/// A type that a service is exposed as.
#[derive(Clone)]
pub(crate) struct View {
    pub ty: Type,
    /// False once it has been displaced.
    pub is_live: bool,
    /// A consumer must satisfy one of these. A replacement inherits one from each of its targets.
    pub rules: Option<Arc<[Rule]>>,
}

impl View {
    pub(crate) fn new(ty: Type) -> Self {
        Self { ty, is_live: true, rules: None }
    }

    /// Whether `consumer` may depend on it. `None` asks about direct resolution.
    pub(crate) fn admits(&self, consumer: Option<&Service>) -> bool {
        self.rules.as_ref().is_none_or(|rules| {
            consumer.is_some_and(|consumer| rules.iter().any(|rule| rule.admits(consumer)))
        })
    }
}

/// The restrictions of `private` and `only_for`.
#[derive(Clone, Default)]
pub(crate) struct Rule {
    pub private_to: Option<Module>,
    pub only_for: Vec<Type>,
}

impl Rule {
    fn admits(&self, consumer: &Service) -> bool {
        self.private_to.is_none_or(|module| module.id == consumer.module.id)
            && (self.only_for.is_empty() || self.only_for.iter().any(|&ty| consumer.answers_to(ty)))
    }
}

/// One run of a module function.
#[derive(Clone, Copy)]
pub(crate) struct Module {
    pub id: u32,
    pub function: Option<fn() -> &'static str>,
}

impl Module {
    /// Where `call` and `create` come from: no registration belongs to it.
    pub(crate) const OUTSIDE: Self = Self { id: 0, function: None };
    pub(crate) const ROOT: Self = Self { id: 1, function: None };

    /// The path of the function; for a closure, that of the function it is written in.
    pub(crate) fn name(self) -> Option<&'static str> {
        self.function.map(|name| name().trim_end_matches("::{{closure}}"))
    }
}

impl fmt::Display for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => write!(f, "module `{}`", super::names::mark(name)),
            None if self.id == Self::ROOT.id => f.write_str("the registry's top level"),
            None => f.write_str("the `GenericService` that registers it"),
        }
    }
}
