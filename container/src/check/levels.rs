//! Checks that the levels form a tree, and that each one that is named is declared.

use rustc_hash::FxHashSet;

use crate::catalog::Catalog;
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{LevelDeclaration, Type};

pub(super) fn check(catalog: &Catalog) -> Vec<Error> {
    let levels = &catalog.levels;
    let mut problems = Vec::new();
    let mut in_loop = FxHashSet::default();
    for level in &catalog.level_declarations {
        if let Some(outer) = level.inside.filter(|&outer| levels.get(outer).is_none()) {
            problems.push(phrase::unknown_level(outer).details([nesting(level, outer)]));
        }
        if !in_loop.contains(&level.ty) && levels.around(level.ty).any(|outer| outer == level.ty) {
            let members = [level.ty].into_iter().chain(levels.around(level.ty));
            let members = members.take_while(|&member| in_loop.insert(member));
            let members: Vec<_> = members.filter_map(|member| levels.get(member)).collect();
            let lines = phrase::chain(&members, |member| {
                nesting(member, member.inside.unwrap_or(level.ty))
            });
            let headline = format!("the level `{}` is inside itself", level.ty);
            let error = Error::new(ErrorKind::Cycle, headline).details(lines);
            problems.push(error.help("remove the `.inside` of the level that is to be outermost"));
        }
    }
    problems
}

fn nesting(level: &LevelDeclaration, outer: Type) -> String {
    let (file, line) = (level.site.file(), level.site.line());
    format!("`{}` (level, {file}:{line}) is inside `{outer}`", level.ty)
}
