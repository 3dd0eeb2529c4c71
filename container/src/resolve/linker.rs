use std::sync::Arc;

use super::{AnyContainer, Node, Reach, Wire};
use crate::model::{Declaration, Lifetime};

/// Hands the shapes of one service their targets, in the order in which they declared their needs.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Linker<'a> {
    node: &'a Node,
    /// The wires of the needs that have not been asked for yet.
    wires: &'a [Wire],
    next_need: u32,
}

impl<'a> Linker<'a> {
    pub(super) fn new(node: &'a Node) -> Self {
        Self { node, wires: &node.wires, next_need: 0 }
    }

    /// What the next need is bound to.
    pub(crate) fn targets(&mut self) -> impl ExactSizeIterator<Item = &'a Reach> + use<'a> {
        let count = self.wires.iter().take_while(|wire| wire.need == self.next_need).count();
        let (wires, later) = self.wires.split_at(count);
        (self.wires, self.next_need) = (later, self.next_need + 1);
        wires.iter().map(|wire| &wire.reach)
    }

    /// What the next need, a required single one, is bound to.
    pub(crate) fn target(&mut self) -> &'a Reach {
        self.targets().next().expect("the check has bound every required need")
    }

    /// The declarations that the next need mentions.
    pub(crate) fn mentions(&self) -> impl Iterator<Item = &'a Declaration> + use<'a> {
        let next = self.next_need;
        let mentions = self.node.mentions.iter().filter(move |(need, _)| *need == next);
        mentions.map(|(_, declaration)| &**declaration)
    }

    pub(crate) fn container(&self) -> AnyContainer {
        self.node.container.clone().expect("a shape that needs the container declares that")
    }

    /// The targets that no shape has asked for, which are those of `after`.
    pub(super) fn rest(self) -> Box<[Arc<Node>]> {
        self.wires.iter().map(|wire| wire.reach.entry().node).collect()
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
        let Declaration { lifetime, is_flattened, views, .. } = &*self.declaration;
        *lifetime == Lifetime::Transient && *is_flattened && !self.awaits && views.len() == 1
    }
}
