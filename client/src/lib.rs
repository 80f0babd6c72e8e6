//! Ask a hushql server a question that it cannot read.
//!
//! A [`Client`] turns SQL into a public plan and encrypted constants, and the server's encrypted
//! reply into checked rows. The constants, the SQL text and the secret key stay in this process.
//!
//! ```
//! use hushql_client::{Client, Error, Keys, Options, Transport};
//!
//! fn look_up(server: impl Transport + 'static) -> Result<(), Error> {
//!     let keys = Keys::load_or_create(Keys::default_home()?)?;
//!     let query = Client::new(server).prepare(
//!         "SELECT id, reason FROM watchlist WHERE vessel = 'Grey Petrel'",
//!         &Options::default().max_rows(10),
//!     )?;
//!     println!("the server sees: {}", query.explain().filter);
//!     for row in query.run(&keys)?.rows {
//!         println!("{}", row.join(", "));
//!     }
//!     Ok(())
//! }
//! ```
//!
//! The `hushql` crate has a [`Transport`] to a server in the same process, `hushql::local::start`.

mod answer;
mod error;
#[doc(hidden)]
pub mod exchange;
mod explanation;
mod key_file;
mod keys;
mod query;
mod run;
mod sql;
mod transport;

pub use answer::{Answer, Progress, Stats};
pub use bytes::Bytes;
pub use error::Error;
pub use explanation::Explanation;
pub use keys::Keys;
pub use query::{Client, Options, Query};
pub use transport::{Conversation, Transport, TransportError};
