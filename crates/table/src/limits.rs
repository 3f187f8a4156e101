//! How large an input may be. Each limit is far above real use, and is checked before memory is spent.

use anyhow::{Result, ensure};

use crate::Reading;
use mad_base::text::grouped;

const MIB: u64 = 1 << 20;
const COLUMNS: usize = 20_000;
pub const CELL_BYTES: usize = 4 << 20;
pub const LINE_BYTES: usize = 32 << 20;
pub const JSON_DEPTH: usize = 64;
const UNPACKED_MIB: u64 = 1024;
/// What a cell costs in memory even when it is empty.
const BYTES_PER_CELL: u64 = 16;

pub fn unpacked_bytes(reading: &Reading) -> u64 {
    reading
        .max_unpacked_mib
        .unwrap_or(UNPACKED_MIB)
        .saturating_mul(MIB)
}

pub fn check_unpacked(bytes: u64, limit: u64) -> Result<()> {
    ensure!(
        bytes <= limit,
        "it unpacks to more than the limit of {} MiB; split it, or raise the limit with --max-unpacked",
        grouped((limit / MIB) as usize)
    );
    Ok(())
}

/// For cells that the file does not spell out one by one, so that its size does not bound them.
pub fn check_cells(cells: u64, limit: u64) -> Result<()> {
    check_unpacked(cells.saturating_mul(BYTES_PER_CELL), limit)
}

pub fn check_columns(columns: usize) -> Result<()> {
    ensure!(
        columns <= COLUMNS,
        "it has more than the limit of {} columns; check --delimiter, or keep fewer columns",
        grouped(COLUMNS)
    );
    Ok(())
}

pub fn check_cell(bytes: usize, line: u64) -> Result<()> {
    ensure!(
        bytes <= CELL_BYTES,
        "line {line} has a cell over the limit of {} MiB; look for a quote that is never closed, or shorten the cell",
        CELL_BYTES >> 20
    );
    Ok(())
}

pub fn check_line(bytes: usize, line: u64) -> Result<()> {
    ensure!(
        bytes <= LINE_BYTES,
        "line {line} is over the limit of {} MiB; check that the file is a table with one row per line",
        LINE_BYTES >> 20
    );
    Ok(())
}
