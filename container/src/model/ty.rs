use std::any::{TypeId, type_name};
use std::fmt;
use std::hash::{Hash, Hasher};

use super::Marked;

/// A type's identity and name, one pointer wide.
///
/// It displays as a marked name, which [`Names`](super::Names) later shortens.
#[derive(Clone, Copy, Debug)]
pub struct Type(&'static (TypeId, Subject));

impl Type {
    pub(crate) const fn of<T: ?Sized + 'static>() -> Self {
        Self(&const { (TypeId::of::<T>(), Subject::new::<T>(None)) })
    }

    #[inline]
    pub(crate) fn id(self) -> TypeId {
        self.0.0
    }

    pub(crate) fn name(self) -> &'static str {
        self.subject().type_name()
    }

    #[inline]
    pub(crate) fn subject(self) -> &'static Subject {
        &self.0.1
    }
}

impl PartialEq for Type {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
    }
}

impl Eq for Type {}

impl Hash for Type {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id().hash(state);
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.subject().fmt(f)
    }
}

/// Identifies a function or a ready value of the user's, as far as its type can.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Code(&'static (TypeId, bool));

impl Code {
    pub(crate) const fn of<F: 'static>() -> Self {
        Self(&const { (TypeId::of::<F>(), size_of::<F>() > 0) })
    }

    /// Whether two of this type can differ.
    pub(crate) fn has_state(self) -> bool {
        self.0.1
    }
}

/// What a construction builds: a type, or one hydrated field of it.
pub struct Subject {
    type_name: fn() -> &'static str,
    field: Option<&'static str>,
}

/// A derive would print the function's address, which differs from run to run.
impl fmt::Debug for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Subject").field(&(self.type_name)()).field(&self.field).finish()
    }
}

impl Subject {
    /// Names `T`, or its `field`.
    #[must_use]
    pub const fn new<T: ?Sized>(field: Option<&'static str>) -> Self {
        Self { type_name: type_name::<T>, field }
    }

    pub(crate) fn type_name(&self) -> &'static str {
        (self.type_name)()
    }

    pub(crate) fn type_name_function(&self) -> fn() -> &'static str {
        self.type_name
    }

    pub(crate) fn field(&self) -> Option<&'static str> {
        self.field
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Marked(self.type_name()).fmt(f)?;
        self.field.map_or(Ok(()), |field| write!(f, ".{field}"))
    }
}
