//! Closing the period under review, and reopening one.

use anyhow::{Result, bail, ensure};

use super::{PeriodChoice, Span, span_of};
use crate::Review;
use crate::store::{Closing, ClosingRecord, SampleRecord, now};
use mad_base::fault::bail_usage;
use mad_base::text::{clip, counted, listed, shell_word};
use mad_engine::explain::Amounts;

/// What a closing is to cover.
struct Extent {
    name: String,
    days: Option<Span>,
    file: Option<String>,
    rows: Vec<usize>,
}

impl Review {
    /// How many of the period's flagged cases have a flagged row that is undecided.
    pub fn undecided_cases(&self) -> usize {
        let rows = self
            .flagged_rows()
            .into_iter()
            .filter(|&row| self.history().decision(row).is_none());
        let is_late = |row: &usize| self.analysis.rulings().late(*row).is_some();
        let cases = rows.map(|row| {
            if is_late(&row) {
                row
            } else {
                self.cases.first_with(row)
            }
        });
        cases.collect::<foldhash::HashSet<_>>().len()
    }

    fn extent(&self) -> Extent {
        let calendar = self.periods.calendar(&self.analysis);
        let mut rows: Vec<usize> = self.period.rows().collect();
        let (name, days, file) = match &self.period.choice {
            PeriodChoice::Days(span) => (span.to_string(), Some(*span), None),
            PeriodChoice::File(file) => (file.clone(), None, Some(file.clone())),
            _ => {
                // These end with their last row, since the rest of its month may be still to come.
                let in_time = rows
                    .iter()
                    .filter(|row| !self.periods.closed.late.contains_key(row));
                let days = span_of(in_time.filter_map(|&row| calendar.day(row)));
                if let Some(days) = days {
                    rows.retain(|&row| calendar.day(row).is_some() || calendar.is_in(row, days));
                }
                let name = days.map_or_else(
                    || format!("rows-{}", self.periods.closed.logged + 1),
                    |days| days.to_string(),
                );
                (name, days, None)
            }
        };
        Extent {
            name,
            days,
            file,
            rows,
        }
    }

    fn check_not_closed(&self, extent: &Extent) -> Result<()> {
        let closed = &self.periods.closed;
        let covers = |closing: &&Closing| match (closing.span(), extent.days) {
            (Some(own), Some(days)) => own.covers(days),
            _ => closing.record.period == extent.name,
        };
        if let Some(closing) = closed.closings.iter().find(covers) {
            bail!(
                "{}; to close it again, first give --reopen {}",
                closing.sentence(),
                shell_word(&closing.record.period)
            );
        }
        ensure!(
            extent.rows.iter().any(|&row| !closed.contains(row)),
            "every row of {} is closed already; see --list",
            clip(&extent.name, 60)
        );
        Ok(())
    }

    /// Records the period as closed, with the late rows that have been decided. Returns what there is to say.
    pub fn close(mut self, force: bool) -> Result<Vec<String>> {
        self.refresh()?;
        let extent = self.extent();
        self.check_not_closed(&extent)?;
        let undecided = self.undecided_cases();
        ensure!(
            undecided == 0 || force,
            "{} still has {} undecided; decide them with --period {}, or give --force",
            clip(&extent.name, 60),
            counted(undecided, "flagged case"),
            shell_word(&self.period.choice.to_string())
        );
        let closed = &self.periods.closed;
        let is_decided = |row: &usize| self.history().decision(*row).is_some();
        let mut rows = extent.rows.clone();
        rows.extend(closed.late.keys().copied().filter(is_decided));
        rows.sort_unstable();
        rows.dedup();
        let is_taken_in = |row: &usize| rows.binary_search(row).is_ok();
        let settled =
            (closed.missing.iter()).filter(|(.., edited)| edited.as_ref().is_none_or(is_taken_in));
        let record = self.closing_record(
            &extent,
            undecided,
            settled
                .map(|&(closing, place, _)| (closing, place))
                .collect(),
        );

        let identities = self.log.identities();
        let keys = identities.compared_with(&identities.record).keys(&rows);
        let cells = rows.iter().map(|&row| identities.cells_of(row));
        ensure!(
            self.log
                .store()
                .add_closing(&record, &keys, cells, closed.logged)?,
            "someone else has just closed a period, so nothing was changed; see --list, and try again"
        );
        let closing = Closing {
            id: 0,
            record,
            reopened: None,
        };
        let mut news = vec![closing.sentence()];
        let taken_in = closed.late.keys().filter(|row| is_taken_in(row)).count();
        let still_late = closed.late.len() - taken_in;
        news.extend(
            (taken_in > 0).then(|| format!("closed with it: {}", counted(taken_in, "late row"))),
        );
        news.extend((still_late > 0).then(|| {
            format!(
                "still open: {} of earlier periods",
                counted(still_late, "late row")
            )
        }));
        Ok(news)
    }

    fn closing_record(
        &self,
        extent: &Extent,
        undecided: usize,
        settled: Vec<(i64, usize)>,
    ) -> ClosingRecord {
        let frame = self.analysis.frame();
        let sums = Amounts::of(frame).map(|amounts| amounts.sums(extent.rows.iter().copied()));
        let sums = sums
            .into_iter()
            .flatten()
            .filter(|(_, sum)| sum.is_finite());
        let draws = || self.sampling.current();
        ClosingRecord {
            period: extent.name.clone(),
            days: extent.days.map(|days| days.to_string()),
            file: extent.file.clone(),
            time: frame.subject.time.clone(),
            closed_by: self.log.reviewer().into(),
            closed_at: now(),
            rows: extent.rows.len(),
            totals: sums
                .map(|(currency, sum)| (currency.into_owned(), sum))
                .collect(),
            undecided,
            sample: draws().next().map(|_| SampleRecord {
                drawn: draws().map(|draw| draw.drawn()).sum(),
                escalated: draws().map(|draw| draw.escalated).sum(),
                upper_bound: self.sampling.upper_bound,
            }),
            last_entry: self.history().last_id(),
            settled,
            table: self.log.identities().record.clone(),
        }
    }

    /// Reopens the closings that lie within a period, and returns their names.
    pub fn reopen(self, choice: &PeriodChoice) -> Result<Vec<String>> {
        let standing = &self.periods.closed.closings;
        let calendar = self.periods.calendar(&self.analysis);
        let within =
            |days: Span, closing: &Closing| closing.span().is_some_and(|own| days.covers(own));
        let latest = calendar.months().pop();
        let is_meant = |closing: &&Closing| match choice {
            PeriodChoice::All => true,
            PeriodChoice::Open => false,
            PeriodChoice::Latest => latest.is_some_and(|month| within(month, closing)),
            PeriodChoice::Days(days) => within(*days, closing),
            PeriodChoice::File(name) => [Some(name.as_str()), calendar.file_named(name)]
                .contains(&Some(&closing.record.period)),
        };
        let meant: Vec<&Closing> = standing.iter().filter(is_meant).collect();
        let name = |closing: &Closing| closing.record.period.clone();
        if standing.is_empty() {
            bail_usage!("no period is closed, so there is none to reopen");
        } else if meant.is_empty() {
            bail_usage!(
                "no closing lies within {}; those that stand are {}",
                clip(&choice.to_string(), 60),
                listed(&standing.iter().map(name).collect::<Vec<_>>(), 24)
            );
        }
        self.log.store().reopen(&meant, self.log.reviewer())?;
        Ok(meant.into_iter().map(name).collect())
    }
}
