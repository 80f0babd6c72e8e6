//! Where a connection's tables are, and the transport to them in each process.

use std::sync::{Arc, Mutex, PoisonError};

use hushql::{Transport, local, remote};
use pyo3::prelude::*;

use crate::failure;
use crate::fork::ProcessBound;

/// All that it takes to open a connection again.
pub enum Source {
    Remote {
        url: String,
        options: remote::Options,
    },
    Local {
        table: Box<local::Table>,
        indexes: Vec<String>,
    },
}

impl Source {
    fn open(&self) -> PyResult<Arc<dyn Transport>> {
        match self {
            Self::Remote { url, options } => {
                let server =
                    remote::connect(url, options).map_err(|cause| failure("setting", cause))?;
                Ok(Arc::new(server))
            }
            Self::Local { table, indexes } => {
                let keys: Vec<_> = indexes.iter().map(String::as_str).collect();
                // The clone shares the table's shards.
                let server = local::start_with_indexes(local::Table::clone(table), &keys, 1)
                    .map_err(|cause| failure("file", cause))?;
                Ok(Arc::new(server))
            }
        }
    }
}

/// A source that is open. Only a job may use it, so that no child waits for its lock.
pub struct OpenSource {
    source: Source,
    transport: Mutex<ProcessBound<Arc<dyn Transport>>>,
}

impl OpenSource {
    pub fn new(source: Source) -> PyResult<Self> {
        let transport = Mutex::new(ProcessBound::new(source.open()?));
        Ok(Self { source, transport })
    }

    /// The transport of this process. A forked child opens its own when it first needs one.
    pub fn transport(&self) -> PyResult<Arc<dyn Transport>> {
        let mut held = self
            .transport
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(transport) = held.get() {
            return Ok(transport.clone());
        }
        let transport = self.source.open()?;
        *held = ProcessBound::new(transport.clone());
        Ok(transport)
    }
}
