//! A singleton that runs each job in a scope of its own.

use std::sync::Arc;

use tenon_di::prelude::*;
use tokio::sync::{Mutex, mpsc};
use tokio::task::JoinHandle;

use crate::Result;
use crate::repositories::Events;

#[derive(Injectable)]
pub struct Worker {
    scopes: Scopes,
    #[inject(default)]
    running: Mutex<Option<Running>>,
}

struct Running {
    jobs: mpsc::UnboundedSender<String>,
    task: JoinHandle<()>,
}

impl Worker {
    pub async fn start(self: Arc<Self>) {
        let (jobs, mut queue) = mpsc::unbounded_channel::<String>();
        let scopes = self.scopes.clone();
        let task = tokio::spawn(async move {
            while let Some(name) = queue.recv().await {
                if let Err(error) = run_job(&scopes, &name).await {
                    tracing::error!(name, %error, "a job failed");
                }
            }
        });
        *self.running.lock().await = Some(Running { jobs, task });
    }

    pub async fn welcome(&self, name: String) -> Result {
        Ok(self
            .running
            .lock()
            .await
            .as_ref()
            .ok_or("the worker is not running")?
            .jobs
            .send(name)?)
    }

    /// Finishes the jobs that are queued, while they can still open their scopes.
    pub async fn drain(self: Arc<Self>) -> Result {
        if let Some(Running { jobs, task }) = self.running.lock().await.take() {
            drop(jobs);
            task.await?;
        }
        Ok(())
    }
}

/// The job has a transaction of its own, which commits if it succeeds.
async fn run_job(scopes: &Scopes, name: &str) -> Result {
    let event = format!("welcomed {name}");
    scopes.run(async |job| job.resolve_async::<Events>().await?.record(event).await).await
}
