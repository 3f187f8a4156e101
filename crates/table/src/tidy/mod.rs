//! Makes a table of a report: names its columns, leaves out its totals, balances and footnotes, and fills in its groups.

mod balances;
mod footer;
mod groups;
mod header;
mod headings;
mod labels;
mod profile;
mod totals;

use anyhow::Result;

use super::{Edition, Omission, Request, Table};
use footer::Footer;
use groups::Groups;
use header::Header;
use headings::Headings;
use profile::Profile;
use totals::Totals;

/// A file with this column is one of our own exports, whose rows have been tidied already.
const EXPORT_MARK: &str = "mad_row";

/// What is done to each batch of one source.
pub struct Tidy {
    header: Header,
    /// Only files laid out for people have the rest.
    is_for_people: bool,
    edition: Edition,
    is_first: bool,
    profile: Profile,
    totals: Option<Totals>,
    footer: Footer,
    groups: Option<Groups>,
    headings: Option<Headings>,
}

impl Tidy {
    pub fn new(first: &Table, request: &Request) -> Self {
        let reading = &request.reading;
        let fills_blanks = !reading.keep_blanks && first.named(EXPORT_MARK).is_none();
        Self {
            header: Header::settle(first, &request.expected.names),
            is_for_people: matches!(first.dialect.format, "csv" | "excel" | "html")
                && first.dialect.files.is_none()
                && request.edition > Edition::First,
            edition: request.edition,
            is_first: true,
            profile: Profile::default(),
            totals: (!reading.keep_totals).then(Totals::default),
            footer: Footer::default(),
            groups: fills_blanks.then(Groups::default),
            headings: None,
        }
    }

    pub fn apply(&mut self, batch: Table, is_last: bool) -> Result<Table> {
        let mut batch = self.header.apply(batch);
        if !self.is_for_people {
            return Ok(batch);
        }
        let is_first = std::mem::replace(&mut self.is_first, false);
        self.profile.observe(&batch);
        if let Some(totals) = &mut self.totals {
            batch = without_sums(batch, totals, &self.profile, is_first, is_last)?;
            batch = self.footer.withhold(batch, &self.profile, is_last)?;
        }
        let Some(groups) = &mut self.groups else {
            return Ok(batch);
        };
        batch = groups.fill(batch, &self.profile)?;
        if is_first && self.edition == Edition::Present {
            self.headings = Headings::find(&batch, &self.profile);
        }
        match &mut self.headings {
            Some(headings) => headings.fill(batch),
            None => Ok(batch),
        }
    }
}

/// Leaves out the rows whose figures are sums of others: balances and totals.
fn without_sums(
    mut batch: Table,
    totals: &mut Totals,
    profile: &Profile,
    is_first: bool,
    is_last: bool,
) -> Result<Table> {
    let mut rows: Vec<usize> = (0..batch.rows()).collect();
    let mut balances = balances::named(&batch, profile);
    remove(&mut rows, &balances);
    // Only a whole table shows what stands below a row.
    let is_whole = is_first && is_last;
    if is_whole && balances.is_empty() {
        balances.extend(
            balances::by_figures(&batch, &rows, profile)
                .into_iter()
                .flatten(),
        );
        remove(&mut rows, &balances);
    }
    let mut sums = totals.find(&batch, &rows, profile, is_last);
    if is_whole {
        remove(&mut rows, &sums);
        rows.reverse();
        sums.extend(Totals::default().find(&batch, &rows, profile, true));
    }
    if let Some(mark) = batch.named(EXPORT_MARK) {
        balances.retain(|&row| is_blank(batch.cell(row, mark)));
        sums.retain(|&row| is_blank(batch.cell(row, mark)));
    }
    batch.leave_out(&balances, Omission::Balance);
    batch.leave_out(&sums, Omission::Total);
    batch.without(&[balances, sums].concat())
}

/// `unwanted` are in order.
fn remove(rows: &mut Vec<usize>, unwanted: &[usize]) {
    if !unwanted.is_empty() {
        rows.retain(|row| unwanted.binary_search(row).is_err());
    }
}

fn is_blank(cell: &str) -> bool {
    cell.trim().is_empty()
}
