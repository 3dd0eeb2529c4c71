//! Makes a [`Graph`] of a wiring, and the captions that all its renderings share.

use std::sync::Arc;

use super::{Edge, Graph, Service, Snapshot, reach};
use crate::catalog::Catalog;
use crate::model::{
    self, Kinship, Label, ModuleNumbers, Names, Need, Role, ServiceId, Set, Stage, Timing, Type,
};

impl Graph {
    /// Describes the `services` that `build()` checked, of which the needs in `faulty` failed.
    /// Only an overlay has `kinships`.
    pub(crate) fn new(
        catalog: &Catalog,
        services: &[model::Service],
        faulty: &Set<(ServiceId, u32)>,
        kinships: &[Kinship],
    ) -> Self {
        let (mut names, mut modules) = (Names::default(), ModuleNumbers::default());
        for service in services.iter().map(|service| &*service.declaration) {
            let needs = service.needs.iter().map(|need| need.ty);
            let types = service.types().chain(needs).chain(service.per).chain(metadata(service));
            let own = types.map(Type::name).chain([name(service)]).chain(service.module.name());
            own.for_each(|name| names.add(name));
            modules.add(service.module);
        }

        let mut order: Vec<_> = (0..).zip(services).collect();
        order.sort_by_key(|(_, it)| (it.wraps.is_some(), it.source));
        let mut positions = vec![0; services.len()];
        for (position, &(id, _)) in order.iter().enumerate() {
            positions[id as usize] = position;
        }
        let describer = Describer { catalog, services, faulty, names, modules, positions };
        let mut listed: Vec<_> = order.iter().map(|&(id, _)| describer.service(id)).collect();
        reach::mark_used(&mut listed);
        let snapshot = Snapshot::new(catalog, services, kinships, describer.modules);
        Self { services: listed, snapshot: Arc::new(snapshot) }
    }
}

fn name(service: &model::Declaration) -> &'static str {
    match service.role {
        Role::Requirement { handler: Some(path) } => path,
        _ => service.implementation.name(),
    }
}

fn metadata(service: &model::Declaration) -> impl Iterator<Item = Type> {
    service.metadata.iter().map(|&(ty, _)| ty)
}

struct Describer<'a> {
    catalog: &'a Catalog,
    services: &'a [model::Service],
    faulty: &'a Set<(ServiceId, u32)>,
    names: Names<'a>,
    modules: ModuleNumbers,
    /// For each service, its position in the graph.
    positions: Vec<usize>,
}

impl Describer<'_> {
    fn service(&self, id: ServiceId) -> Service {
        let bound = &self.services[id as usize];
        let service = &*bound.declaration;
        let is_offered =
            |view| !service.role.is_registration() || !self.catalog.is_shadowed(bound.source, view);
        let views = (0..).zip(service.types()).filter(|&(view, _)| is_offered(view));
        let module = service.module.name().map(|name| self.names.shorten(name));
        let mut targets = bound.bindings.iter().peekable();
        let mut edges = Vec::new();
        for (position, need) in (0..).zip(&service.needs) {
            let is_faulty = self.faulty.contains(&(id, position));
            let before = edges.len();
            while let Some(edge) = targets.next_if(|edge| edge.need == position) {
                edges.push(self.edge(need, Some(edge.to), is_faulty));
            }
            if edges.len() == before {
                edges.push(self.edge(need, None, is_faulty));
            }
        }
        Service {
            implementation: self.names.shorten(name(service)),
            provides: views.map(|(_, view)| self.names.shorten(view.name())).collect(),
            lifetime: service.lifetime,
            level: service.per.map(|level| self.names.shorten(level.name())),
            key: service.key.as_ref().map(|key| format!("{key:?}")),
            module: module.map(|name| name + &self.modules.suffix(service.module)),
            site: service.site,
            is_async: service.is_async,
            role: service.role,
            order: service.order,
            metadata: metadata(service).map(|ty| self.names.shorten(ty.name())).collect(),
            types: service.types().chain([service.implementation]).map(Type::id).collect(),
            is_used: service.role.is_caller()
                || service.has_hook(Stage::Start)
                || service.has_hook(Stage::Task),
            edges,
        }
    }

    fn edge(&self, need: &Need, target: Option<ServiceId>, is_faulty: bool) -> Edge {
        Edge {
            label: match need.label {
                Label::Field(name) | Label::NamedParameter(name) => (*name).to_owned(),
                Label::Parameter(position) => format!("#{position}"),
                Label::Source => "source".to_owned(),
                Label::Shape => "shape".to_owned(),
                Label::After => "after".to_owned(),
            },
            wanted: self.names.shorten(need.ty.name()),
            wanted_type: need.ty.id(),
            target: target.map(|id| self.positions[id as usize]),
            timing: need.timing,
            needs_async: need.timing != Timing::Eager
                && target.is_some_and(|id| self.services[id as usize].awaits.get()),
            is_faulty,
        }
    }
}

impl Service {
    /// "as dyn Mailer", unless it is exposed only as itself.
    pub(super) fn exposure(&self) -> Option<String> {
        (!self.provides.is_empty() && self.provides != [self.implementation.as_str()])
            .then(|| format!("as {}", self.provides.join(", ")))
    }

    /// "singleton, async, key 7".
    pub(super) fn traits(&self) -> String {
        let note = match self.role {
            Role::Requirement { handler: Some(_) } => return "handler".to_owned(),
            Role::Requirement { handler: None } => return "required".to_owned(),
            Role::Level => return "level".to_owned(),
            Role::ScopeValue { .. } => Some("scope value"),
            Role::Given => Some("given"),
            Role::Wrapper => Some("decorator"),
            Role::Blueprint => Some("not registered"),
            Role::Registered | Role::Decorator | Role::Call | Role::Lookup | Role::Setting(_) => {
                None
            }
        };
        let traits = [
            Some(self.lifetime.to_string()),
            self.level.as_ref().map(|level| format!("per {level}")),
            note.map(str::to_owned),
            self.is_async.then(|| "async".to_owned()),
            self.key.as_ref().map(|key| format!("key {}", one_line(key))),
            self.order.map(|order| format!("order {order}")),
            (!self.metadata.is_empty()).then(|| format!("meta {}", self.metadata.join(" + "))),
        ];
        traits.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}

impl Edge {
    /// "mailer (lazy, async)".
    pub(super) fn caption(&self) -> String {
        let timing = match self.timing {
            Timing::Eager => None,
            Timing::Lazy => Some("lazy"),
            Timing::OnDemand => Some("on demand"),
            Timing::Never => Some("metadata only"),
        };
        let marks: Vec<_> =
            [timing, self.needs_async.then_some("async"), self.is_faulty.then_some("faulty")]
                .into_iter()
                .flatten()
                .collect();
        if marks.is_empty() {
            self.label.clone()
        } else {
            format!("{} ({})", self.label, marks.join(", "))
        }
    }

    /// What stands in for the target of an edge that has none.
    pub(super) fn absence(&self) -> &'static str {
        match self.timing {
            _ if self.is_faulty => "unresolved",
            Timing::Never => "not built",
            _ => "none registered",
        }
    }
}

/// A key's `Debug` may print anything.
fn one_line(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}
