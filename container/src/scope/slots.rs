//! A scope's instances, in a table whose cost does not depend on how many services there are.
//!
//! Cells never move and are never freed before the scope, so `get` can lend from them. A small
//! scope fits in the first block, which is part of the scope's own allocation.

use once_cell::sync::OnceCell;
use smallvec::SmallVec;

use crate::construct::{Cell, Claim};
use crate::stop::{Instance, Panics};

/// How many cells of one block a search tries before it goes deeper.
const PROBES: usize = 8;

/// Where scopes keep one scoped instance.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    /// Unique, never 0, and higher than the tags of the service's dependencies.
    tag: u32,
    /// Where the search starts.
    home: u32,
}

/// The slot of a service that no scope keeps, which no cell ever has the tag of.
impl Default for Slot {
    fn default() -> Self {
        Self { tag: u32::MAX, home: 0 }
    }
}

impl Slot {
    pub(crate) const FIRST: Self = Self { tag: 1, home: 0 };

    /// The slot of the next scoped service, if this one's has that many `views`.
    pub(crate) fn after(self, views: u32) -> Self {
        Self { tag: self.tag + views + 1, home: self.home + 1 }
    }

    /// Where `get` keeps the typed handle that it lends from.
    pub(crate) fn for_view(self, view: u32) -> Self {
        Self { tag: self.tag + view + 1, home: self.home }
    }
}

#[derive(Default)]
pub(crate) struct Slots(Block<PROBES, 1>);

struct Block<const CELLS: usize, const BRANCHES: usize> {
    cells: [Cell<Instance>; CELLS],
    deeper: [OnceCell<Box<Block<32, 4>>>; BRANCHES],
}

/// A slot's cell, and the claim on it if this search was the first.
type Reserved<'a> = (&'a Cell<Instance>, Option<Claim<'a, Instance>>);

impl Slots {
    #[inline(never)]
    pub(crate) fn find(&self, slot: Slot) -> Option<&Cell<Instance>> {
        self.0.find(slot.tag, slot.home as usize)
    }

    #[inline]
    pub(crate) fn get(&self, slot: Slot) -> Option<&Instance> {
        let home = self.home(slot);
        match home.tag() {
            tag if tag == slot.tag => home.get(),
            0 => None,
            _ => self.find(slot)?.get(),
        }
    }

    #[inline]
    pub(crate) fn reserve(&self, slot: Slot) -> Reserved<'_> {
        let home = self.home(slot);
        match home.try_tag(slot.tag) {
            None => self.0.reserve(slot.tag, slot.home as usize),
            claim => (home, claim),
        }
    }

    /// Hands a new scope an instance that has no hooks to run there.
    pub(crate) fn put(&self, slot: Slot, instance: &Instance) {
        if let (_, Some(Claim::Vacant(vacancy))) = self.reserve(slot) {
            vacancy.share(instance);
        }
    }

    /// The first cell to try, which is nearly always the one.
    #[inline]
    fn home(&self, slot: Slot) -> &Cell<Instance> {
        &self.0.cells[slot.home as usize % PROBES]
    }

    #[cold]
    fn drop_many(&mut self, panics: &mut Panics) {
        let mut instances = SmallVec::new();
        self.0.drain_into(&mut instances);
        instances.sort_unstable_by_key(|(tag, _)| std::cmp::Reverse(*tag));
        instances.into_iter().for_each(|instance| panics.drop(instance));
    }

    /// The constructions under way whose results will have to be stopped.
    pub(super) fn being_built_with_hooks(&self) -> Vec<&Cell<Instance>> {
        let mut cells = Vec::new();
        self.0.collect_being_built_with_hooks(&mut cells);
        cells
    }
}

impl<const CELLS: usize, const BRANCHES: usize> Block<CELLS, BRANCHES> {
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
            let claim = cell.try_tag(tag);
            if claim.is_some() || cell.tag() == tag {
                return (cell, claim);
            }
        }
        self.deeper[home % BRANCHES].get_or_init(Box::default).reserve(tag, home / BRANCHES)
    }

    fn collect_being_built_with_hooks<'a>(&'a self, cells: &mut Vec<&'a Cell<Instance>>) {
        cells.extend(self.cells.iter().filter(|cell| cell.is_being_built_with_hooks()));
        for block in self.deeper.iter().filter_map(OnceCell::get) {
            block.collect_being_built_with_hooks(cells);
        }
    }

    fn drain_into(&mut self, instances: &mut SmallVec<[(u32, Instance); PROBES + 32]>) {
        for cell in &mut self.cells {
            if let Some(instance) = cell.take() {
                instances.push((cell.tag(), instance));
            }
        }
        for block in self.deeper.iter_mut().filter_map(OnceCell::get_mut) {
            block.drain_into(instances);
        }
    }
}

impl<const CELLS: usize, const BRANCHES: usize> Default for Block<CELLS, BRANCHES> {
    #[inline]
    fn default() -> Self {
        Self {
            cells: std::array::from_fn(|_| Cell::default()),
            deeper: [const { OnceCell::new() }; BRANCHES],
        }
    }
}

/// Drops consumers before their dependencies.
impl Drop for Slots {
    fn drop(&mut self) {
        let mut panics = Panics::default();
        if self.0.deeper[0].get().is_some() {
            self.drop_many(&mut panics);
            return panics.resume();
        }
        // An insertion sort of the cells in use. For so few, the library's sort costs more.
        let (mut order, mut count) = ([(0, 0); PROBES], 0);
        for (position, tag) in self.0.cells.iter().map(Cell::tag).enumerate() {
            if tag != 0 {
                let mut place = count;
                while place > 0 && order[place - 1].0 > tag {
                    order[place] = order[place - 1];
                    place -= 1;
                }
                order[place] = (tag, position);
                count += 1;
            }
        }
        for &(_, position) in order[..count].iter().rev() {
            panics.drop(self.0.cells[position].take());
        }
        panics.resume();
    }
}
