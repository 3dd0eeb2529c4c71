//! The boxes and arrows of a graph, which DOT and Mermaid only spell differently.

use rustc_hash::FxHashMap;

use super::{Edge, Graph};
use crate::model::Lifetime;

pub(super) const FAULT_COLOUR: &str = "#cf222e";

pub(super) struct Diagram<'a> {
    /// The boxes of each module, after those that belong to none.
    pub groups: Vec<(Option<&'a str>, Vec<Shape>)>,
    pub arrows: Vec<Arrow<'a>>,
}

pub(super) struct Shape {
    pub id: usize,
    pub lines: Vec<String>,
    pub look: Look,
}

pub(super) struct Arrow<'a> {
    pub from: usize,
    pub to: usize,
    pub edge: &'a Edge,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Look {
    Service(Lifetime),
    /// Stands in for the target of an edge that has none.
    Absent,
}

impl Look {
    pub(super) fn fill(self) -> &'static str {
        match self {
            Self::Service(Lifetime::Singleton) => "#ddf4ff",
            Self::Service(Lifetime::Scoped) => "#dafbe1",
            Self::Service(Lifetime::Transient) => "#fff8c5",
            Self::Absent => "#f6f8fa",
        }
    }
}

impl<'a> Diagram<'a> {
    /// The text that `write` makes of it.
    pub(super) fn render(&self, write: fn(&mut String, &Self) -> std::fmt::Result) -> String {
        let mut text = String::new();
        write(&mut text, self).expect("writing to a `String` cannot fail");
        text
    }

    pub(super) fn new(graph: &'a Graph) -> Self {
        let mut groups = vec![(None, Vec::new())];
        let mut group_of = FxHashMap::from_iter([(None, 0)]);
        let mut absent = FxHashMap::default();
        let mut arrows = Vec::new();

        for (id, service) in graph.services.iter().enumerate() {
            let group = *group_of.entry(service.module()).or_insert_with(|| {
                groups.push((service.module(), Vec::new()));
                groups.len() - 1
            });
            let lines =
                [Some(service.implementation.clone()), service.exposure(), Some(service.traits())];
            groups[group].1.push(Shape {
                id,
                lines: lines.into_iter().flatten().collect(),
                look: Look::Service(service.lifetime),
            });

            for edge in &service.edges {
                let next = graph.services.len() + absent.len();
                let to = edge.target.unwrap_or_else(|| {
                    *absent.entry((edge.wanted(), edge.absence())).or_insert_with(|| {
                        let lines = vec![edge.wanted.clone(), edge.absence().to_owned()];
                        groups[0].1.push(Shape { id: next, lines, look: Look::Absent });
                        next
                    })
                });
                arrows.push(Arrow { from: id, to, edge });
            }
        }
        Self { groups, arrows }
    }
}
