//! The client as a state machine: frames in and frames out, with no I/O, clock or file.
//!
//! [`Parsed`] names a table, [`Opening`] fetches its schema, [`Prepared`] has a plan, and
//! [`Running`] takes that plan's rounds. A driver carries the frames, and closes the conversation
//! before it has the reply read. This is for bindings and for the paper's schemes, and is not part
//! of the stable interface.

mod opening;
mod running;
mod turn;

pub use opening::{Opening, Session};
pub use running::{Reply, Rounds, Running};
pub use turn::{Machine, Next};

pub use crate::keys::{FreshKeys, QueryKeys};
pub use crate::plans::Asking;
pub use crate::prepared::{Parsed, Prepared};
pub use crate::sql::{ColumnType, Reading};
pub use crate::warnings::PendingWarnings;
