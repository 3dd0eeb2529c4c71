//! What decides between two offers.

use crate::model::Precedence;

/// All that choosing among visible offers depends on.
#[derive(Clone, Copy, PartialEq, Eq)]
#[expect(clippy::struct_excessive_bools, reason = "independent facts, not states")]
pub(crate) struct Rank {
    pub precedence: Precedence,
    pub is_composite: bool,
    pub is_primary: bool,
    pub is_private: bool,
    /// Whether it is `private` or `only_for`.
    pub is_restricted: bool,
    /// Whether the application registered it, and not a `GenericService` impl.
    pub is_explicit: bool,
    /// Whether it is the very service that its impl is for, and not a helper.
    pub is_instantiation: bool,
}

impl Rank {
    /// Whether this is a replacement that displaces `other`, whoever may see either.
    pub(crate) fn replaces(self, other: Self) -> bool {
        self.precedence.is_replacing()
            && self.precedence > other.precedence
            && (other.is_composite || !self.is_composite)
    }

    /// Whether this is a replacement with no restriction of its own, which has those of what it
    /// displaces.
    pub(crate) fn inherits(self) -> bool {
        self.precedence.is_replacing() && !self.is_restricted
    }

    /// Whether a consumer that sees both gets this instead of `other`, in a collection too.
    pub(crate) fn outranks(self, other: Self) -> bool {
        if self.is_composite != other.is_composite || other.precedence.is_replacing() {
            return self.replaces(other);
        }
        let overrides = |first: Self, second: Self| first.is_explicit && second.is_instantiation;
        self.replaces(other)
            || overrides(self, other)
            || (self.precedence > other.precedence && !overrides(other, self))
    }
}

/// What can make one candidate win a single lookup over another.
#[derive(Clone, Copy)]
pub(crate) enum Merit {
    Composite,
    Primary,
    Private,
    /// The application has registered it, or an impl has restricted it.
    Deliberate,
    /// The consumer's own impl has registered it.
    Own,
    Instantiation,
}

const WEIGHTIEST_FIRST: [Merit; 6] = [
    Merit::Composite,
    Merit::Primary,
    Merit::Private,
    Merit::Deliberate,
    Merit::Own,
    Merit::Instantiation,
];

/// Which merits a candidate has. The weightiest in which two differ decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Merits([bool; WEIGHTIEST_FIRST.len()]);

impl Merits {
    pub(super) fn of(has: impl Fn(Merit) -> bool) -> Self {
        Self(WEIGHTIEST_FIRST.map(has))
    }

    /// The merit that puts these ahead of the lesser `other`, unless the two are equal.
    pub(super) fn first_beyond(self, other: Self) -> Option<Merit> {
        let position = self.0.iter().zip(other.0).position(|(&own, other)| own != other)?;
        Some(WEIGHTIEST_FIRST[position])
    }
}
