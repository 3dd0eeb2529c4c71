//! Checks that the levels form a tree, and that each one that is named is declared.

use super::{Checking, Feature, Findings, Order};
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{LevelDeclaration, Set, Type};

pub(crate) struct Levels;

impl Feature for Levels {
    fn order(&self) -> Order {
        Order::Levels
    }

    fn check(&self, checking: &Checking<'_>, findings: &mut Findings) {
        if checking.is_late {
            return;
        }
        let levels = &checking.catalog.levels;
        let mut in_loop = Set::new();
        for level in &levels.0 {
            let Some(outer) = level.inside else { continue };
            if levels.get(outer).is_none() {
                findings.report(phrase::unknown_level(outer).detail(nesting(level, outer)));
            }
            if levels.encloses(level.ty, outer) && in_loop.insert(level.ty) {
                let first = in_loop.len() - 1;
                let count =
                    1 + levels.around(level.ty).take_while(|&outer| in_loop.insert(outer)).count();
                let member = |position: usize| in_loop.entries()[first + position % count].0;
                let line = |position| {
                    nesting(levels.get(member(position)).unwrap_or(level), member(position + 1))
                };
                let headline = format_args!("the level `{}` is inside itself", level.ty);
                let error = Error::new(ErrorKind::Cycle, headline).chain(count, &line);
                findings.report(
                    error.help("remove the `.inside` of the level that is to be outermost"),
                );
            }
        }
    }
}

fn nesting(level: &LevelDeclaration, outer: Type) -> String {
    let (file, line) = (level.site.file(), level.site.line());
    format!("`{}` (level, {file}:{line}) is inside `{outer}`", level.ty)
}
