//! The requests that open a case, keep a rule, draw a sample or write a file.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::{Backend, Listing, TableFacts, Then};
use mad_base::progress::Progress;
use mad_base::text::counted;
use mad_engine::explain::look_alikes;
use mad_engine::model::Rule;
use mad_review::report::export::{Export, Style};
use mad_review::report::{self, Form};
use mad_review::{Changes, Filter, Origin, PeriodChoice, Proposal, State};
use mad_table::display_name;
use mad_table::output;

impl Backend {
    fn filter_of(&self, name: &str, origin: Origin, rows: &[usize]) -> Filter {
        Filter::of_rows(name, origin, rows, self.review.analysis().rows())
    }

    pub(super) fn select_look_alikes(&mut self, row: usize) -> Result<String> {
        let is_open = |row| self.review.history().decision(row).is_none();
        let mut rows = look_alikes(self.review.analysis().matrix(), row);
        rows.retain(|&other| is_open(other) && self.review.period().contains(other));
        ensure!(!rows.is_empty(), "no open row is much like this one");
        let filter = self.filter_of(
            "look-alikes",
            Origin::LookAlikes,
            &[&rows[..], &[row]].concat(),
        );
        rows.extend(is_open(row).then_some(row));
        self.listing.show(filter);
        let message = format!(
            "{} selected: decide them together, or leave some out first",
            counted(rows.len(), "row")
        );
        self.publish(Then::Stay, Some(rows)).map(|()| message)
    }

    pub(super) fn open_case(&mut self, row: usize) -> Result<String> {
        let rows = self.review.cases().rows_with(row);
        ensure!(rows.len() > 1, "this row is in no case");
        self.listing
            .show(self.filter_of("one case", Origin::Case, &rows));
        self.publish(Then::Stay, None)?;
        Ok(format!(
            "The case's {}, to decide one by one",
            counted(rows.len(), "row")
        ))
    }

    pub(super) fn sample(&mut self, size: usize) -> Result<String> {
        let filter = self.review.sample(size)?;
        self.show(filter)?;
        Ok(self.review.when_to_stop().swap_remove(0))
    }

    pub(super) fn set_period(&mut self, choice: PeriodChoice) -> Result<String> {
        self.review.set_period(&choice)?;
        self.opened.options.period = choice;
        self.facts = Arc::new(TableFacts::new(&self.review));
        self.listing = Listing::new(self.listing.preferred_unit);
        self.listing.run_past_flags(&self.review);
        self.publish(Then::Top, Some(Vec::new()))?;
        let period = self.review.period();
        Ok(self.review.changes().map_or_else(
            || format!("The whole table: {}", counted(period.count, "row")),
            Changes::sentence,
        ))
    }

    /// Word of a proposed rule that would have spared the decision on `rows`.
    pub(super) fn new_proposal(&self, rows: &[usize]) -> Option<String> {
        let proposals = &self.latest.as_ref()?.overview.proposals;
        let covers = |proposal: &&Proposal| {
            rows.iter()
                .any(|&row| self.review.matches(&proposal.filter, row))
        };
        let proposal = proposals.iter().find(covers)?;
        Some(format!(
            "the Findings view proposes a rule that {}",
            proposal.effect
        ))
    }

    pub(super) fn add_rule(&mut self, rule: Rule) -> Result<String> {
        let kept = self.review.add_rules(&[rule])?;
        while self.listing.widen().is_some() {}
        self.listing.run_past_flags(&self.review);
        self.publish(Then::Top, None)?;
        let applied = self
            .review
            .rules()
            .iter()
            .find(|applied| kept.contains(&applied.kept.rule));
        let effect = applied.map_or("is kept".into(), |applied| applied.effect());
        Ok(format!("The rule {effect}; the Findings view lists it"))
    }

    pub(super) fn withdraw_rule(&mut self, id: i64) -> Result<String> {
        self.review.withdraw_rule(id)?;
        self.publish(Then::Stay, None)?;
        Ok(format!("Withdrew rule {id}"))
    }

    /// Refuses a path that holds an input, and takes in the others' latest decisions.
    fn prepare_to_write(&mut self, path: &Path) -> Result<()> {
        let mut inputs = self.opened.options.job.location.files();
        inputs.push(self.opened.store_path.clone());
        output::check(path, &inputs)?;
        if self.review.refresh()? {
            self.publish(Then::Stay, None)?;
        }
        Ok(())
    }

    pub(super) fn export(
        &mut self,
        path: &Path,
        all: bool,
        style: Style,
        progress: &Progress,
    ) -> Result<String> {
        self.prepare_to_write(path)?;
        let export = Export::new(&self.review, &State::All.into(), all, progress)?;
        export.save(Some(path), style)?;
        Ok(format!(
            "Exported {} to {}",
            counted(export.rows.len(), "row"),
            display_name(path)
        ))
    }

    pub(super) fn report(&mut self, path: &Path) -> Result<String> {
        let form = Form::by_name(path)?;
        self.prepare_to_write(path)?;
        let provenance = self.opened.provenance();
        output::write(Some(path), |out| {
            report::write(out, form, &self.review, &provenance)
        })?;
        Ok(format!("Wrote the report to {}", display_name(path)))
    }
}
