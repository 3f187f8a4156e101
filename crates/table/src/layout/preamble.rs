//! Preambles too long to see past from the top, such as an instrument's settings.

use crate::Edition;
use crate::cell::is_typed;
use crate::records::Record;

/// How far down a header is looked for.
pub const PREAMBLE_LINES: usize = 5000;
/// A shorter one is found with the rest of the layout.
const LEAST_RECORDS: usize = 12;
const TELLING_ROWS: usize = 3;
/// A setting has a name and a value, and a row has more.
const LEAST_CELLS: usize = 3;

/// The line of the header, if many lesser lines come before it. `width` is how many cells the rows further down fill.
pub fn header_below_preamble<'a>(
    records: impl Iterator<Item = Record<'a>> + Clone,
    width: usize,
    edition: Edition,
) -> Option<u64> {
    let line = first_full_header(records.clone(), width)?;
    // What has more rows than the wider table below it is the table, and no preamble.
    let rows = records.take(2 * PREAMBLE_LINES).filter(|record| {
        record.filled() >= LEAST_CELLS && record.cells.iter().any(|cell| is_typed(cell))
    });
    let (above, below): (Vec<Record>, Vec<Record>) = rows.partition(|record| record.line < line);
    (above.len() <= below.len() || edition < Edition::Present).then_some(line)
}

fn first_full_header<'a>(records: impl Iterator<Item = Record<'a>>, width: usize) -> Option<u64> {
    let mut header = None;
    let mut rows_below = 0;
    let mut full_records = 0;
    for (index, record) in records
        .filter(|record| record.filled() > 0)
        .take(PREAMBLE_LINES)
        .enumerate()
    {
        let has_values = record.cells.iter().any(|cell| is_typed(cell));
        if record.filled() >= width && !has_values {
            header = Some((index, record.line));
            rows_below = 0;
        } else if has_values && record.filled() * 2 > width {
            rows_below += 1;
        } else {
            header = None;
        }
        if let Some((index, line)) = header.filter(|_| rows_below == TELLING_ROWS) {
            return (index >= LEAST_RECORDS).then_some(line);
        }
        // By now this is the table itself.
        full_records += usize::from(record.filled() >= width);
        if full_records > TELLING_ROWS + 1 + index / 10 || (index == 0 && header.is_some()) {
            return None;
        }
    }
    None
}
