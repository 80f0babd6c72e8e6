//! Values for the `?` in a statement.

use std::fmt;

use crate::constant::{Constant, Literal};

/// The value of one `?`: text, a number, a boolean, or `None` for NULL. Give a date as ISO text.
/// It is a secret, so `Debug` withholds it.
#[derive(Clone)]
pub struct Parameter(pub(crate) Constant);

impl Parameter {
    /// For bindings: an ISO timestamp from a clock that is `utc_offset` seconds ahead of UTC. Against
    /// a column of dates, it is read as that clock shows it, and equals its day.
    #[doc(hidden)]
    pub fn instant(timestamp: String, utc_offset: i32) -> Self {
        Self(Constant(Some(timestamp), Literal::Instant { utc_offset }))
    }
}

macro_rules! from_display {
    ($literal:ident: $($type:ty),*) => {$(
        impl From<$type> for Parameter {
            fn from(value: $type) -> Self {
                Self(Constant(Some(value.to_string()), Literal::$literal))
            }
        }
    )*};
}

from_display!(Text: &str, &String, String);
from_display!(Boolean: bool);
from_display!(Number: i32, i64, i128, u32, u64, u128, usize, f64);

impl<T: Into<Self>> From<Option<T>> for Parameter {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self(Constant::NULL), Into::into)
    }
}

impl fmt::Debug for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Parameter(..)")
    }
}
