//! Checks that the levels form a tree, and that each one that is named is declared.

use super::{Checking, Findings};
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{LevelDeclaration, Set, Type};

pub(super) fn check(checking: &Checking<'_>, findings: &mut Findings) {
    if checking.start.is_late() {
        return;
    }
    let levels = &checking.catalog.levels;
    let mut in_loop = Set::default();
    for level in &levels.0 {
        let Some(outer) = level.inside else { continue };
        if levels.get(outer).is_none() {
            findings.report(phrase::unknown_level(outer).detail(nesting(level, outer)));
        }
        if levels.encloses(level.ty, outer) && in_loop.insert(level.ty) {
            let first = in_loop.len() - 1;
            let count =
                1 + levels.around(level.ty).take_while(|&outer| in_loop.insert(outer)).count();
            let member = |position: usize| in_loop[first + position % count];
            let line = |position| {
                nesting(levels.get(member(position)).unwrap_or(level), member(position + 1))
            };
            let headline = format_args!("the level `{}` is inside itself", level.ty);
            let error = Error::new(ErrorKind::Cycle, headline).chain((0..count).map(line));
            findings
                .report(error.help("remove the `.inside` of the level that is to be outermost"));
        }
    }
}

fn nesting(level: &LevelDeclaration, outer: Type) -> String {
    let (file, line) = (level.site.file(), level.site.line());
    format!("`{}` (level, {file}:{line}) is inside `{outer}`", level.ty)
}
