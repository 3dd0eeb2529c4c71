use std::fmt;

use super::{AnyKey, Key, Type};

/// One declared dependency of a service.
#[derive(Clone)]
pub(crate) struct Need {
    pub ty: Type,
    pub key: Option<Key>,
    pub amount: Amount,
    pub timing: Timing,
    pub label: Label,
    /// The type of the metadata that it reads from each registration that it gets.
    pub meta: Option<Type>,
    /// Whether the consumer names a `GenericService` impl for `ty`.
    pub is_generic: bool,
    /// Whether `with` gives it a value, so that nothing is looked up.
    pub is_given: bool,
    /// Whether the consumer moves the instance out of its `Arc`.
    pub is_owned: bool,
}

impl Need {
    pub(crate) fn new(ty: Type, amount: Amount, timing: Timing, label: Label) -> Self {
        let (key, meta) = (None, None);
        Self {
            ty,
            key,
            amount,
            timing,
            label,
            meta,
            is_generic: false,
            is_given: false,
            is_owned: false,
        }
    }

    pub(crate) fn key(&self) -> Option<&dyn AnyKey> {
        Some(self.key.as_ref()?.erased())
    }

    /// Whether it asks for one `ty`, and `with` has not answered that.
    pub(crate) fn is_open_single(&self, ty: Type) -> bool {
        self.ty == ty && !self.is_given && self.amount.is_single()
    }
}

/// How many registrations a need takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Amount {
    One,
    Optional,
    All,
    /// One registration for each key of this type.
    Keys(Type),
    /// No registration: the need builds an unregistered type from a blueprint.
    Blueprint,
}

impl Amount {
    pub(crate) fn is_single(self) -> bool {
        matches!(self, Self::One | Self::Optional)
    }
}

/// When a need is resolved, and whether the consumer keeps the result. The tightest is least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Timing {
    /// Before the consumer is built.
    Eager,
    /// On first access, then kept.
    Lazy,
    /// On each call, and never kept.
    OnDemand,
    /// Not at all: the need reads only metadata, and so is bound to nothing.
    Never,
}

/// Where in its consumer a need is declared.
#[derive(Clone, Copy)]
pub(crate) enum Label {
    Field(&'static &'static str),
    /// A parameter that a macro knows by name.
    NamedParameter(&'static &'static str),
    Parameter(u8),
    /// Somewhere in the `Source` of a hand-written `Injectable`.
    Source,
    /// Somewhere in the shape that was given to `require`.
    Shape,
    /// The modifier `after`. The consumer does not hold what it gets.
    After,
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Field(name) => write!(f, "field `{name}`"),
            Self::NamedParameter(name) => write!(f, "parameter `{name}`"),
            Self::Parameter(position) => write!(f, "parameter {position}"),
            Self::Source => f.write_str("its `Source`"),
            Self::Shape => f.write_str("its shape"),
            Self::After => f.write_str("its `.after`"),
        }
    }
}
