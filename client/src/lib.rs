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
//!     let query = Client::new(server).prepare_with(
//!         "SELECT id, reason FROM watchlist WHERE vessel = ?",
//!         &["Grey Petrel".into()],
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
mod constant;
#[cfg(feature = "drivers")]
mod drivers;
mod error;
mod explanation;
mod keys;
#[doc(hidden)]
pub mod machine;
mod options;
mod parameter;
mod plans;
mod prepared;
mod sql;
mod warnings;

pub use answer::{Answer, Progress, Stats};
pub use bytes::Bytes;
#[cfg(feature = "drivers")]
#[doc(hidden)]
pub use drivers::connection::Connection;
#[cfg(feature = "drivers")]
pub use drivers::{
    client::{Client, Query},
    transport::{Conversation, Transport},
};
pub use error::{Error, TransportError};
pub use explanation::Explanation;
pub use keys::Keys;
pub use options::{Options, Plan};
pub use parameter::Parameter;
