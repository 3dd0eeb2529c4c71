use std::fmt;
use std::panic::Location;

use smallvec::SmallVec;

use super::{AnyKey, Key, Lifetime, Marked, Module, Need, Type};

/// A declaration's position in the catalog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct DeclarationId(pub u32);

pub(crate) type Site = &'static Location<'static>;

/// What the user said about one service. It never changes once it is in the catalog.
#[derive(Clone)]
#[expect(clippy::struct_excessive_bools, reason = "independent facts, not states")]
pub(crate) struct Declaration {
    pub implementation: Type,
    pub role: Role,
    pub lifetime: Lifetime,
    /// The level whose scopes keep it.
    pub per: Option<Type>,
    pub key: Option<Key>,
    pub module: Module,
    pub site: Option<Site>,
    pub needs: Box<[Need]>,
    /// The types that it is exposed as.
    pub views: SmallVec<[Type; 1]>,
    /// Who may depend on it, if not everyone.
    pub rule: Option<Box<Rule>>,
    pub precedence: Precedence,
    pub is_primary: bool,
    pub is_composite: bool,
    pub is_async: bool,
    pub is_on_demand: bool,
    pub is_flattened: bool,
    pub holds_scopes: bool,
    pub holds_current_scope: bool,
    /// Whether it has a hook, for each [`Stage`].
    pub has_hook: [bool; Stage::ALL.len()],
    /// Modifiers that can have no effect. They are problems only if the service is in use.
    pub mistakes: Vec<Mistake>,
}

/// What is wrong with a declaration, and how to fix it.
pub(crate) type Mistake = (String, &'static str);

impl Declaration {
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
            per: None,
            key: None,
            module,
            site: None,
            needs: Box::default(),
            views: SmallVec::new(),
            rule: None,
            precedence: Precedence::Normal,
            is_primary: false,
            is_composite: false,
            is_async: false,
            is_on_demand: false,
            is_flattened: false,
            holds_scopes: false,
            holds_current_scope: false,
            has_hook: [false; Stage::ALL.len()],
            mistakes: Vec::new(),
        }
    }

    pub(crate) fn key(&self) -> Option<&dyn AnyKey> {
        Some(self.key.as_ref()?.erased())
    }

    pub(crate) fn has_hook(&self, stage: Stage) -> bool {
        self.has_hook[stage as usize]
    }

    /// Whether this is a decorator, and `need` is where it takes the service that it wraps.
    pub(crate) fn wraps_through(&self, need: &Need) -> bool {
        matches!(self.role, Role::Decorator | Role::Wrapper) && need.is_plain_single(self.views[0])
    }
}

/// How errors name a service: "`Smtp` (singleton, src/main.rs:12)".
impl fmt::Display for Declaration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.implementation;
        match self.role {
            Role::Call => return f.write_str("the called function"),
            Role::Blueprint => return write!(f, "`{name}` (created on demand)"),
            Role::Requirement { handler: None } => write!(f, "`{name}` (required")?,
            Role::Requirement { handler: Some(path) } => {
                write!(f, "`{}` (handler", Marked(path))?;
            }
            Role::Decorator => write!(f, "`{name}` (decorator")?,
            Role::Wrapper => write!(f, "`{name}` ({} decorator", self.lifetime)?,
            Role::ScopeValue { .. } => write!(f, "`{name}` (scope value")?,
            Role::Level => write!(f, "`{name}` (level")?,
            Role::Registered | Role::Given => write!(f, "`{name}` ({}", self.lifetime)?,
        }
        if let Some(level) = self.per.filter(|_| self.role != Role::Level) {
            write!(f, ", per `{level}`")?;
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Registered,
    /// `inserted` is the type that `insert` takes, which `flatten` does not change.
    ScopeValue {
        inserted: Type,
    },
    /// The value that opens the scopes of a level.
    Level,
    /// The value of a `with`, which only its consumer sees.
    Given,
    /// A decorator as it was declared. The check makes a `Wrapper` of it for each target.
    Decorator,
    Wrapper,
    /// An unregistered type that `Factory` or `create` builds.
    Blueprint,
    /// The parameters of a function passed to `call`.
    Call,
    /// Dependencies that are only checked: a handler's, or those given to `require`.
    Requirement {
        /// The path of the handler.
        handler: Option<&'static &'static str>,
    },
}

impl Role {
    /// Whether lookups by type find it.
    pub(crate) fn is_registration(self) -> bool {
        matches!(self, Self::Registered | Self::ScopeValue { .. } | Self::Level)
    }
}

/// Of the registrations that a consumer sees for a type and key, only the highest are used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Precedence {
    Fallback,
    Normal,
    Replacing,
}

/// The restrictions of `private` and `only_for`.
#[derive(Clone, Default)]
pub(crate) struct Rule {
    pub private_to: Option<Module>,
    pub only_for: Vec<Type>,
}

/// When a hook runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Start,
    Success,
    Stopping,
    Stop,
}

impl Stage {
    pub(crate) const ALL: [Self; 4] = [Self::Start, Self::Success, Self::Stopping, Self::Stop];

    /// The modifier that adds a hook of this stage.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Start => "on_start",
            Self::Success => "on_success",
            Self::Stopping => "on_stopping",
            Self::Stop => "on_stop",
        }
    }
}
