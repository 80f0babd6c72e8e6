//! The client, for the package `hushql`, which adds the DB-API and Python's types.

mod background;
mod fork;
mod own;
mod pools;
mod source;

use std::collections::HashMap;
use std::path::{self, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use hushql::{
    Answer, Client, Error, Explanation, Keys, Options, Parameter, Plan, Progress, Query, Transport,
    remote,
};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;

use background::{Cancellable, Job};
use own::OwnTable;
use source::{OpenSource, Source};

pyo3::create_exception!(
    _core,
    Failure,
    PyException,
    "Its arguments are a kind and a message, and for an overflow the matches and enough room."
);

/// The way to one server.
#[pyclass(frozen)]
struct Server {
    source: Arc<OpenSource>,
    /// Read when a query first needs them.
    keys: Arc<Mutex<Option<Arc<Keys>>>>,
}

#[derive(FromPyObject)]
enum Value {
    Boolean(bool),
    Integer(i128),
    Float(f64),
    Text(String),
    Instant { text: String, utc_offset: i32 },
}

/// A statement, and the choices about it.
#[derive(FromPyObject)]
struct Request {
    sql: String,
    parameters: Vec<Option<Value>>,
    tables: Vec<Py<OwnTable>>,
    max_rows: u64,
    plan: String,
    timeout: Option<f64>,
    early_abort: bool,
    reveal_count: bool,
}

type Facts = HashMap<&'static str, Py<PyAny>>;

/// The header, each column's type, the rows as SQL spells them, the warnings, and the statistics.
type Outcome = (
    Vec<String>,
    Vec<String>,
    Vec<Vec<Option<String>>>,
    Vec<String>,
    Facts,
);

/// Some fields of a struct, by their names.
macro_rules! facts {
    ($py:expr, $from:expr; $($field:ident),*) => {
        Facts::from([("plan", $from.plan.to_string().into_py_any($py)?), $((stringify!($field), $from.$field.into_py_any($py)?)),*])
    };
}

#[pymethods]
impl Server {
    #[staticmethod]
    #[pyo3(signature = (url, token, tls_ca, tls_name))]
    fn remote(
        py: Python,
        url: String,
        token: Option<String>,
        tls_ca: Option<PathBuf>,
        tls_name: Option<String>,
    ) -> PyResult<Self> {
        let mut options = token
            .into_iter()
            .fold(remote::Options::default(), remote::Options::token);
        if let Some(file) = tls_ca {
            // A forked child reads the file again, perhaps from another folder.
            options = options.tls_ca(path::absolute(&file).unwrap_or(file));
        }
        options = tls_name
            .into_iter()
            .fold(options, remote::Options::tls_name);
        background::run(py, None, move |_| {
            Self::open(Source::Remote { url, options })
        })
    }

    /// Serves a file in this process. Returns what reading it warned of too.
    #[staticmethod]
    fn local(
        py: Python,
        path: PathBuf,
        indexes: Vec<String>,
        reading: own::Reading,
    ) -> PyResult<(Self, Vec<String>)> {
        let start = move |_: &Job| {
            let (table, warnings) = reading.read(&path, u64::MAX)?;
            let table = Box::new(table);
            Ok((Self::open(Source::Local { table, indexes })?, warnings))
        };
        background::run(py, None, start)
    }

    fn explain(&self, py: Python, request: Request) -> PyResult<(Facts, Vec<String>)> {
        let source = self.source.clone();
        let explain = move |job: &Job| {
            let query = request.prepare(source.transport()?, job)?;
            let explanation = query.explain().clone();
            let warnings = query.pending_warnings();
            // The server could time the wording, so the conversation is closed first.
            drop(query);
            Ok((explanation, warnings.word()))
        };
        let (plan, warnings): (Explanation, _) = background::run(py, None, explain)?;
        let facts = facts!(py, plan; table, table_rows, filter, columns, max_rows, keys, is_sealed, sums, groupings, early_abort, reveals_count, needs_keys, bytes_up, bytes_down, seconds);
        Ok((facts, warnings))
    }

    /// `progress` is called with a stage and a fraction.
    #[pyo3(signature = (request, progress))]
    fn query(
        &self,
        py: Python,
        request: Request,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Outcome> {
        let source = self.source.clone();
        let keys = self.keys.clone();
        let ask = move |job: &Job| {
            let query = request.prepare(source.transport()?, job)?;
            let Answer {
                header,
                rows,
                stats,
                warnings,
                readings,
                ..
            } = run(query, &keys, job).map_err(failed)?;
            let plain = |row: Vec<String>| {
                row.iter()
                    .zip(&readings)
                    .map(|(cell, reading)| reading.plain(cell))
                    .collect()
            };
            let types = readings
                .iter()
                .map(|reading| format!("{:?}", reading.column_type).to_lowercase())
                .collect();
            Ok((
                header,
                types,
                rows.into_iter().map(plain).collect(),
                warnings,
                stats,
            ))
        };
        let (header, types, rows, warnings, stats) = background::run(py, progress, ask)?;
        let mut facts = facts!(py, stats; bytes_up, bytes_down, bytes_keys, workers_used, aborted);
        facts.insert("seconds", stats.elapsed.as_secs_f64().into_py_any(py)?);
        Ok((header, types, rows, warnings, facts))
    }
}

impl Server {
    fn open(source: Source) -> PyResult<Self> {
        Ok(Self {
            source: Arc::new(OpenSource::new(source)?),
            keys: Arc::default(),
        })
    }
}

impl Request {
    fn prepare(self, transport: Arc<dyn Transport>, job: &Job) -> PyResult<Query> {
        let mut options = Options::default()
            .max_rows(self.max_rows)
            .early_abort(self.early_abort)
            .reveal_count(self.reveal_count);
        options = self.tables.iter().fold(options, |options, table| {
            options.with_table(table.get().0.clone())
        });
        options = match &*self.plan {
            "auto" => options,
            "scan" => options.plan(Plan::Scan),
            "index" => options.plan(Plan::Index),
            _ => return Err(failure("sql", "plan must be auto, scan or index")),
        };
        if let Some(seconds) = self.timeout {
            options = options.timeout(
                Duration::try_from_secs_f64(seconds)
                    .map_err(|_| failure("sql", "timeout must be a number of seconds"))?,
            );
        }
        let parameter = |value| match value {
            Value::Boolean(truth) => Parameter::from(truth),
            Value::Integer(number) => number.into(),
            Value::Float(number) => number.into(),
            Value::Text(text) => text.into(),
            Value::Instant { text, utc_offset } => Parameter::instant(text, utc_offset),
        };
        let parameters: Vec<Parameter> = self
            .parameters
            .into_iter()
            .map(|value| value.map(parameter).into())
            .collect();
        Client::new(Cancellable::new(transport, job))
            .prepare_with(&self.sql, &parameters, &options)
            .map_err(failed)
    }
}

fn run(query: Query, keys: &Mutex<Option<Arc<Keys>>>, job: &Job) -> Result<Answer, Error> {
    let report = |progress| match progress {
        Progress::Encrypting => job.report("encrypting", 0.0),
        Progress::SendingKeys => job.report("sending keys", 0.0),
        Progress::Scanning(fraction) => job.report("scanning", fraction),
        Progress::Decrypting => job.report("decrypting", 1.0),
        _ => {}
    };
    if !query.explain().reuses_keys() {
        return query.run_with_fresh_keys(report);
    }
    job.report("preparing keys", 0.0);
    let mut held = keys.lock().unwrap_or_else(PoisonError::into_inner);
    let keys = match &*held {
        Some(keys) => keys.clone(),
        None => held
            .insert(Keys::load_or_create(Keys::default_home()?)?.into())
            .clone(),
    };
    drop(held);
    query.run_with_progress(&keys, report)
}

fn failure(kind: &'static str, cause: impl ToString) -> PyErr {
    Failure::new_err((kind, cause.to_string()))
}

fn failed(error: Error) -> PyErr {
    match error {
        Error::Overflow {
            matches, enough, ..
        } => Failure::new_err((error.kind(), error.to_string(), matches, enough)),
        _ => failure(error.kind(), error),
    }
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Server>()?;
    module.add_class::<OwnTable>()?;
    module.add_function(wrap_pyfunction!(fork::count_fork, module)?)?;
    module.add("Failure", module.py().get_type::<Failure>())?;
    module.add("__version__", env!("CARGO_PKG_VERSION"))
}
