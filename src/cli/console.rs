//! Standard output and standard error: results, messages, logs and the progress bar.

use std::env;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, StdoutLock, Write};
use std::time::Duration;

use hushql::Progress;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tracing_subscriber::EnvFilter;

use crate::error::CommandError;
pub use crate::escape::printable;
use crate::escape::printable_json;
use crate::flag_names::with_flags;

/// Sends logs to standard error, as `HUSHQL_LOG` and `HUSHQL_LOG_FORMAT` say.
pub fn start_logging(service: bool) -> Result<(), CommandError> {
    let (level, format) = if service {
        ("info", "json")
    } else {
        ("warn", "text")
    };
    let level = env::var("HUSHQL_LOG").unwrap_or(level.into());
    // Below `info`, the HTTP/2 library traces headers, and one of them is the token.
    let filter = EnvFilter::try_new(format!("{level},h2=off"))
        .map_err(|error| CommandError::BadInput(format!("HUSHQL_LOG: {error}")))?;
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(|| LogWriter(io::stderr()));
    let dispatch = match env::var("HUSHQL_LOG_FORMAT").as_deref().unwrap_or(format) {
        "json" => logs.json().flatten_event(true).finish().into(),
        "text" => logs.with_ansi(io::stderr().is_terminal()).finish().into(),
        other => {
            return Err(CommandError::BadInput(format!(
                "HUSHQL_LOG_FORMAT must be json or text, not {other:?}"
            )));
        }
    };
    // Not `init()`: that also forwards the `log` crate, to which the SQL parser writes the SQL.
    tracing::dispatcher::set_global_default(dispatch)
        .map_err(|error| CommandError::Failed(error.to_string()))
}

/// Escapes log lines, which may quote a peer. The logger writes each line in one call.
struct LogWriter<W>(W);

impl<W: Write> Write for LogWriter<W> {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let escaped = printable_json(&String::from_utf8_lossy(line));
        self.0.write_all(escaped.as_bytes())?;
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Writes a command's result. A reader that stops early, like `head`, is no failure.
pub fn print(
    write: impl FnOnce(&mut BufWriter<StdoutLock<'static>>) -> io::Result<()>,
) -> Result<(), CommandError> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(CommandError::Failed(format!(
            "cannot write to standard output: {error}"
        ))),
        _ => Ok(()),
    }
}

/// Writes a labelled message to standard error.
pub fn tell(label: &str, message: &str) {
    // If standard error is closed, there is nowhere left to say so.
    let _ = writeln!(io::stderr(), "{label}: {}", printable(&with_flags(message)));
}

pub fn counted(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A progress bar on standard error, if that is a terminal. Dropping it clears it.
pub struct Bar(ProgressBar);

impl Bar {
    const STEPS: u64 = 1000;

    pub fn new(message: &'static str) -> Self {
        let style =
            ProgressStyle::with_template("{spinner} {msg:14} {bar:30} {percent:>3}% {elapsed}")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(Self::STEPS)
            .with_style(style)
            .with_message(message)
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(100));
        Self(bar)
    }

    pub fn show(&self, progress: Progress) {
        let (message, fraction) = match progress {
            Progress::Encrypting => ("encrypting", 0.0),
            Progress::SendingKeys => ("sending keys", 0.0),
            Progress::Scanning(fraction) => ("scanning", fraction),
            Progress::Decrypting => ("decrypting", 1.0),
            _ => return,
        };
        self.0.set_message(message);
        self.0.set_position((fraction * Self::STEPS as f64) as u64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_line_is_escaped_and_stays_json() {
        let mut log = LogWriter(Vec::new());
        log.write_all("{\"cause\":\"\u{9b}\u{202e}é\"}\n".as_bytes())
            .unwrap();
        assert_eq!(log.0, "{\"cause\":\"\\u009b\\u202eé\"}\n".as_bytes());
    }
}
