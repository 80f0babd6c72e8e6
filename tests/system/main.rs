//! Tests of the whole system, in one binary so that it is linked once and makes one key.

mod actors;
mod command;
mod privacy;
mod support;
