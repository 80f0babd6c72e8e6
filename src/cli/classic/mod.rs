//! `hushql classic`: the paper as it is written.

mod trace;

use std::io::{self, Write};
use std::sync::Arc;

use clap::{Args, Subcommand, ValueEnum};
use hushql::Transport;
use hushql::local::{self, Table};
use hushql_classic::cyclotomic::Cyclotomic;
use hushql_classic::{self as classic, Action, Error, Host, Request, Scheme};

use crate::console;
use crate::error::CommandError;
use crate::output::{self, Format};

const DEFAULT_CYCLOTOMIC: u32 = 17;

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub struct ClassicArgs {
    #[command(subcommand)]
    study: Option<Study>,

    /// dghv runs Gahi's protocol, and ring runs Homomorphic Query Processing
    #[arg(long, value_enum, required = true)]
    scheme: Option<SchemeName>,

    /// Up to 16 records of up to 12 bits, such as 1100,1010,1100
    #[arg(long, value_name = "BITS,…", value_delimiter = ',', required = true)]
    records: Vec<String>,

    /// The record to look for
    #[arg(long, value_name = "BITS", required = true)]
    query: Option<String>,

    /// Workers to shard the records over
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    workers: u8,

    /// Return all of R', and not just its first n places
    #[arg(long)]
    whole: bool,

    /// dghv: replace the matching records
    #[arg(long, value_name = "BITS", conflicts_with = "delete")]
    update: Option<String>,

    /// dghv: make the matching records zero
    #[arg(long)]
    delete: bool,

    /// dghv: use the paper's sizes for this λ, and not sizes derived from the circuit
    #[arg(long, value_name = "λ", conflicts_with_all = ["cyclotomic", "block_bits", "early_abort"])]
    lambda: Option<u8>,

    /// ring: the index of the cyclotomic polynomial [default: 17]
    #[arg(long, value_name = "N")]
    cyclotomic: Option<u32>,

    /// ring: the bits that are encrypted at a time [default: 2]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    block_bits: Option<u8>,

    /// ring: stop if the membership product says that the key is absent
    #[arg(long)]
    early_abort: bool,

    /// How to print the trace
    #[arg(long, value_enum, default_value_t = TraceFormat::Table)]
    format: TraceFormat,
}

#[derive(Subcommand)]
enum Study {
    /// List the primes that make the ring scheme's plaintext space a field
    Primes {
        /// The index of the cyclotomic polynomial
        #[arg(long, value_name = "N", default_value_t = 107)]
        cyclotomic: u32,
        /// Search below this bound
        #[arg(long, value_name = "N", default_value_t = 100)]
        below: u32,
    },
    /// Count both protocols' homomorphic operations as the records grow
    Compare,
}

#[derive(Clone, Copy, ValueEnum)]
enum SchemeName {
    Dghv,
    Ring,
}

#[derive(Clone, Copy, ValueEnum)]
enum TraceFormat {
    Table,
    Json,
}

pub fn run(args: ClassicArgs) -> Result<(), CommandError> {
    match args.study {
        Some(Study::Primes { cyclotomic, below }) => return primes(cyclotomic, below),
        Some(Study::Compare) => return compare(),
        None => {}
    }
    let (format, request) = (args.format, args.request()?);
    let outcome = classic::run(&request, &InProcess)?;
    console::tell("warning", "this scheme is insecure, and is for study only");
    console::print(|out| match format {
        TraceFormat::Table => trace::table(out, &request, &outcome),
        TraceFormat::Json => trace::json(out, &outcome),
    })
}

impl ClassicArgs {
    fn request(self) -> Result<Request, CommandError> {
        let for_ring = self.cyclotomic.is_some() || self.block_bits.is_some() || self.early_abort;
        let scheme = match self.scheme {
            Some(SchemeName::Dghv) if !for_ring => Scheme::Dghv {
                lambda: self.lambda,
            },
            Some(SchemeName::Ring) if self.lambda.is_none() => Scheme::Ring {
                cyclotomic: self.cyclotomic.unwrap_or(DEFAULT_CYCLOTOMIC),
                block_bits: self.block_bits.unwrap_or(2).into(),
                early_abort: self.early_abort,
            },
            _ => {
                let cause = "--lambda is for dghv, and --cyclotomic, --block-bits and --early-abort are for ring";
                return Err(CommandError::BadInput(cause.into()));
            }
        };
        let action = self.update.map_or(
            if self.delete {
                Action::Delete
            } else {
                Action::Select
            },
            Action::Update,
        );
        let (query, workers) = (self.query.unwrap_or_default(), self.workers.into());
        Ok(Request {
            scheme,
            records: self.records,
            query,
            action,
            workers,
            whole: self.whole,
        })
    }
}

fn primes(index: u32, below: u32) -> Result<(), CommandError> {
    let cyclotomic = Cyclotomic::new(index)?;
    let primes: Vec<_> = cyclotomic
        .primes_below(below)?
        .iter()
        .map(u32::to_string)
        .collect();
    let not = if cyclotomic.has_square_discriminant() {
        ""
    } else {
        "not "
    };
    console::print(|out| {
        writeln!(
            out,
            "Cyclotomic polynomial {index} has degree {}, and its discriminant is {not}a square.",
            cyclotomic.degree()
        )?;
        let list = if primes.is_empty() {
            "none".into()
        } else {
            primes.join(", ")
        };
        writeln!(
            out,
            "Primes below {below} modulo which it is irreducible: {list}"
        )
    })
}

/// Distinct records, one worker, and the whole of R': the case that the paper's counts are for.
fn compare() -> Result<(), CommandError> {
    use classic::Step::{Flags, Places, Result, Sums};
    let mut rows = Vec::new();
    for name in ["dghv", "ring"] {
        for (records, bits) in [(4, 4), (8, 4), (16, 4), (16, 8), (16, 12)] {
            let scheme = match name {
                "dghv" => Scheme::Dghv { lambda: None },
                _ => Scheme::Ring {
                    cyclotomic: DEFAULT_CYCLOTOMIC,
                    block_bits: bits,
                    early_abort: false,
                },
            };
            let table: Vec<_> = (0..records)
                .map(|record| format!("{record:0bits$b}"))
                .collect();
            let request = Request {
                scheme,
                query: table[0].clone(),
                records: table,
                action: Action::Select,
                workers: 1,
                whole: true,
            };
            let operations = classic::run(&request, &InProcess)?.operations;
            let steps = [Flags, Sums, Places, Result]
                .map(|step| operations.get(&step).copied().unwrap_or_default());
            let mut row = vec![name.into(), records.to_string(), bits.to_string()];
            row.extend(steps.map(|step| format!("{} + {}", step.multiplications, step.additions)));
            rows.push(row);
        }
    }
    let header = [
        "scheme", "records", "bits", "I or F", "S or G", "I' or F'", "R'",
    ]
    .map(String::from);
    console::print(|out| {
        writeln!(out, "Multiplications + additions on ciphertexts\n")?;
        output::write(out, Format::Table, &header, &rows)
    })
}

struct InProcess;

impl Host for InProcess {
    fn start(
        &self,
        plan: impl hushql_coordinator::Plan + hushql_worker::Plan + 'static,
        table: Table,
        workers: usize,
    ) -> io::Result<Box<dyn Transport>> {
        let (plan, table) = (Arc::new(plan), Arc::new(local::MemoryTable::new(table)));
        let server = local::start_with(vec![plan.clone()], vec![plan], table, workers)?;
        Ok(Box::new(server))
    }
}

impl From<Error> for CommandError {
    fn from(error: Error) -> Self {
        match error {
            Error::Refused(_) => Self::BadInput(error.to_string()),
            Error::NoiseBound { .. } => Self::BadInput(format!("{error}: leave out --lambda")),
            Error::NoiseSpent | Error::Failed(_) => Self::Failed(error.to_string()),
        }
    }
}
