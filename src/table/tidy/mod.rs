//! Makes a table of a report: names its columns, leaves out its totals and footnotes, and fills in its groups.

mod footer;
mod groups;
mod header;
mod profile;
mod totals;

use anyhow::Result;

use super::{Edition, Request, Table};
use footer::Footer;
use groups::Groups;
use header::Header;
use profile::Profile;
use totals::Totals;

/// What is done to each batch of one source.
pub struct Tidy {
    header: Header,
    /// Only files laid out for people have the rest.
    is_for_people: bool,
    profile: Profile,
    totals: Option<Totals>,
    footer: Footer,
    groups: Option<Groups>,
}

impl Tidy {
    pub fn new(first: &Table, request: &Request) -> Self {
        let reading = &request.reading;
        Self {
            header: Header::settle(first, &request.expected.names),
            is_for_people: matches!(first.dialect.format, "csv" | "excel" | "html")
                && first.dialect.files.is_none()
                && request.edition == Edition::Present,
            profile: Profile::default(),
            totals: (!reading.keep_totals).then(Totals::default),
            footer: Footer::default(),
            groups: (!reading.keep_blanks).then(Groups::default),
        }
    }

    pub fn apply(&mut self, batch: Table, is_last: bool) -> Result<Table> {
        let mut batch = self.header.apply(batch);
        if !self.is_for_people {
            return Ok(batch);
        }
        self.profile.observe(&batch);
        if let Some(totals) = &mut self.totals {
            batch = totals.leave_out(batch, &self.profile, is_last)?;
            batch = self.footer.withhold(batch, &self.profile, is_last)?;
        }
        match &mut self.groups {
            Some(groups) => groups.fill(batch, &self.profile),
            None => Ok(batch),
        }
    }
}

fn is_blank(cell: &str) -> bool {
    cell.trim().is_empty()
}

/// A row's filled cells, to quote in a note.
fn quoted(table: &Table, row: usize) -> String {
    let cells: Vec<&str> = table.row(row).filter(|cell| !is_blank(cell)).collect();
    format!("\"{}\"", crate::text::clip(&cells.join(" "), 40))
}
