use rustc_hash::FxHashMap;

use super::{AnyKey, Key, Target, Targets, Type};

/// The views that are offered under each type and key, in registration order.
#[derive(Default)]
pub(crate) struct Index {
    groups: Vec<Group>,
    by_type: FxHashMap<Type, Positions>,
}

/// The views that share a type and a key.
pub(crate) struct Group {
    pub ty: Type,
    pub key: Option<Key>,
    pub targets: Targets,
}

/// Where one type's groups are in `Index::groups`.
#[derive(Default)]
struct Positions {
    unkeyed: Option<u32>,
    keyed: Option<Box<KeyedPositions>>,
}

#[derive(Default)]
struct KeyedPositions {
    in_order: Vec<u32>,
    by_key: FxHashMap<Key, u32>,
}

impl Index {
    pub(crate) fn with_capacity(groups: usize) -> Self {
        Self {
            groups: Vec::with_capacity(groups),
            by_type: FxHashMap::with_capacity_and_hasher(groups, rustc_hash::FxBuildHasher),
        }
    }

    pub(crate) fn offer(&mut self, ty: Type, key: Option<&Key>, target: Target) {
        let next = super::narrow(self.groups.len());
        let positions = self.by_type.entry(ty).or_default();
        let position = match key {
            None => *positions.unkeyed.get_or_insert(next),
            Some(key) => {
                let keyed = &mut **positions.keyed.get_or_insert_default();
                *keyed.by_key.entry(key.clone()).or_insert_with(|| {
                    keyed.in_order.push(next);
                    next
                })
            }
        };
        if position == next {
            self.groups.push(Group { ty, key: key.cloned(), targets: Targets::new() });
        }
        self.groups[position as usize].targets.push(target);
    }

    pub(crate) fn get(&self, ty: Type, key: Option<&dyn AnyKey>) -> &[Target] {
        let position = self.by_type.get(&ty).and_then(|positions| match key {
            None => positions.unkeyed,
            Some(key) => positions.keyed.as_ref()?.by_key.get(key).copied(),
        });
        position.map_or(&[], |position| &self.groups[position as usize].targets)
    }

    /// Where in [`Self::groups`] the groups of `ty` are: the unkeyed one, then the keyed ones.
    pub(crate) fn positions(&self, ty: Type) -> impl Iterator<Item = usize> + '_ {
        self.by_type.get(&ty).into_iter().flat_map(|positions| {
            let keyed = positions.keyed.iter().flat_map(|keyed| &keyed.in_order);
            positions.unkeyed.iter().chain(keyed).map(|&position| position as usize)
        })
    }

    pub(crate) fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub(crate) fn groups_mut(&mut self) -> &mut [Group] {
        &mut self.groups
    }
}
