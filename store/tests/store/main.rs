//! The store, on a folder and on a local S3 server.

mod locations;
mod s3_server;
mod suite;
mod support;
