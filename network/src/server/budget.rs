//! How `memory_mib` is divided.

use std::fs;
use std::path::Path;

use hushql_common::limits::WORKER_FRAME_BYTES;

use super::settings::{Role, Settings};

const MIB: u64 = 1 << 20;
/// The program, its threads' stacks and its connections.
const BASE_BYTES: u64 = 64 * MIB;
/// Less would leave a scan no room.
pub(super) const LEAST_MIB: u64 = 256;

/// A process's memory, in bytes.
pub struct Budget {
    /// For large messages, from their arrival to the end of their call.
    pub inbound: u64,
    /// For queries or tasks, and caches.
    pub work: u64,
}

impl Settings {
    /// How this process's memory is divided.
    pub fn memory(&self, role: Role) -> Budget {
        let total = match self.memory_mib {
            0 => self.default_memory_mib(),
            given => given,
        };
        let total = total.saturating_mul(MIB);
        // A worker's keys are part of their task's memory, and are counted here too.
        let inbound = (total / if role == Role::Worker { 8 } else { 4 }).max(64 * MIB);
        Budget {
            inbound,
            work: total - inbound - BASE_BYTES,
        }
    }

    /// Nine tenths of what the container or else the machine has, where the system tells.
    pub fn default_memory_mib(&self) -> u64 {
        let available = [machine_bytes(), container_bytes()]
            .into_iter()
            .flatten()
            .min();
        (available.unwrap_or(u64::MAX) / MIB / 10 * 9).max(LEAST_MIB)
    }

    pub(super) fn largest_message(&self, role: Role) -> usize {
        match role {
            Role::Coordinator => self.max_request_bytes(),
            Role::Worker => WORKER_FRAME_BYTES,
        }
    }
}

fn machine_bytes() -> Option<u64> {
    let text = fs::read_to_string("/proc/meminfo").ok()?;
    let line = text
        .lines()
        .find_map(|line| line.strip_prefix("MemTotal:"))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
}

/// The least limit on this process's control group and those above it, in either version.
fn container_bytes() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let paths = groups.lines().filter_map(|line| line.splitn(3, ':').nth(2));
    let files = paths
        .flat_map(|path| Path::new(path).ancestors())
        .flat_map(|group| {
            let group = group.display();
            [
                format!("/sys/fs/cgroup{group}/memory.max"),
                format!("/sys/fs/cgroup/memory{group}/memory.limit_in_bytes"),
            ]
        });
    files
        .filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok())
        .min()
}
