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

/// Mermaid's defaults. Only the page that embeds it can raise them, and a diagram cannot.
const MAX_EDGES: usize = 500;
const MAX_TEXT_SIZE: usize = 50_000;

impl Graph {
    /// The graph as a Mermaid flowchart, which looks like that of [`to_dot`](Self::to_dot).
    ///
    /// Mermaid draws at most 500 edges and 50,000 characters. For a larger graph, the flowchart is a
    /// note that says how to draw a part, and the whole graph follows in comments.
    #[must_use]
    pub fn to_mermaid(&self) -> String {
        let diagram = Diagram::new(self);
        let (text, edges) = (diagram.render(write), diagram.arrows.len());
        let size = text.encode_utf16().count();
        if edges <= MAX_EDGES && size <= MAX_TEXT_SIZE {
            return text;
        }
        let commented = text.lines().flat_map(|line| ["%% ", line, "\n"]);
        too_large(edges, size) + &commented.collect::<String>()
    }
}

fn too_large(edges: usize, size: usize) -> String {
    format!(
        "flowchart LR\n  note[\"This graph is too large for Mermaid, with {edges} edges and {size} \
         characters.<br>The limits are {MAX_EDGES} and {MAX_TEXT_SIZE}.<br>\
         To draw a part, draw what around() gives for one of its services.<br>\
         To draw it all, use to_dot(), or raise maxEdges and maxTextSize and uncomment the \
         flowchart that follows this one.\"]\n"
    )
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
    // `direction LR` is a statement wherever it stands, even between quotes.
    text.chars().map(escape).collect::<String>().replace("direction ", "direction#32;")
}
