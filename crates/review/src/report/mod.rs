//! What a review hands over: decisions beside their rows, and a report as a page, a workbook or JSON.

mod chart;
mod contents;
pub mod export;
mod figures;
mod page;
mod period_page;
mod repeat;
mod sheet;
mod workbook;

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use crate::{Provenance, Review};
use contents::Report;
use figures::Figures;
use mad_base::fault::bail_usage;
use mad_table::display_name;

/// What a report is written as.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Page,
    Workbook,
    Json,
}

impl Form {
    pub fn by_name(path: &Path) -> Result<Self> {
        let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
        Ok(match ending.to_str() {
            Some("html" | "htm") => Self::Page,
            Some("xlsx") => Self::Workbook,
            Some("json") => Self::Json,
            _ => bail_usage!(
                "{} does not say what to write; end it in .html, .xlsx or .json",
                display_name(path)
            ),
        })
    }
}

pub fn write(
    out: &mut dyn Write,
    form: Form,
    review: &Review,
    provenance: &Provenance,
) -> Result<()> {
    match form {
        Form::Json => writeln!(out, "{:#}", serde_json::to_value(Figures::new(review))?)?,
        Form::Page => out.write_all(page::render(&Report::new(review, provenance)).as_bytes())?,
        Form::Workbook => workbook::write(out, &Report::new(review, provenance))?,
    }
    Ok(())
}
