use std::fmt;

/// How long an instance of a service lives, and who shares it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lifetime {
    /// One instance per [`Container`](crate::Container), built from the container alone.
    Singleton,
    /// One instance per [`Scope`](crate::Scope), or [`per`](crate::Registration::per) level.
    Scoped,
    /// A new instance each time. The container never keeps it.
    Transient,
}

impl fmt::Display for Lifetime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Singleton => "singleton",
            Self::Scoped => "scoped",
            Self::Transient => "transient",
        })
    }
}
