use std::fmt;

use super::{Graph, Service};

/// Deeper services get a tree of their own, which bounds both the indentation and the recursion.
const MAX_LEVELS: usize = 16;

/// One tree for each service that nothing depends on. A service's dependencies are listed once,
/// so the text is linear in the size of the graph.
impl fmt::Display for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let count = self.services.len();
        let mut has_consumer = vec![false; count];
        for target in
            self.services.iter().flat_map(|service| &service.edges).filter_map(|edge| edge.target)
        {
            has_consumer[target] = true;
        }
        let mut tree = Tree { graph: self, is_listed: vec![false; count], continued: Vec::new() };
        // The second pass finds the loops that have no consumer outside them.
        for root in (0..count).filter(|&position| !has_consumer[position]).chain(0..count) {
            tree.continued.push(root);
            while let Some(root) = tree.continued.pop() {
                if !tree.is_listed[root] {
                    writeln!(f, "{}", title(&self.services[root]))?;
                    tree.list(f, root, &mut Vec::new())?;
                }
            }
        }
        Ok(())
    }
}

struct Tree<'a> {
    graph: &'a Graph,
    is_listed: Vec<bool>,
    continued: Vec<usize>,
}

impl Tree<'_> {
    fn list(
        &mut self,
        f: &mut fmt::Formatter<'_>,
        position: usize,
        indent: &mut Vec<&'static str>,
    ) -> fmt::Result {
        self.is_listed[position] = true;
        let edges = &self.graph.services[position].edges;
        for (number, edge) in (1..).zip(edges) {
            let (branch, below) = if number == edges.len() {
                ("└── ", "    ")
            } else {
                ("├── ", "│   ")
            };
            write!(f, "{}{branch}{}: ", indent.concat(), edge.caption())?;
            let Some(target) = edge.target else {
                writeln!(f, "{} [{}]", edge.wanted, edge.absence())?;
                continue;
            };
            let service = &self.graph.services[target];
            let is_leaf = service.edges.is_empty();
            if self.is_listed[target] && !is_leaf {
                writeln!(f, "{} (see above)", title(service))?;
            } else if indent.len() == MAX_LEVELS && !is_leaf {
                writeln!(f, "{} (see below)", title(service))?;
                self.continued.push(target);
            } else {
                writeln!(f, "{}", title(service))?;
                indent.push(below);
                self.list(f, target, indent)?;
                indent.pop();
            }
        }
        Ok(())
    }
}

fn title(service: &Service) -> String {
    let exposure = service.exposure().map(|exposure| format!(" {exposure}")).unwrap_or_default();
    let module = service.module().map(|module| format!(", in {module}")).unwrap_or_default();
    format!("{}{exposure} [{}{module}]", service.implementation, service.traits())
}
