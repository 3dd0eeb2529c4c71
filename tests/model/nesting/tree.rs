//! The model's scopes: the documented rules, written naively and with no code from the container.

use std::collections::{BTreeMap, BTreeSet};

use ErrorKind::{AlreadyInserted, Closed, Missing, ScopeRequired, TooMany};
use tenon_di::ErrorKind;

use super::needs::scopes_of;
use super::plan::{AT_MOST, Event, Home, KEYS, Level, Service, Way};

/// The container's place among the scopes.
pub const CONTAINER: usize = 0;

#[derive(Default)]
pub struct Scope {
    /// `None` for the container, and for a scope that is its opener's to close.
    pub parent: Option<usize>,
    pub level: Option<Level>,
    pub shared_as: Option<u8>,
    pub is_closed: bool,
    /// Whether an `on_success` was skipped or failed.
    pub has_lost_work: bool,
    /// By service: what it built, was handed, copied, or has read from a scope around it.
    pub kept: BTreeMap<usize, usize>,
    /// The values that it copied or that a fork copied from it, whether or not it has read them.
    pub forked: BTreeSet<usize>,
    pub has_completed: bool,
    /// The services with an `on_success` that it has used of a level around it, each with the scope
    /// that keeps it, and whether the container is sure to have noticed.
    pub borrowed: BTreeSet<(usize, usize, bool)>,
}

pub struct Instance {
    pub name: String,
    pub service: usize,
    /// The scope that built it or was handed it.
    pub scope: usize,
}

pub struct Tree {
    pub plan: Vec<Service>,
    pub scopes: Vec<Scope>,
    pub instances: Vec<Instance>,
    /// The scope behind each handle that the program holds.
    pub handles: Vec<usize>,
    /// The constructions since this was last emptied.
    pub built: Vec<Event>,
}

impl Tree {
    pub fn new(plan: Vec<Service>) -> Self {
        let scopes = vec![Scope::default()];
        Self { plan, scopes, instances: Vec::new(), handles: Vec::new(), built: Vec::new() }
    }

    /// `scope`, and then the scopes around it.
    pub fn lineage(&self, scope: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(scope), |&scope| self.scopes[scope].parent)
    }

    fn nearest(&self, scope: usize, level: Level) -> Result<usize, ErrorKind> {
        self.lineage(scope).find(|&it| self.scopes[it].level == Some(level)).ok_or(ScopeRequired)
    }

    pub fn is_alive(&self, scope: usize) -> bool {
        let Scope { parent, shared_as, is_closed, .. } = self.scopes[scope];
        scope == CONTAINER
            || self.handles.iter().any(|&handle| self.lineage(handle).any(|it| it == scope))
            || (shared_as.is_some() && !is_closed && self.is_alive(parent.unwrap()))
    }

    pub fn is_open(&self, scope: usize) -> bool {
        !self.scopes[CONTAINER].is_closed && !self.scopes[scope].is_closed && self.is_alive(scope)
    }

    /// The scope that keeps a service with this home, when `scope` asks for it.
    pub fn keeper(&self, scope: usize, home: Home) -> Result<usize, ErrorKind> {
        match home {
            Home::Singleton => Ok(CONTAINER),
            Home::Plain if self.scopes[scope].level.is_some() => Err(ScopeRequired),
            Home::Plain | Home::Transient => Ok(scope),
            Home::Per(level) => self.nearest(scope, level),
        }
    }

    pub fn check_inside(&self, from: usize, way: Way) -> Result<(), ErrorKind> {
        match way {
            Way::Enter(Level::Connection) | Way::Shared(Level::Connection, _) => {
                self.nearest(from, Level::Tenant).map(drop)
            }
            _ => Ok(()),
        }
    }

    pub fn open(&mut self, from: usize, way: Way) -> Result<usize, ErrorKind> {
        let mut scope = Scope { parent: Some(from), ..Scope::default() };
        match way {
            Way::Scope | Way::Fork if from == CONTAINER => scope.parent = None,
            Way::Scope => {}
            Way::Fork => {
                let level = self.lineage(from).find(|&it| self.scopes[it].level.is_some());
                scope.parent = level.or(Some(CONTAINER));
                for service in 0..self.plan.len() {
                    let Service { home, is_inserted, has_stop_hook, success_hook, .. } =
                        self.plan[service];
                    let has_hook = has_stop_hook || success_hook.is_some();
                    if is_inserted && home == Home::Plain && !has_hook {
                        scope.kept.extend(self.value(from, service).map(|value| (service, value)));
                    }
                }
                scope.forked = scope.kept.keys().copied().collect();
                self.scopes[from].forked.extend(&scope.forked);
            }
            Way::Enter(level) => scope.level = Some(level),
            Way::Shared(level, value) => {
                (scope.level, scope.shared_as) = (Some(level), Some(value));
            }
        }
        self.check_inside(from, way)?;
        if scope.shared_as.is_some() {
            let is_sibling = |it: &Scope| {
                (it.parent, it.level) == (scope.parent, scope.level)
                    && it.shared_as.is_some()
                    && !it.is_closed
            };
            let siblings = || self.scopes.iter().enumerate().filter(|(_, it)| is_sibling(it));
            if let Some((open, _)) = siblings().find(|(_, it)| it.shared_as == scope.shared_as) {
                return Ok(open);
            } else if siblings().count() == AT_MOST {
                return Err(TooMany);
            }
        }
        self.scopes.push(scope);
        Ok(self.scopes.len() - 1)
    }

    /// The nearest value that was inserted in `scope` or around it.
    fn value(&self, scope: usize, service: usize) -> Option<usize> {
        self.lineage(scope).find_map(|it| self.scopes[it].kept.get(&service).copied())
    }

    pub fn insert(&mut self, scope: usize, service: usize) -> Result<(), ErrorKind> {
        let keeper = self.keeper(scope, self.plan[service].home);
        let instance = self.construct(keeper.unwrap_or(scope), service, None);
        if !self.is_open(scope) {
            return Err(Closed);
        }
        let kept = &mut self.scopes[keeper?].kept;
        if *kept.entry(service).or_insert(instance) == instance {
            Ok(())
        } else {
            Err(AlreadyInserted)
        }
    }

    /// Whether `scope` is inside every scope that `service` needs by any route.
    pub fn check_levels(&self, scope: usize, service: usize) -> Result<(), ErrorKind> {
        scopes_of(&self.plan, service)
            .into_iter()
            .try_for_each(|it| self.keeper(scope, it).map(drop))
    }

    /// `is_direct` says that `asker` itself asks, and not a transient or a `Provider` of it, which
    /// may do so from any scope around it.
    pub fn resolve(
        &mut self,
        asker: usize,
        service: usize,
        is_direct: bool,
    ) -> Result<usize, ErrorKind> {
        let Service { home, is_inserted, success_hook, needs: [eager, _], .. } = self.plan[service];
        let scope = self.keeper(asker, home)?;
        if matches!(home, Home::Per(_)) && success_hook.is_some() {
            let inside: Vec<_> = self.lineage(asker).take_while(|&it| it != scope).collect();
            for user in inside.into_iter().filter(|&it| it == asker || !is_direct) {
                self.scopes[user].borrowed.insert((service, scope, is_direct));
            }
        }
        let instance = match self.scopes[scope].kept.get(&service) {
            Some(&instance) => instance,
            None if is_inserted && home == Home::Plain => {
                self.value(scope, service).ok_or(Missing)?
            }
            None if is_inserted => return Err(Missing),
            None => {
                let dependency = eager
                    .map(|need| self.resolve(scope, need, home != Home::Transient))
                    .transpose()?;
                self.construct(scope, service, dependency)
            }
        };
        if home != Home::Transient {
            self.scopes[scope].kept.insert(service, instance);
        }
        Ok(instance)
    }

    fn construct(&mut self, scope: usize, service: usize, dependency: Option<usize>) -> usize {
        let name = format!("{}#{}", KEYS[service], self.instances.len());
        let dependency = dependency.map(|it| self.instances[it].name.clone());
        self.built.push(Event::Built(name.clone(), dependency));
        self.instances.push(Instance { name, service, scope });
        self.instances.len() - 1
    }

    /// Whether a level has ended before `scope` completed, with a service that `scope` has used.
    pub fn has_missed_a_commit(&self, scope: usize, is_noticed: bool) -> bool {
        let is_past = |&(service, keeper, noticed): &(usize, usize, bool)| {
            let keeper = &self.scopes[keeper];
            noticed == is_noticed && keeper.is_closed && keeper.kept.contains_key(&service)
        };
        !self.scopes[scope].has_completed && self.scopes[scope].borrowed.iter().any(is_past)
    }

    /// The instances whose hooks are the business of `scope`.
    pub fn owned_by(&self, scope: usize) -> impl Iterator<Item = &Instance> {
        let kept = self.scopes[scope].kept.values().map(|&instance| &self.instances[instance]);
        kept.filter(move |instance| instance.scope == scope)
    }

    /// Closes `scope` and those that belong to it, and returns the instances that are stopped.
    pub fn close(&mut self, scope: usize) -> BTreeSet<String> {
        let closes = |&it: &usize| {
            !self.scopes[it].is_closed
                && self.is_alive(it)
                && self.lineage(it).any(|it| it == scope)
        };
        let mut stopped = BTreeSet::new();
        for scope in (0..self.scopes.len()).filter(closes).collect::<Vec<_>>() {
            let with_stop_hook =
                self.owned_by(scope).filter(|it| self.plan[it.service].has_stop_hook);
            stopped.extend(with_stop_hook.map(|it| it.name.clone()));
            // This includes the values that it has read from a scope around it.
            let mut kept = self.scopes[scope].kept.keys();
            let is_skipped = kept.any(|&service| self.plan[service].success_hook.is_some());
            (self.scopes[scope].is_closed, self.scopes[scope].has_lost_work) = (true, is_skipped);
        }
        stopped
    }

    /// The instances that no living scope keeps.
    pub fn freed(&self) -> BTreeSet<String> {
        let living = (0..self.scopes.len()).filter(|&scope| self.is_alive(scope));
        let kept: BTreeSet<_> = living.flat_map(|scope| self.scopes[scope].kept.values()).collect();
        let freed = (0..self.instances.len()).filter(|instance| !kept.contains(instance));
        freed.map(|instance| self.instances[instance].name.clone()).collect()
    }
}
