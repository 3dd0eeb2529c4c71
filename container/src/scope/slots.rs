//! A scope's instances, in a table whose cost does not depend on how many services there are.
//!
//! Cells never move and are never freed before the scope, so `get` can lend from them. A small
//! scope fits in the first block, which is part of the scope's own allocation.

use std::mem::ManuallyDrop;

use once_cell::sync::OnceCell;
use smallvec::SmallVec;

use crate::construct::{Cell, Claim, TAG_STEP};
use crate::stop::{Instance, Panics};

/// How many cells of one block a search tries before it goes deeper.
const PROBES: usize = 8;

/// Divides a byte among the cells of the first block. It is also the size of a cell, so that going
/// from a slot to its first cell takes no multiplication.
const FIRST_STEP: u8 = 32;
const _: () = assert!(FIRST_STEP as usize * PROBES == 256);

/// Where scopes keep one scoped instance.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    /// A unique multiple of [`TAG_STEP`], above 0 and above those of the service's dependencies.
    tag: u32,
    /// Where the search starts. Services that share it still each find a cell.
    home: u16,
    /// The first cell of that search, in steps of [`FIRST_STEP`].
    first: u8,
}

/// The slot of a service that no scope keeps, which no cell ever has the tag of.
impl Default for Slot {
    fn default() -> Self {
        Self { tag: !(TAG_STEP - 1), home: 0, first: 0 }
    }
}

impl Slot {
    pub(crate) const FIRST: Self = Self { tag: TAG_STEP, home: 0, first: 0 };

    /// The slot of the next scoped service, if this one's has that many `views`.
    pub(crate) fn after(self, views: u32) -> Self {
        Self {
            tag: self.tag + (views + 1) * TAG_STEP,
            home: self.home.wrapping_add(1),
            first: self.first.wrapping_add(FIRST_STEP),
        }
    }

    /// Where `get` keeps the typed handle that it lends from.
    pub(crate) fn for_view(self, view: u32) -> Self {
        Self { tag: self.tag + (view + 1) * TAG_STEP, ..self }
    }
}

/// Its `Drop` empties every cell that is in use, so none is looked at a second time.
pub(crate) struct Slots(ManuallyDrop<Block<PROBES, 1>>);

struct Block<const CELLS: usize, const BRANCHES: usize> {
    /// [`Slots`] empties them, in order.
    cells: ManuallyDrop<[Cell<Instance>; CELLS]>,
    deeper: [OnceCell<Box<Block<32, 4>>>; BRANCHES],
}

/// A slot's cell, and the claim on it if this search was the first.
type Reserved<'a> = (&'a Cell<Instance>, Option<Claim<'a, Instance>>);

impl Slots {
    pub(super) const fn new() -> Self {
        Self(ManuallyDrop::new(Block::new()))
    }

    #[inline(never)]
    pub(crate) fn find(&self, slot: Slot) -> Option<&Cell<Instance>> {
        self.0.find(slot.tag, slot.home.into())
    }

    #[inline]
    pub(crate) fn get(&self, slot: Slot) -> Option<&Instance> {
        let home = self.home(slot.first);
        match home.tag() {
            tag if tag == slot.tag => home.get(),
            0 => None,
            _ => self.find(slot)?.get(),
        }
    }

    /// As [`get`](Self::get), but it tries only the first cell, which is nearly always the one.
    #[inline(always)]
    #[expect(clippy::trivially_copy_pass_by_ref, reason = "a copy is one word, to be taken apart")]
    pub(crate) fn get_at_home(&self, slot: &Slot) -> Option<&Instance> {
        self.home(slot.first).get_if_tagged(slot.tag)
    }

    #[inline]
    pub(crate) fn reserve(&self, slot: Slot) -> Reserved<'_> {
        let home = self.home(slot.first);
        match home.try_tag(slot.tag).map(Claim::Vacant) {
            None => self.0.reserve(slot.tag, slot.home.into()),
            claim => (home, claim),
        }
    }

    /// Hands a new scope an instance that has no hooks to run there.
    pub(crate) fn put(&self, slot: Slot, instance: &Instance) {
        if let (_, Some(Claim::Vacant(vacancy))) = self.reserve(slot) {
            vacancy.share(instance);
        }
    }

    #[inline]
    fn home(&self, first: u8) -> &Cell<Instance> {
        &self.0.cells[usize::from(first / FIRST_STEP)]
    }

    /// Drops the instances of a scope whose first block is full, and which may have others.
    #[cold]
    fn drop_many(&mut self, panics: &mut Panics) {
        let mut instances = SmallVec::<[_; _]>::new();
        self.0.drain_into(&mut instances);
        self.0.deeper[0].take();
        instances.sort_by_key(|&(tag, _)| tag);
        while let Some(instance) = instances.pop() {
            panics.drop(instance);
        }
    }

    /// The constructions under way whose results will have to be stopped.
    pub(super) fn being_built_with_hooks(&self) -> Vec<&Cell<Instance>> {
        let mut cells = Vec::new();
        self.0.collect_being_built_with_hooks(&mut cells);
        cells
    }
}

impl<const CELLS: usize, const BRANCHES: usize> Block<CELLS, BRANCHES> {
    const fn new() -> Self {
        Self {
            cells: ManuallyDrop::new([const { Cell::empty() }; CELLS]),
            deeper: [const { OnceCell::new() }; BRANCHES],
        }
    }

    #[inline]
    fn probes(&self, home: usize) -> impl Iterator<Item = &Cell<Instance>> {
        (home..home + PROBES).map(|position| &self.cells[position % CELLS])
    }

    #[inline]
    fn find(&self, tag: u32, home: usize) -> Option<&Cell<Instance>> {
        for cell in self.probes(home) {
            match cell.tag() {
                found if found == tag => return Some(cell),
                // `reserve` would have stopped here.
                0 => return None,
                _ => {}
            }
        }
        self.deeper[home % BRANCHES].get()?.find(tag, home / BRANCHES)
    }

    #[inline(never)]
    fn reserve(&self, tag: u32, home: usize) -> Reserved<'_> {
        for cell in self.probes(home) {
            let claim = cell.try_tag(tag).map(Claim::Vacant);
            if claim.is_some() || cell.tag() == tag {
                return (cell, claim);
            }
        }
        self.deeper[home % BRANCHES]
            .get_or_init(|| Box::new(Block::new()))
            .reserve(tag, home / BRANCHES)
    }

    fn collect_being_built_with_hooks<'a>(&'a self, cells: &mut Vec<&'a Cell<Instance>>) {
        cells.extend(self.cells.iter().filter(|cell| cell.is_being_built_with_hooks()));
        for block in self.deeper.iter().filter_map(OnceCell::get) {
            block.collect_being_built_with_hooks(cells);
        }
    }

    fn drain_into(&mut self, instances: &mut SmallVec<[(u32, Instance); PROBES + 32]>) {
        for cell in &mut *self.cells {
            if let Some(instance) = cell.take() {
                instances.push((cell.tag(), instance));
            }
        }
        for block in self.deeper.iter_mut().filter_map(OnceCell::get_mut) {
            block.drain_into(instances);
        }
    }
}

/// Drops consumers before their dependencies.
impl Drop for Slots {
    fn drop(&mut self) {
        // The cells in use, each as its tag plus its position.
        let (mut order, mut count) = ([0; PROBES], 0);
        for (position, cell) in (0..).zip(&*self.0.cells) {
            if let tag @ 1.. = cell.tag() {
                order[count] = tag + position;
                count += 1;
            }
        }
        let mut panics = Panics::default();
        if count == PROBES {
            self.drop_many(&mut panics);
        } else {
            order[..count].sort_unstable();
            for &entry in order[..count].iter().rev() {
                panics.catch(|| self.0.cells[entry as usize % PROBES].clear());
            }
        }
        panics.resume();
    }
}
