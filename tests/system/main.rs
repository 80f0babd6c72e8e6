//! Tests of the whole system, in one binary so that it is linked once and makes one key.

mod actors;
mod batch;
mod classic;
mod command;
mod differential;
mod faults;
mod files;
mod fuzz;
mod guards;
mod index;
mod index_faults;
mod lists;
mod other_plan;
mod privacy;
mod processes;
mod released;
mod retries;
mod rounds;
mod scripted;
mod sealed;
mod soak;
mod sql;
mod sums;
mod support;
mod tables;
mod tap;
