//! The model: the documented rules, written naively and with no code from the container.

use std::collections::{BTreeMap, HashMap};

use ErrorKind::{
    Ambiguous, Captive, Closed, Construction, Cycle, Missing, NeedsAsync, NoEffect, ScopeRequired,
};
use tenon_di::prelude::*;

use super::plan::{Attempt, Culprit, Key, Operation, Outcome, Plan, Service, Shape, Source};

type Faults = Vec<(ErrorKind, Culprit)>;
/// A scope, or with `None` the container.
type Owner = Option<usize>;

/// A registration, or a decorator's wrapper.
struct Node {
    label: String,
    service: Service,
    targets: [Vec<usize>; 2],
    wraps: Option<usize>,
}

struct Instance {
    name: String,
    node: usize,
    owner: Owner,
    hydrated: [Option<usize>; 2],
}

#[derive(Default)]
pub struct Oracle {
    nodes: Vec<Node>,
    offers: BTreeMap<(usize, Key), Vec<usize>>,
    instances: Vec<Instance>,
    kept: HashMap<(usize, Owner), usize>,
    attempts: HashMap<usize, usize>,
    results: Vec<usize>,
    closed: Vec<Owner>,
    inserted: Vec<usize>,
    pub constructed: Vec<String>,
}

fn is_eager(shape: Shape) -> bool {
    matches!(shape, Shape::Arc | Shape::Option | Shape::Vec)
}

/// The verdict of `build()`.
impl Oracle {
    pub fn new(plan: &Plan) -> Result<Self, Faults> {
        let (mut oracle, mut faults) = (Self::default(), Faults::new());
        let live = oracle.select(plan, &mut faults);
        oracle.decorate(plan, &mut faults);
        let needs: Vec<_> = live
            .iter()
            .flat_map(|&node| {
                [0, 1].map(|view| Some((node, view, plan.services[node].needs[view]?)))
            })
            .flatten()
            .collect();
        for &(node, view, (shape, key)) in &needs {
            match oracle.choose(view, shape, key) {
                Ok(targets) => oracle.nodes[node].targets[view] = targets,
                Err(kind) => faults.push((kind, Culprit::Need(node, view))),
            }
        }
        for (node, view, (shape, _)) in needs {
            let lifetime = oracle.nodes[node].service.lifetime;
            for &target in &oracle.nodes[node].targets[view] {
                let loops = |follows: fn(Shape) -> bool| {
                    follows(shape) && oracle.reachable(target, follows).contains(&node)
                };
                let retains = |shape| is_eager(shape) || shape == Shape::Lazy;
                let leaks = loops(retains)
                    && oracle.reachable(node, retains).into_iter().any(|other| {
                        oracle.nodes[other].service.lifetime == Scoped
                            && oracle.reachable(other, retains).contains(&node)
                    });
                if loops(is_eager) || leaks {
                    faults.push((Cycle, Culprit::Need(node, view)));
                }
                if lifetime == Singleton && oracle.needs_scope(target) {
                    faults.push((Captive, Culprit::Need(node, view)));
                }
            }
        }
        if faults.is_empty() { Ok(oracle) } else { Err(faults) }
    }

    /// Returns the registrations that keep a view.
    fn select(&mut self, plan: &Plan, faults: &mut Faults) -> Vec<usize> {
        let mut live = Vec::new();
        for (node, service) in plan.services.iter().enumerate() {
            self.nodes.push(Node {
                label: format!("s{node}"),
                service: service.clone(),
                targets: Default::default(),
                wraps: None,
            });
            let mut replaces = false;
            for view in [0, 1].into_iter().filter(|&view| service.views[view]) {
                let rivals = || {
                    plan.services
                        .iter()
                        .filter(|other| other.views[view] && other.key == service.key)
                };
                replaces |= rivals().any(|other| other.precedence < service.precedence);
                if rivals().all(|other| other.precedence <= service.precedence) {
                    let offers = self.offers.entry((view, service.key)).or_default();
                    if !offers.is_empty() && (service.key.is_some() || service.precedence == 1) {
                        faults.push((Ambiguous, Culprit::Service(node)));
                    }
                    offers.push(node);
                    live.push(node);
                }
            }
            if service.precedence == 1 && !replaces {
                faults.push((NoEffect, Culprit::Service(node)));
            }
        }
        live
    }

    fn decorate(&mut self, plan: &Plan, faults: &mut Faults) {
        for (number, &view) in plan.decorators.iter().enumerate() {
            let before = self.nodes.len();
            for offer in self
                .offers
                .range_mut((view, None)..=(view, Some(u8::MAX)))
                .flat_map(|(_, offers)| offers)
            {
                let inner = &self.nodes[*offer];
                let service = Service {
                    source: Source::Sync,
                    first_attempt: Attempt::Succeeds,
                    has_stop_hook: false,
                    needs: [Some((Shape::Arc, None)), None],
                    ..inner.service
                };
                let label = format!("d{number}({})", inner.label);
                self.nodes.push(Node {
                    label,
                    service,
                    targets: [vec![*offer], vec![]],
                    wraps: Some(*offer),
                });
                *offer = self.nodes.len() - 1;
            }
            if self.nodes.len() == before {
                faults.push((NoEffect, Culprit::Decorator(number)));
            }
        }
    }

    fn choose(&self, view: usize, shape: Shape, key: Key) -> Result<Vec<usize>, ErrorKind> {
        let offers = self.offers.get(&(view, key)).cloned().unwrap_or_default();
        let primaries: Vec<_> =
            offers.iter().copied().filter(|&node| self.nodes[node].service.is_primary).collect();
        match (shape, offers.len()) {
            (Shape::Keyed, _) => Ok(self
                .offers
                .range((view, Some(0))..=(view, Some(u8::MAX)))
                .flat_map(|(_, offers)| offers.clone())
                .collect()),
            (Shape::Vec, _) | (Shape::Option, 0) | (_, 1) => Ok(offers),
            (_, 0) => Err(Missing),
            _ if primaries.len() == 1 && key.is_none() => Ok(primaries),
            _ => Err(Ambiguous),
        }
    }

    fn edges(&self, node: usize) -> impl Iterator<Item = (Shape, usize)> + use<> {
        let Node { service, targets, .. } = &self.nodes[node];
        let needs = service.needs.into_iter().zip(targets.clone());
        needs.flat_map(|(need, targets)| {
            targets.into_iter().map(move |target| (need.unwrap().0, target))
        })
    }

    /// `from`, and all that it reaches through the nodes that `enters` accepts.
    fn search(
        &self,
        from: usize,
        follows: fn(Shape) -> bool,
        enters: impl Fn(&Service) -> bool,
    ) -> Vec<usize> {
        let (mut found, mut next) = (vec![from], 0);
        while let Some(&node) = found.get(next) {
            for (shape, target) in self.edges(node) {
                if enters(&self.nodes[node].service) && follows(shape) && !found.contains(&target) {
                    found.push(target);
                }
            }
            next += 1;
        }
        found
    }

    fn reachable(&self, from: usize, follows: fn(Shape) -> bool) -> Vec<usize> {
        self.search(from, follows, |_| true)
    }

    fn needs_scope(&self, node: usize) -> bool {
        let reached = self.search(node, |_| true, |service| service.lifetime == Transient);
        reached.iter().any(|&node| self.nodes[node].service.lifetime == Scoped)
    }
}

/// What calls return and construct.
impl Oracle {
    pub fn apply(&mut self, operation: Operation) -> Outcome {
        match self.try_apply(operation) {
            Ok(instance) => Outcome::Instance(self.instances[instance].name.clone()),
            Err(outcome) => outcome,
        }
    }

    fn try_apply(&mut self, operation: Operation) -> Result<usize, Outcome> {
        match operation {
            Operation::Resolve { scope, view, key, is_async } => {
                self.check_open(scope)?;
                let node = self.choose(view, Shape::Arc, key).map_err(Outcome::Error)?[0];
                if scope.is_none() && self.needs_scope(node) {
                    return Err(Outcome::Error(ScopeRequired));
                }
                let instance = self.resolve(node, scope, is_async)?;
                self.results.push(instance);
                return Ok(instance);
            }
            Operation::Follow { result, need, is_async } => {
                let consumer =
                    self.results[result.checked_rem(self.results.len()).ok_or(Outcome::Nothing)?];
                return self.follow(consumer, need, is_async);
            }
            Operation::Insert { scope } => {
                let is_declared =
                    self.nodes.first().is_some_and(|node| node.service.source == Source::Inserted);
                if is_declared && !self.inserted.contains(&scope) {
                    self.inserted.push(scope);
                    let instance = self.construct(0, Some(scope), &[])?;
                    self.check_open(Some(scope))?;
                    if self.offers.values().flatten().any(|&offer| self.innermost(offer) == 0) {
                        self.kept.insert((0, Some(scope)), instance);
                    }
                }
            }
            Operation::Close { scope } => self.closed.push(Some(scope)),
            Operation::Shutdown => self.closed.push(None),
        }
        Err(Outcome::Nothing)
    }

    fn check_open(&self, scope: Owner) -> Result<(), Outcome> {
        if self.closed.contains(&None) || self.closed.contains(&scope) {
            Err(Outcome::Error(Closed))
        } else {
            Ok(())
        }
    }

    fn follow(&mut self, consumer: usize, need: usize, is_async: bool) -> Result<usize, Outcome> {
        let Instance { node, owner, hydrated, .. } = self.instances[consumer];
        let (shape, _) = self.nodes[node].service.needs[need]
            .filter(|&(shape, _)| !is_eager(shape))
            .ok_or(Outcome::Nothing)?;
        let target = *self.nodes[node].targets[need].first().ok_or(Outcome::Nothing)?;
        if let Some(instance) = hydrated[need] {
            return Ok(instance);
        }
        let scope = owner.filter(|_| self.needs_scope(target));
        self.check_open(scope)?;
        let instance = self.resolve(target, scope, is_async)?;
        self.instances[consumer].hydrated[need] = (shape == Shape::Lazy).then_some(instance);
        Ok(instance)
    }

    fn innermost(&self, node: usize) -> usize {
        self.nodes[node].wraps.map_or(node, |inner| self.innermost(inner))
    }

    fn resolve(&mut self, node: usize, scope: Owner, is_async: bool) -> Result<usize, Outcome> {
        let Service { lifetime, source, .. } = self.nodes[node].service;
        let owner = scope.filter(|_| lifetime != Singleton);
        if let Some(&instance) = self.kept.get(&(node, owner)) {
            return Ok(instance);
        }
        match source {
            Source::Inserted => return Err(Outcome::Error(Missing)),
            Source::Async if !is_async => return Err(Outcome::Error(NeedsAsync)),
            _ => {}
        }
        let is_absent = |target| {
            let value = self.innermost(target);
            self.nodes[value].service.source == Source::Inserted
                && !self.kept.contains_key(&(value, owner))
        };
        let eager = self.edges(node).filter(|&(shape, target)| {
            is_eager(shape) && !(shape == Shape::Option && is_absent(target))
        });
        let mut dependencies: Vec<_> = eager.map(|(_, target)| (target, None)).collect();
        // An async call builds the dependencies that await something first.
        for awaited_only in [is_async, false] {
            for (target, instance) in
                dependencies.iter_mut().filter(|(_, instance)| instance.is_none())
            {
                let awaits = self
                    .reachable(*target, is_eager)
                    .iter()
                    .any(|&node| self.nodes[node].service.source == Source::Async);
                if awaits || !awaited_only {
                    *instance = Some(self.resolve(*target, owner, is_async)?);
                }
            }
        }
        let instance = self.construct(
            node,
            owner,
            &dependencies.iter().filter_map(|&(_, instance)| instance).collect::<Vec<_>>(),
        )?;
        if lifetime != Transient {
            self.kept.insert((node, owner), instance);
        }
        Ok(instance)
    }

    fn construct(
        &mut self,
        node: usize,
        owner: Owner,
        dependencies: &[usize],
    ) -> Result<usize, Outcome> {
        let attempt = *self.attempts.entry(node).and_modify(|count| *count += 1).or_default();
        let Node { label, service, .. } = &self.nodes[node];
        match service.first_attempt {
            _ if attempt > 0 || service.source == Source::Inserted => {}
            Attempt::Fails => return Err(Outcome::Error(Construction)),
            Attempt::Panics => return Err(Outcome::Panic),
            Attempt::Succeeds => {}
        }
        let name = format!("{label}#{attempt}");
        let dependencies: Vec<_> =
            dependencies.iter().map(|&instance| &self.instances[instance].name).collect();
        self.constructed.push(format!("{name} {dependencies:?}"));
        self.instances.push(Instance { name, node, owner, hydrated: [None; 2] });
        Ok(self.instances.len() - 1)
    }
}

/// The order in which things end.
impl Oracle {
    fn reaches(&self, from: usize, to: usize) -> bool {
        self.reachable(self.instances[from].node, |_| true).contains(&self.instances[to].node)
    }

    /// Each pair of kept instances with one owner, if both are in `order`: earlier, then later.
    fn pairs(&self, order: &[String]) -> Vec<(usize, usize)> {
        let kept = |name: &String| {
            self.kept.values().copied().find(|&instance| self.instances[instance].name == *name)
        };
        let order: Vec<_> = order.iter().filter_map(kept).collect();
        let pairs = order
            .iter()
            .enumerate()
            .flat_map(|(position, &a)| order[position + 1..].iter().map(move |&b| (a, b)));
        pairs.filter(|&(a, b)| self.instances[a].owner == self.instances[b].owner).collect()
    }

    pub fn check_stop_order(&self, stopped: &[String]) {
        let hooked =
            self.kept.iter().filter(|((node, _), _)| self.nodes[*node].service.has_stop_hook);
        assert_same(stopped, hooked.map(|(_, &instance)| &self.instances[instance].name));
        for (earlier, later) in
            self.pairs(stopped).into_iter().filter(|&(earlier, later)| self.reaches(later, earlier))
        {
            assert!(
                self.reaches(earlier, later) && earlier > later,
                "stopped in the wrong order: {stopped:?}"
            );
        }
    }

    pub fn check_drop_order(&self, dropped: &[String]) {
        let is_hydrated_loop = |instance: usize| {
            self.instances[instance]
                .hydrated
                .iter()
                .flatten()
                .any(|&target| self.reaches(target, instance))
        };
        if !(0..self.instances.len()).any(is_hydrated_loop) {
            assert_same(dropped, self.instances.iter().map(|instance| &instance.name));
        }
        for (earlier, later) in
            self.pairs(dropped).into_iter().filter(|&(earlier, later)| self.reaches(later, earlier))
        {
            assert!(self.reaches(earlier, later), "dropped in the wrong order: {dropped:?}");
        }
    }
}

#[track_caller]
fn assert_same<'a>(actual: &[String], expected: impl Iterator<Item = &'a String>) {
    let (mut actual, mut expected): (Vec<_>, Vec<_>) =
        (actual.iter().collect(), expected.collect());
    actual.sort();
    expected.sort();
    assert_eq!(actual, expected);
}
