//! A singleton that runs each job in a scope of its own.

use std::sync::Arc;

use tenon_di::Stopping;
use tenon_di::prelude::*;
use tokio::sync::{Mutex, mpsc};

use crate::Result;
use crate::repositories::Events;

pub struct Worker {
    scopes: Scopes,
    sender: mpsc::UnboundedSender<String>,
    queue: Mutex<mpsc::UnboundedReceiver<String>>,
}

impl Worker {
    pub fn new(scopes: Scopes) -> Self {
        let (sender, queue) = mpsc::unbounded_channel();
        Self { scopes, sender, queue: Mutex::new(queue) }
    }

    pub fn welcome(&self, name: String) -> Result {
        Ok(self.sender.send(name)?)
    }

    /// Takes jobs until it is asked to stop, and then finishes those that are queued.
    pub async fn run(self: Arc<Self>, mut stopping: Stopping) {
        let mut queue = self.queue.lock().await;
        loop {
            tokio::select! {
                Some(name) = queue.recv() => self.run_job(&name).await,
                () = &mut stopping => break,
            }
        }
        queue.close();
        while let Some(name) = queue.recv().await {
            self.run_job(&name).await;
        }
        tracing::info!("finished the last job");
    }

    /// The job has a transaction of its own, which commits if it succeeds.
    async fn run_job(&self, name: &str) {
        let event = format!("welcomed {name}");
        let job = async |job: Scope| job.resolve_async::<Events>().await?.record(event).await;
        if let Err(error) = self.scopes.run(job).await {
            tracing::error!(name, %error, "a job failed");
        }
    }
}
