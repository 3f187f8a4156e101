//! The flagged rows added up: by kind of finding, by entity, and the amounts by first digit.

use std::collections::{BTreeMap, BTreeSet};

use crate::filter::{Filter, Origin, finding_word, parse, quoted};
use crate::{Period, Review};
use mad_base::numeric::mean;
use mad_base::text::{clip, counted};
use mad_engine::explain::Amounts;
use mad_engine::features::{Frame, party_key};

const MOST_ENTITY_COLUMNS: usize = 3;
const MOST_ENTITIES: usize = 5;
/// Benford's law is tested on this many amounts or more, which span two powers of ten.
const LEAST_AMOUNTS: usize = 500;

/// Some rows that have a finding or an entity in common.
#[derive(Clone, Debug)]
pub struct Subtotal {
    pub name: String,
    pub flagged: usize,
    /// Of the flagged rows; empty without an amount.
    pub total: String,
    /// The same as a number, if it is in one currency.
    pub sum: Option<f64>,
    pub reviewed: usize,
    pub escalated: usize,
    /// What its rows have in common, as a filter would say it.
    condition: String,
}

impl Subtotal {
    /// Shows its flagged and decided rows.
    pub fn filter(&self, frame: &Frame) -> anyhow::Result<Filter> {
        Ok(Filter {
            name: self.name.clone(),
            origin: Origin::Written(self.condition.clone()),
            condition: parse(
                &format!("(flagged or decided) and {}", self.condition),
                frame,
            )?
            .condition,
            remarks: Vec::new(),
        })
    }
}

/// The flagged and the decided rows, group by group, largest first.
#[derive(Clone, Default)]
pub struct Breakdown {
    pub kinds: Vec<Subtotal>,
    pub entities: Vec<Subtotal>,
    /// How many cases and single rows the flagged rows make.
    pub cases: usize,
    /// The share of the flagged rows' amount that has been decided, if that is in one currency.
    pub reviewed_share: Option<f64>,
}

impl Review {
    fn subtotal(&self, name: String, condition: &str, rows: &[usize]) -> Subtotal {
        let flagged = rows
            .iter()
            .copied()
            .filter(|&row| self.ranking.is_flagged[row]);
        let labels = rows.iter().filter_map(|&row| self.history().label(row));
        Subtotal {
            name,
            sum: Amounts::of(self.analysis.frame()).and_then(|amounts| {
                amounts.sum_in_one_currency(&flagged.clone().collect::<Vec<_>>())
            }),
            flagged: flagged.clone().count(),
            total: Amounts::of(self.analysis.frame())
                .map(|amounts| amounts.total(flagged))
                .unwrap_or_default(),
            reviewed: labels.clone().count(),
            escalated: labels.filter(|&label| label).count(),
            condition: condition.into(),
        }
    }

    pub fn flagged_rows(&self) -> Vec<usize> {
        (0..self.analysis.rows())
            .filter(|&row| self.ranking.is_flagged[row])
            .collect()
    }

    pub fn breakdown(&self) -> Breakdown {
        let frame = self.analysis.frame();
        let flagged = self.flagged_rows();
        let decided = self.decisions().map(|(row, _)| row);
        let rows: Vec<usize> = (flagged.iter().copied())
            .chain(decided.filter(|&row| !self.ranking.is_flagged[row]))
            .collect();
        let mut by_kind: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for &row in &rows {
            by_kind
                .entry(self.finding_of(row).unwrap_or_default())
                .or_default()
                .push(row);
        }
        let word = finding_word(frame);
        let mut kinds: Vec<Subtotal> = by_kind
            .into_iter()
            .map(|(kind, rows)| self.subtotal(kind.into(), &format!("{word} = {kind}"), &rows))
            .collect();
        kinds.sort_by_key(|subtotal| std::cmp::Reverse(subtotal.flagged));
        let columns = frame
            .subject
            .entities
            .iter()
            .filter_map(|name| frame.table.named(name));
        let reviewed = flagged
            .iter()
            .copied()
            .filter(|&row| self.history().decision(row).is_some());
        Breakdown {
            kinds,
            cases: flagged
                .iter()
                .map(|&row| self.cases.first_with(row))
                .collect::<foldhash::HashSet<_>>()
                .len(),
            entities: columns
                .take(MOST_ENTITY_COLUMNS)
                .flat_map(|column| self.most_at_stake(column, &rows))
                .collect(),
            reviewed_share: Amounts::of(frame)
                .filter(|amounts| amounts.sum_in_one_currency(&flagged).is_some())
                .map(|amounts| {
                    amounts.at_stake(reviewed) / amounts.at_stake(flagged.iter().copied())
                })
                .filter(|share| share.is_finite()),
        }
    }

    /// The values of a column whose flagged rows have the largest amount, or else are the most.
    fn most_at_stake(&self, column: usize, rows: &[usize]) -> Vec<Subtotal> {
        let frame = self.analysis.frame();
        let amounts = Amounts::of(frame);
        let cell = |row: usize| frame.table.cell(row, column).trim();
        let mut by_value: BTreeMap<u64, (f64, Vec<usize>)> = BTreeMap::new();
        for &row in rows.iter().filter(|&&row| party_key(cell(row)) != 0) {
            let (at_stake, rows) = by_value.entry(party_key(cell(row))).or_default();
            if self.ranking.is_flagged[row] {
                *at_stake += amounts.map_or(1.0, |amounts| amounts.at_stake([row]));
            }
            rows.push(row);
        }
        let mut largest: Vec<_> = by_value
            .into_values()
            .filter(|(at_stake, _)| *at_stake > 0.0)
            .collect();
        largest.sort_by(|a, b| b.0.total_cmp(&a.0));
        let name = &frame.table.names[column];
        let subtotals = largest.iter().take(MOST_ENTITIES).map(|(_, rows)| {
            let spellings: BTreeSet<&str> = rows.iter().map(|&row| cell(row)).collect();
            let conditions: Vec<String> = (spellings.iter())
                .map(|spelling| format!("{} = {}", quoted(name), quoted(spelling)))
                .collect();
            let condition = match &conditions[..] {
                [only] => only.clone(),
                several => format!("({})", several.join(" or ")),
            };
            self.subtotal(
                format!("{} {}", clip(name, 16), cell(rows[0])),
                &condition,
                rows,
            )
        });
        subtotals.collect()
    }
}

/// The first digits of the amounts, beside Benford's law.
#[derive(Clone, Debug)]
pub struct FirstDigits {
    /// For the digits from 1 to 9.
    pub shares: [f64; 9],
    amounts: usize,
}

impl FirstDigits {
    /// `None` where the law does not apply: too few amounts, or too narrow a range.
    pub fn of(frame: &Frame, period: &Period) -> Option<Self> {
        let amounts = Amounts::of(frame)?;
        let mut sizes: Vec<f64> = period
            .rows()
            .map(|row| amounts.of_row(row).abs())
            .filter(|size| size.is_normal())
            .collect();
        let count = Some(sizes.len()).filter(|&count| count >= LEAST_AMOUNTS)?;
        let [low, high] = [count / 50, count - count / 50]
            .map(|place| *sizes.select_nth_unstable_by(place, f64::total_cmp).1);
        let mut shares = [0.0; 9];
        for size in sizes {
            // The nudge keeps 0.3 from being taken for 0.2999….
            let size = size * (1.0 + 1e-12);
            let digit = size / 10f64.powf(size.log10().floor());
            shares[(digit as usize).clamp(1, 9) - 1] += 1.0 / count as f64;
        }
        (high >= 100.0 * low).then_some(Self {
            shares,
            amounts: count,
        })
    }

    /// The share that the law gives a digit.
    pub fn expected(digit: usize) -> f64 {
        (1.0 + 1.0 / digit as f64).log10()
    }

    /// By Nigrini's limits on the mean absolute deviation.
    pub fn sentence(&self) -> String {
        let gaps = (1..=9).map(|digit| (self.shares[digit - 1] - Self::expected(digit)).abs());
        let deviation = mean(gaps);
        let fit = match deviation {
            ..0.006 => "follow Benford's law closely",
            ..0.012 => "follow Benford's law acceptably",
            ..0.015 => "barely follow Benford's law",
            _ => "do not follow Benford's law",
        };
        format!(
            "The first digits of {} {fit} (mean deviation {deviation:.4}).",
            counted(self.amounts, "amount")
        )
    }
}
