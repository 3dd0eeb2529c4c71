//! Finds the registrations that lack the metadata which a `Meta` reads.

use super::{Checking, Findings};
use crate::error::{Error, ErrorKind};
use crate::model::Set;

pub(super) fn check(checking: &Checking<'_>, findings: &mut Findings) {
    let (added, mut reported) = (&checking.added, Set::default());
    for (id, service) in added.iter() {
        for mention in &service.mentions {
            let member = &checking.catalog[mention.declaration].declaration;
            let wanted = service.declaration.needs[mention.need as usize].meta;
            let Some(ty) = wanted.filter(|&ty| member.meta(ty).is_none()) else { continue };
            findings.faulty.insert((id, mention.need));
            if reported.insert((mention.declaration, ty)) {
                let headline = format!("`{}` has no metadata `{ty}`", member.implementation);
                let error = Error::new(ErrorKind::Missing, headline)
                    .detail(added.step(id, mention.need))
                    .detail(member)
                    .help(format!("add `.meta(..)` with a `{ty}` to its registration"));
                findings.report(error);
            }
        }
    }
}
