//! Plans that are first needed after `build()`: for `call`, `create` and `resolve_generic`.
//!
//! Each goes through the same check and link stages, as a batch of its own, and is then cached.

use std::any::TypeId;
use std::sync::Arc;

use dashmap::DashMap;
use once_cell::sync::OnceCell;
use rustc_hash::FxBuildHasher;

use super::Core;
use crate::construct::Gate;
use crate::error::{Error, Result};
use crate::link::{self, Host, Recipe};
use crate::model::{Role, Target, Type};
use crate::register::{Batch, Checked, History, Needs, Registry};
use crate::resolve::{Layer, Plan};
use crate::sync::{Mutex, lock};

pub(super) struct Late {
    /// Made on first use, since many containers never need it.
    plans: OnceCell<DashMap<TypeId, Arc<Plan>, FxBuildHasher>>,
    /// Held while a batch is added. A `GenericService` may run under it, so it is no plain mutex.
    extending: Gate,
    latest: Mutex<(Arc<Layer>, History)>,
}

/// How to make a plan.
pub(super) struct Request {
    /// Tells this plan from all others.
    pub id: TypeId,
    pub ty: Type,
    pub role: Role,
    pub declare: fn(&mut Needs),
    pub recipe: fn() -> Recipe,
}

impl Late {
    pub(super) fn new(base: Arc<Layer>, history: History) -> Self {
        Self {
            plans: OnceCell::new(),
            extending: Gate::default(),
            latest: Mutex::new((base, history)),
        }
    }

    pub(super) fn latest(&self) -> Arc<Layer> {
        Arc::clone(&lock(&self.latest).0)
    }

    fn cached(&self, id: TypeId) -> Option<Arc<Plan>> {
        self.plans.get()?.get(&id).map(|plan| Arc::clone(&plan))
    }
}

impl Core {
    pub(super) fn plan(&self, request: &Request) -> Result<Arc<Plan>> {
        self.late.cached(request.id).map_or_else(|| self.add_plan(request), Ok)
    }

    /// A batch that fails its check leaves no trace.
    #[cold]
    fn add_plan(&self, request: &Request) -> Result<Arc<Plan>> {
        let pass = self.late.extending.pass(request.ty.subject())?;
        if let Some(plan) = self.late.cached(request.id) {
            return Ok(plan);
        }
        let (earlier, history) = lock(&self.late.latest).clone();
        let mut batch = Batch::after(Arc::clone(&earlier.wiring), history);
        let root = batch.add_plan(request.ty, request.role, request.declare, (request.recipe)());
        let Checked { problems, wiring, order, recipes, history } =
            pass.frame(Some(request.ty.subject())).run(|| Ok(Registry { batch }.check()))?;
        Error::gather(problems)?;

        let host = Host { lifecycle: &self.lifecycle, handle: &self.this, earlier: Some(earlier) };
        let layer = link::link(wiring, order, recipes, host);
        let plan = layer.typed_entry(Target::sole_view(root));
        *lock(&self.late.latest) = (layer, history);
        self.late.plans.get_or_init(DashMap::default).insert(request.id, Arc::clone(&plan));
        Ok(plan)
    }
}
