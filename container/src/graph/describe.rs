//! Makes a [`Graph`] of a wiring, and the captions that all its renderings share.

use super::{Edge, Graph, Service};
use crate::model::{self, Label, Names, Need, Role, Timing, Wiring};

impl Graph {
    /// Describes the first batch of a container.
    pub(crate) fn new(wiring: &Wiring) -> Self {
        let live = || wiring.live().map(|(_, service)| service);
        let names = Names::new(live().flat_map(|service| {
            let views = service.views.iter().map(|view| view.ty);
            let types = views
                .chain(service.needs.iter().map(|need| need.ty))
                .chain([service.implementation]);
            types.map(model::Type::name).chain(service.module.name())
        }));
        let mut positions = vec![0; wiring.services.len()];
        for (position, (id, _)) in wiring.live().enumerate() {
            positions[id as usize] = position;
        }
        let describer = Describer { wiring, names, positions };
        Self { services: live().map(|service| describer.service(service)).collect() }
    }
}

struct Describer<'a> {
    wiring: &'a Wiring,
    names: Names<'a>,
    /// For each live service, its position among the live ones.
    positions: Vec<usize>,
}

impl Describer<'_> {
    fn service(&self, service: &model::Service) -> Service {
        let views = service.views.iter().filter(|view| view.is_live);
        Service {
            implementation: self.names.shorten(service.implementation.name()),
            provides: views.map(|view| self.names.shorten(view.ty.name())).collect(),
            lifetime: service.lifetime,
            key: service.key.as_ref().map(|key| format!("{key:?}")),
            module: service.module.name().map(|name| self.names.shorten(name)),
            site: service.site,
            is_async: service.is_async,
            note: match service.role {
                Role::ScopeValue { .. } => Some("scope value"),
                Role::Given { .. } => Some("given"),
                Role::Wrapper { .. } => Some("decorator"),
                Role::Blueprint => Some("not registered"),
                Role::Registered | Role::Decorator | Role::Call => None,
            },
            edges: service.needs.iter().flat_map(|need| self.edges(need)).collect(),
        }
    }

    fn edges(&self, need: &Need) -> Vec<Edge> {
        let edge = |target: Option<model::ServiceId>| Edge {
            label: match need.label {
                Label::Field(name) => (*name).to_owned(),
                Label::Parameter(position) => format!("#{position}"),
                Label::Source => "source".to_owned(),
            },
            wanted: self.names.shorten(need.ty.name()),
            target: target.map(|id| self.positions[id as usize]),
            timing: need.timing,
            needs_async: need.timing != Timing::Eager
                && target.is_some_and(|id| self.wiring[id].awaits),
            is_faulty: need.is_faulty,
        };
        if need.targets.is_empty() {
            return vec![edge(None)];
        }
        need.targets.iter().map(|target| edge(Some(target.service))).collect()
    }
}

impl Service {
    /// "as dyn Mailer", unless it is exposed only as itself.
    pub(super) fn exposure(&self) -> Option<String> {
        (self.provides != [self.implementation.as_str()])
            .then(|| format!("as {}", self.provides.join(", ")))
    }

    /// "singleton, async, key 7".
    pub(super) fn traits(&self) -> String {
        let traits = [
            Some(self.lifetime.to_string()),
            self.note.map(str::to_owned),
            self.is_async.then(|| "async".to_owned()),
            self.key.as_ref().map(|key| format!("key {}", one_line(key))),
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
        if self.is_faulty { "unresolved" } else { "none registered" }
    }
}

/// A key's `Debug` may print anything.
fn one_line(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}
