use super::{Declaration, Lifetime, Site, Type};

/// A kind of scope that lasts longer than a request, named by the type of the value that opens it.
#[derive(Clone, Copy)]
pub(crate) struct LevelDeclaration {
    pub ty: Type,
    pub site: Site,
    pub inside: Option<Type>,
    /// How many shared scopes of this level one parent may keep.
    pub at_most: Option<usize>,
}

/// The levels of a container, in the order in which they were declared. There are only ever a few.
#[derive(Clone, Default)]
pub(crate) struct Levels(pub Vec<LevelDeclaration>);

impl Levels {
    pub(crate) fn get(&self, ty: Type) -> Option<&LevelDeclaration> {
        self.0.iter().find(|level| level.ty == ty)
    }

    /// The levels around `level`, nearest first. It ends even if they form a loop.
    pub(crate) fn around(&self, level: Type) -> impl Iterator<Item = Type> {
        let outer = |level: &Type| self.get(*level)?.inside;
        std::iter::successors(outer(&level), outer).take(self.0.len())
    }

    /// Whether every scope of `inner` is, or lies inside, a scope of `outer`.
    pub(crate) fn encloses(&self, outer: Type, inner: Type) -> bool {
        outer == inner || self.around(inner).any(|level| level == outer)
    }
}

/// What a service requires of the scope in which it is resolved.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct ScopeNeed {
    pub own: OwnScope,
    /// The innermost level whose scope must be that scope, or enclose it.
    pub level: Option<Type>,
}

/// What kind of scope a service must be resolved in, whatever encloses that scope.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum OwnScope {
    #[default]
    Unneeded,
    /// A plain scope or a level's, for a `CurrentScope` to refer to.
    Any,
    /// A plain scope, which can keep plain scoped services.
    Plain,
}

impl ScopeNeed {
    /// What `service` requires before its dependencies are counted.
    #[inline]
    pub(super) fn of(service: &Declaration) -> Self {
        let own = match service.lifetime {
            Lifetime::Scoped if service.per.is_none() => OwnScope::Plain,
            Lifetime::Transient if service.holds_current_scope => OwnScope::Any,
            _ => OwnScope::Unneeded,
        };
        Self { own, level: service.per }
    }

    /// Whether the container itself can resolve the service.
    #[inline]
    pub(crate) fn is_none(self) -> bool {
        self.own == OwnScope::Unneeded && self.level.is_none()
    }
}
