use std::fmt;

use smallvec::SmallVec;

use super::{Key, ServiceId, Type};

/// One declared dependency of a service.
#[derive(Clone)]
pub(crate) struct Need {
    pub ty: Type,
    pub key: Option<Key>,
    pub amount: Amount,
    pub timing: Timing,
    pub label: Label,
    /// Whether the consumer knows how to close `ty` as a generic service.
    pub is_generic: bool,
    /// What satisfies it. `with`, decorators and `Factory` bind it early; the check does the rest.
    pub targets: Targets,
    /// Whether the check found a problem here.
    pub is_faulty: bool,
}

impl Need {
    /// Whether per-consumer wiring for `ty` applies to this need.
    pub(crate) fn is_plain_single(&self, ty: Type) -> bool {
        self.ty == ty
            && self.key.is_none()
            && self.targets.is_empty()
            && matches!(self.amount, Amount::One | Amount::Optional)
    }
}

/// How many registrations a need takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Amount {
    One,
    Optional,
    All,
    /// Every registration whose key has this type.
    Keys(Type),
    /// None: the need builds an unregistered type from a blueprint.
    Blueprint,
}

/// When a need is resolved, and whether the consumer keeps the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Timing {
    /// Before the consumer is built.
    Eager,
    /// On first access, then kept.
    Lazy,
    /// On each call, and never kept.
    OnDemand,
}

/// Where in its consumer a need is declared.
#[derive(Clone, Copy)]
pub(crate) enum Label {
    Field(&'static &'static str),
    Parameter(u8),
    /// Somewhere in the `Source` of a hand-written `Injectable`.
    Source,
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Field(name) => write!(f, "field `{name}`"),
            Self::Parameter(position) => write!(f, "parameter {position}"),
            Self::Source => f.write_str("its `Source`"),
        }
    }
}

/// One view of one service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    pub(crate) service: ServiceId,
    pub(crate) view: u32,
}

impl Target {
    /// The view of a service that has only one.
    pub(crate) fn sole_view(service: ServiceId) -> Self {
        Self { service, view: 0 }
    }
}

pub(crate) type Targets = SmallVec<[Target; 2]>;
