use std::fmt::{self, Write};

use super::Graph;
use super::diagram::{Arrow, Diagram, FAULT_COLOUR, Look, Shape};
use crate::model::Lifetime;

const CLASSES: [(Look, &str, [&str; 2]); 4] = [
    (Look::Service(Lifetime::Singleton), "singleton", ["[", "]"]),
    (Look::Service(Lifetime::Scoped), "scoped", ["(", ")"]),
    (Look::Service(Lifetime::Transient), "transient", ["{{", "}}"]),
    (Look::Absent, "absent", ["[/", "/]"]),
];

impl Graph {
    /// The graph as a Mermaid flowchart, which looks like that of [`to_dot`](Self::to_dot).
    #[must_use]
    pub fn to_mermaid(&self) -> String {
        Diagram::new(self).render(write)
    }
}

fn write(out: &mut String, diagram: &Diagram<'_>) -> fmt::Result {
    writeln!(out, "flowchart LR")?;
    for (number, (module, shapes)) in diagram.groups.iter().enumerate() {
        if let Some(module) = module {
            writeln!(out, "  subgraph m{number} [\"{}\"]", escape(module))?;
        }
        for Shape { id, lines, look } in shapes {
            let indent = if module.is_some() { "    " } else { "  " };
            let label = lines.iter().map(|line| escape(line)).collect::<Vec<_>>().join("<br>");
            let (_, class, [open, close]) =
                CLASSES.iter().find(|(known, ..)| known == look).ok_or(fmt::Error)?;
            writeln!(out, "{indent}n{id}{open}\"{label}\"{close}:::{class}")?;
        }
        if module.is_some() {
            writeln!(out, "  end")?;
        }
    }
    for (number, Arrow { from, to, edge }) in diagram.arrows.iter().enumerate() {
        let line = if edge.is_deferred() { "-.->" } else { "-->" };
        writeln!(out, "  n{from} {line}|\"{}\"| n{to}", escape(&edge.caption()))?;
        if edge.is_faulty {
            writeln!(
                out,
                "  linkStyle {number} stroke:{FAULT_COLOUR},color:{FAULT_COLOUR},stroke-width:2px"
            )?;
        }
    }
    CLASSES.iter().try_for_each(|(look, class, _)| {
        writeln!(out, "  classDef {class} fill:{},color:#000", look.fill())
    })
}

/// A label is read as Mermaid, Markdown, HTML and maths in turn, so only plain characters stay.
fn escape(text: &str) -> String {
    let escape = |c: char| match c {
        _ if c.is_alphanumeric() || " ,()".contains(c) => c.to_string(),
        // `$$`, `\n` and `fa:fa-icon` are found after decoding, so an invisible joiner splits them.
        '$' | '\\' | '-' => format!("#{};#8288;", u32::from(c)),
        _ => format!("#{};", u32::from(c)),
    };
    text.chars().map(escape).collect()
}
