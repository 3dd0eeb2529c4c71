use super::{Edge, Entry, Handle, Node, Reach};
use crate::container::WeakContainer;
use crate::model::{Key, Lifetime, Type};

/// Hands the shapes of one service their targets, in the order in which they declared their needs.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Linker<'a> {
    node: &'a Node,
    /// The edges of the needs that have not been asked for yet.
    edges: &'a [Edge],
    next_need: u32,
}

/// One service that a need is bound to.
#[derive(Clone, Copy)]
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Target<'a> {
    reach: &'a Reach,
    /// The type that the need asks for.
    wanted: Type,
}

impl<'a> Linker<'a> {
    pub(super) fn new(node: &'a Node) -> Self {
        Self { node, edges: &node.edges, next_need: 0 }
    }

    /// What the next need is bound to.
    pub(crate) fn targets(&mut self) -> Vec<Target<'a>> {
        let (edges, wanted) = self.advance();
        edges.iter().map(|edge| Target { reach: &edge.reach, wanted }).collect()
    }

    /// What the next need, a single one, is bound to, if anything.
    pub(crate) fn optional_target(&mut self) -> Option<Target<'a>> {
        let (edges, wanted) = self.advance();
        Some(Target { reach: &edges.first()?.reach, wanted })
    }

    /// What the next need, a required single one, is bound to.
    pub(crate) fn target(&mut self) -> Target<'a> {
        self.optional_target().expect("the check has bound every required need")
    }

    fn advance(&mut self) -> (&'a [Edge], Type) {
        let need = self.next_need;
        let count = self.edges.iter().take_while(|edge| edge.need == need).count();
        let (edges, later) = self.edges.split_at(count);
        (self.edges, self.next_need) = (later, need + 1);
        (edges, self.node.declaration.needs[need as usize].ty)
    }

    /// Some of the keys that the next need, a `Keyed`, passes over for their type.
    pub(crate) fn other_keys(&self) -> Vec<Key> {
        let of_next = self
            .node
            .other_keys
            .iter()
            .flat_map(|keys| keys.iter())
            .filter(|(need, _)| *need == self.next_need);
        of_next.map(|(_, key)| key.clone()).collect()
    }

    pub(crate) fn container(&self) -> WeakContainer {
        self.node.container.clone().expect("a shape that needs the container declares that")
    }

    /// Whether the service's one view takes the `Arc` that its factory yields as it is, so that the
    /// factory need not put that in a second `Arc`.
    pub(crate) fn yields_unshared(&self) -> bool {
        self.node.yields_unshared()
    }
}

impl Node {
    #[inline]
    pub(super) fn yields_unshared(&self) -> bool {
        self.profile.lifetime == Lifetime::Transient
            && self.declaration.is_flattened
            && !self.awaits
            && self.views.len() == 1
    }
}

impl<'a> Target<'a> {
    /// The target of an eager need.
    pub(crate) fn entry(self) -> Entry {
        self.reach.entry().expect("a node owns what it needs eagerly")
    }

    /// The target of a deferred need.
    pub(crate) fn handle(self) -> Handle {
        Handle::new(self.reach.clone(), self.wanted)
    }

    pub(crate) fn key(self) -> Option<&'a Key> {
        self.reach.declaration().key.as_ref()
    }
}
