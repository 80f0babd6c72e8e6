//! Values for the `?` in a statement.

use std::fmt;

/// The value of one `?`: text, a number, a boolean, or `None` for NULL. Give a date as ISO text.
/// It is a secret, so `Debug` withholds it.
#[derive(Clone)]
pub struct Parameter(pub(crate) Option<String>);

macro_rules! from_display {
    ($($type:ty),*) => {$(
        impl From<$type> for Parameter {
            fn from(value: $type) -> Self {
                Self(Some(value.to_string()))
            }
        }
    )*};
}

from_display!(
    &str, &String, String, bool, i32, i64, i128, u32, u64, u128, usize, f64
);

impl<T: Into<Self>> From<Option<T>> for Parameter {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self(None), Into::into)
    }
}

impl fmt::Debug for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Parameter(..)")
    }
}
