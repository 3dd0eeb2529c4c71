use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{
    Amount, AnyKey, Code, Hook, Instance, Key, Label, Lifetime, Marked, Module, Need, Stage, Type,
    View,
};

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
    /// The factory or the value that it was registered with, unless its type builds itself.
    pub code: Option<Code>,
    pub lifetime: Lifetime,
    /// The level whose scopes keep it.
    pub per: Option<Type>,
    pub key: Option<Key>,
    pub module: Module,
    pub site: Option<Site>,
    pub needs: Box<[Need]>,
    pub views: SmallVec<[View; 1]>,
    /// Who may depend on it, if not everyone.
    pub rule: Option<Box<Rule>>,
    pub precedence: Precedence,
    pub is_primary: bool,
    pub is_composite: bool,
    pub is_async: bool,
    pub is_on_demand: bool,
    pub is_flattened: bool,
    /// Whether it is a decorator for every key, whose wrappers live as long as what they wrap.
    pub is_blanket: bool,
    pub holds_scopes: bool,
    pub holds_current_scope: bool,
    pub hooks: Vec<Hook>,
    /// What `meta` has attached, by type.
    pub metadata: Box<[(Type, Instance)]>,
    /// Its place in collections, if `order` has given it one.
    pub order: Option<i32>,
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
            code: None,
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
            is_blanket: false,
            holds_scopes: false,
            holds_current_scope: false,
            hooks: Vec::new(),
            metadata: Box::default(),
            order: None,
            mistakes: Vec::new(),
        }
    }

    pub(crate) fn key(&self) -> Option<&dyn AnyKey> {
        Some(self.key.as_ref()?.erased())
    }

    /// The types that it is exposed as.
    pub(crate) fn types(&self) -> impl ExactSizeIterator<Item = Type> + Clone {
        self.views.iter().map(|view| view.ty)
    }

    pub(crate) fn provides(&self, ty: Type) -> bool {
        self.types().any(|own| own == ty)
    }

    /// Whether it is a composite of `ty`. One that collects any of its types stands only for those.
    pub(crate) fn stands_for(&self, ty: Type) -> bool {
        let collects = |ty| {
            let mut needs = self.needs.iter();
            needs.any(|need| need.ty == ty && matches!(need.amount, Amount::All | Amount::Keys(_)))
        };
        self.is_composite && (collects(ty) || !self.types().any(collects))
    }

    /// Its hooks of one stage, in the order in which they were added.
    pub(crate) fn hooks(&self, stage: Stage) -> impl Iterator<Item = &Hook> {
        self.hooks.iter().filter(move |hook| hook.stage == stage)
    }

    pub(crate) fn has_hook(&self, stage: Stage) -> bool {
        self.hooks(stage).next().is_some()
    }

    pub(crate) fn meta(&self, ty: Type) -> Option<&Instance> {
        self.metadata.iter().find(|(own, _)| *own == ty).map(|(_, value)| value)
    }

    /// Replaces `this` with a copy that has no hooks, metadata or casts, if it has any.
    pub(crate) fn strip(this: &mut Arc<Self>) {
        let has_cast = this.views.iter().any(|view| view.function.is_some());
        if has_cast || !this.hooks.is_empty() || !this.metadata.is_empty() {
            let copy = Arc::make_mut(this);
            (copy.hooks, copy.metadata) = Default::default();
            copy.views.iter_mut().for_each(|view| view.function = None);
        }
    }

    /// Whether this is a decorator, and `need` is where it takes the service that it wraps.
    pub(crate) fn wraps_through(&self, need: &Need) -> bool {
        matches!(self.role, Role::Decorator | Role::Wrapper)
            && need.is_open_single(self.views[0].ty)
            && (need.key.is_none() || need.key == self.key)
            && !matches!(need.label, Label::After)
            && need.meta.is_none()
    }
}

/// How errors name a service: "`Smtp` (singleton, src/main.rs:12)".
impl fmt::Display for Declaration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.implementation;
        match self.role {
            Role::Call => return f.write_str("the called function"),
            Role::Lookup => return f.write_str("a direct call"),
            Role::Setting(Setting::Removal) => write!(f, "`remove::<{name}>()` (setting")?,
            Role::Setting(Setting::Timeout { stage: Stage::Start, .. }) => {
                f.write_str("`start_timeout` (setting")?;
            }
            Role::Setting(Setting::Timeout { .. }) => f.write_str("`stop_timeout` (setting")?,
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
    /// What `resolve_generic`, or a `Generic` in a handler, asks for.
    Lookup,
    /// No service, but something else that the registry was told.
    Setting(Setting),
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

    /// Whether it only asks for services, and builds none.
    pub(crate) fn is_caller(self) -> bool {
        matches!(self, Self::Call | Self::Lookup | Self::Requirement { .. })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Setting {
    /// Leaves out the registrations that build the declaration's type.
    Removal,
    /// The declaration's source is the timer. `generation` counts overlays, as for a replacement.
    Timeout { stage: Stage, generation: u16 },
}

/// Of the registrations that a consumer sees for a type and key, only the highest are used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Precedence {
    Fallback,
    Normal,
    /// With the number of bases under its registry, so that an overlay's beats its base's.
    Replacing(u16),
}

impl Precedence {
    pub(crate) fn is_replacing(self) -> bool {
        matches!(self, Self::Replacing(_))
    }
}

/// The restrictions of `private` and `only_for`.
#[derive(Clone, Default)]
pub(crate) struct Rule {
    pub private_to: Option<Module>,
    pub only_for: Vec<Type>,
}
