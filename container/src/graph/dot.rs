use std::fmt::{self, Write};

use super::Graph;
use super::diagram::{Arrow, Diagram, FAULT_COLOUR, Look, Shape};
use crate::model::Lifetime;

impl Graph {
    /// The graph in Graphviz's DOT language.
    ///
    /// Shape and colour tell lifetimes apart, deferred edges are dashed, faulty ones red, and
    /// modules are clusters.
    #[must_use]
    pub fn to_dot(&self) -> String {
        Diagram::new(self).render(write)
    }
}

fn write(out: &mut String, diagram: &Diagram<'_>) -> fmt::Result {
    writeln!(out, "digraph services {{")?;
    writeln!(out, "  graph [rankdir=LR, fontname=Helvetica];")?;
    writeln!(out, "  node [shape=box, fontname=Helvetica, fontsize=11];")?;
    writeln!(out, "  edge [fontname=Helvetica, fontsize=10];")?;
    for (number, (module, shapes)) in diagram.groups.iter().enumerate() {
        if let Some(module) = module {
            writeln!(
                out,
                "  subgraph cluster_{number} {{\n    label=\"{}\";\n    color=gray;",
                escape(module)
            )?;
        }
        for Shape { id, lines, look } in shapes {
            let indent = if module.is_some() { "    " } else { "  " };
            let label = lines.iter().map(|line| escape(line)).collect::<Vec<_>>().join("\\n");
            let style = match look {
                Look::Service(Lifetime::Singleton) => "style=filled",
                Look::Service(Lifetime::Scoped) => "style=\"filled,rounded\"",
                Look::Service(Lifetime::Transient) => "style=filled, shape=octagon",
                Look::Absent => "style=\"filled,dotted\"",
            };
            writeln!(
                out,
                "{indent}n{id} [label=\"{label}\", {style}, fillcolor=\"{}\"];",
                look.fill()
            )?;
        }
        if module.is_some() {
            writeln!(out, "  }}")?;
        }
    }
    for Arrow { from, to, edge } in &diagram.arrows {
        write!(out, "  n{from} -> n{to} [label=\"{}\"", escape(&edge.caption()))?;
        if edge.is_deferred() {
            write!(out, ", style=dashed")?;
        }
        if edge.is_faulty {
            write!(out, ", color=\"{FAULT_COLOUR}\", fontcolor=\"{FAULT_COLOUR}\", penwidth=2")?;
        }
        writeln!(out, "];")?;
    }
    writeln!(out, "}}")
}

/// Graphviz reads both backslash escapes and HTML entities in a label.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for (count, character) in (1_usize..).zip(text.chars()) {
        match character {
            '\\' | '"' => escaped.extend(['\\', character]),
            '&' => escaped.push_str("&amp;"),
            _ => escaped.push(character),
        }
        // Its scanner refuses a run of 16 KiB. This ends the run, and adds nothing to the label.
        if count % 1000 == 0 {
            escaped.push_str("\\\n");
        }
    }
    escaped
}
