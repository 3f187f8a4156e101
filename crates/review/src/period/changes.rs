//! What changed: a period's count and total beside the earlier ones', and the parties that came, stopped or moved.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::{Calendar, Period, PeriodChoice, Periods, Span};
use mad_base::numeric::sorted;
use mad_base::text::{clip, counted, grouped, money};
use mad_engine::explain::Amounts;
use mad_engine::features::{Frame, party_key};
use mad_engine::model::Analysis;

const MOST_EARLIER: usize = 12;
/// A party is regular if it has rows in three quarters of this many periods, or of all if there are fewer.
const RECENT: usize = 6;
const LEAST_FOR_REGULAR: usize = 2;
/// Of rises, and of falls.
const MOST_MOVED: usize = 5;

/// A period beside those before it.
#[derive(Clone, Default)]
pub struct Changes {
    /// Oldest first, and the period itself last.
    pub totals: Vec<PeriodTotal>,
    /// The table's last day, if that is well inside the period. Earlier periods are then counted only as far.
    pub so_far: Option<NaiveDate>,
    /// Each list has the largest first.
    pub new: Vec<Change>,
    pub stopped: Vec<Change>,
    pub moved: Vec<Change>,
}

/// One period's size.
#[derive(Clone)]
pub struct PeriodTotal {
    pub name: String,
    pub rows: usize,
    /// Empty without an amount.
    pub total: String,
    /// The same as a number, if it is in one currency.
    pub sum: Option<f64>,
}

/// One party in one currency. In a table without an amount, its figures are counts of rows.
#[derive(Clone, serde::Serialize)]
pub struct Change {
    pub column: String,
    pub value: String,
    pub amount: f64,
    /// The median over the earlier periods since it first appeared.
    pub usual: f64,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub currency: String,
    /// Those of the period, or for a party that has stopped, its earlier ones.
    #[serde(skip)]
    pub rows: Vec<usize>,
    #[serde(skip)]
    is_money: bool,
}

impl Change {
    /// Its amount and its usual one, in words.
    pub fn figures(&self) -> [String; 2] {
        [self.amount, self.usual].map(|size| match self.is_money {
            true => format!("{} {}", money(size), clip(&self.currency, 12))
                .trim_end()
                .into(),
            false => counted(size.round() as usize, "row"),
        })
    }
}

/// The rows of the periods that are compared.
struct Series {
    /// Oldest first, and the period itself last.
    periods: Vec<(String, Vec<usize>)>,
    /// Every row from before the period.
    before: Vec<usize>,
    so_far: Option<NaiveDate>,
}

impl Series {
    fn by_days(period: &Period, span: Span, calendar: &Calendar) -> Option<Self> {
        let whole = calendar.span()?;
        // One that the table begins well inside would pass for a small one.
        let earlier = std::iter::successors(span.previous(), |span| span.previous());
        let mut spans: Vec<Span> = earlier
            .take_while(|span| 5 * (whole.from - span.from).num_days() <= span.days())
            .take(MOST_EARLIER)
            .collect();
        spans.reverse();
        let is_before = |row: &usize| calendar.day(*row).is_some_and(|day| day < span.from);
        let before: Vec<usize> = (0..calendar.rows()).filter(is_before).collect();
        let mut rows = vec![Vec::new(); spans.len()];
        // A period that has only begun is compared with the same days of the others.
        let elapsed = (whole.to - span.from).num_days() + 1;
        let mut first_days = rows.clone();
        for (row, day) in before
            .iter()
            .filter_map(|&row| Some((row, calendar.day(row)?)))
        {
            if let Some(place) = spans.iter().position(|span| span.contains(day)) {
                rows[place].push(row);
                first_days[place]
                    .extend(((day - spans[place].from).num_days() < elapsed).then_some(row));
            }
        }
        let count = |periods: &[Vec<usize>]| periods.iter().map(Vec::len).sum::<usize>();
        let is_partial = elapsed > 0
            && 5 * elapsed < 4 * span.days()
            && 5 * count(&first_days) < 4 * count(&rows);
        let names = spans.iter().map(Span::to_string);
        let mut periods: Vec<_> = names
            .zip(if is_partial { first_days } else { rows })
            .collect();
        periods.push((
            span.to_string(),
            period.rows().filter(|row| !is_before(row)).collect(),
        ));
        Some(Self {
            periods,
            before,
            so_far: is_partial.then_some(whole.to),
        })
    }

    /// For a table without dates, whose files are taken to be in order.
    fn by_files(period: &Period, calendar: &Calendar) -> Option<Self> {
        let first = period.rows().next()?;
        let before: Vec<usize> = (0..first).collect();
        let files = before.chunk_by(|&a, &b| calendar.file_of(a) == calendar.file_of(b));
        let named = files
            .rev()
            .take(MOST_EARLIER)
            .map(|rows| (calendar.file_of(rows[0]).to_owned(), rows.to_vec()));
        let mut periods: Vec<_> = named.collect();
        periods.reverse();
        periods.push((period.name(), period.rows().collect()));
        (!calendar.file_of(first).is_empty()).then_some(Self {
            periods,
            before,
            so_far: None,
        })
    }
}

impl Periods {
    /// `None` for the whole table, and for a period that has neither dates nor a file.
    pub fn changes(&self, period: &Period, analysis: &Analysis) -> Option<Changes> {
        if period.choice == PeriodChoice::All {
            return None;
        }
        let (frame, calendar) = (analysis.frame(), self.calendar(analysis));
        let series = match period.span {
            Some(span) => Series::by_days(period, span, calendar)?,
            None if calendar.span().is_none() => Series::by_files(period, calendar)?,
            None => return None,
        };
        let amounts = Amounts::of(frame);
        let total = |(name, rows): &(String, Vec<usize>)| PeriodTotal {
            name: name.clone(),
            rows: rows.len(),
            total: amounts
                .map(|amounts| amounts.total(rows.iter().copied()))
                .unwrap_or_default(),
            sum: amounts.and_then(|amounts| amounts.sum_in_one_currency(rows)),
        };
        let mut changes = Changes {
            totals: series.periods.iter().map(total).collect(),
            so_far: series.so_far,
            ..Changes::default()
        };
        let entity = || frame.table.named(frame.subject.entities.first()?);
        if let Some(column) = frame
            .books
            .party
            .or_else(entity)
            .filter(|_| series.periods.len() > 1)
        {
            changes.add_parties(frame, column, &series);
        }
        Some(changes)
    }
}

impl Changes {
    fn add_parties(&mut self, frame: &Frame, column: usize, series: &Series) {
        let parties = match frame.books.party {
            Some(_) => frame.books.parties(frame),
            None => frame.table.column(column).map(party_key).collect(),
        };
        let amounts = Amounts::of(frame);
        let count = series.periods.len();
        // Each account's rows, by period.
        let mut accounts = BTreeMap::<(u64, std::borrow::Cow<str>), Vec<Vec<usize>>>::new();
        for (place, (_, rows)) in series.periods.iter().enumerate() {
            for &row in rows.iter().filter(|&&row| parties[row] != 0) {
                let currency = amounts
                    .map(|amounts| frame.unit_at(row, amounts.column))
                    .unwrap_or_default();
                accounts
                    .entry((parties[row], currency))
                    .or_insert_with(|| vec![Vec::new(); count])[place]
                    .push(row);
            }
        }
        let parties_of = |rows: &[usize]| {
            rows.iter()
                .map(|&row| parties[row])
                .collect::<foldhash::HashSet<u64>>()
        };
        let (known, present) = (
            parties_of(&series.before),
            parties_of(&series.periods[count - 1].1),
        );
        let size = |rows: &Vec<usize>| match amounts {
            Some(amounts) => amounts
                .sums(rows.iter().copied())
                .into_values()
                .fold(0.0, |all, sum| all + sum),
            None => rows.len() as f64,
        };
        for ((party, currency), mut earlier) in accounts {
            let own = earlier.pop().unwrap_or_default();
            let sizes = sorted(earlier.iter().skip_while(|rows| rows.is_empty()).map(size));
            let is_gone = !present.contains(&party);
            let amount = size(&own);
            let rows = if own.is_empty() {
                earlier.concat()
            } else {
                own
            };
            let change = Change {
                column: frame.columns[column].name.clone(),
                value: frame.table.cell(rows[rows.len() - 1], column).trim().into(),
                amount,
                usual: median(&sizes),
                currency: currency.into_owned(),
                rows,
                is_money: amounts.is_some(),
            };
            match (known.contains(&party), is_gone) {
                (false, _) => self.new.push(change),
                (true, true) if is_regular(&earlier) => self.stopped.push(change),
                // One who is seldom paid has not fallen by staying away.
                (true, true) => {}
                (true, false) => self.moved.push(change),
            }
        }
        self.keep_the_largest();
    }

    fn keep_the_largest(&mut self) {
        let step = |change: &Change| change.amount.abs() - change.usual.abs();
        for list in [&mut self.new, &mut self.stopped, &mut self.moved] {
            list.sort_by(|a, b| step(b).abs().total_cmp(&step(a).abs()));
        }
        let rises = self
            .moved
            .iter()
            .filter(|change| step(change) > 0.005)
            .take(MOST_MOVED);
        let falls = self
            .moved
            .iter()
            .filter(|change| step(change) < -0.005)
            .take(MOST_MOVED);
        self.moved = rises.chain(falls).cloned().collect();
    }

    /// Such as `2026-03 has 412 rows, totalling 9,100; the 2 earlier periods have 380 to 395 rows`.
    pub fn sentence(&self) -> String {
        let Some((own, earlier)) = self.totals.split_last() else {
            return String::new();
        };
        let mut text = format!("{} has {}", clip(&own.name, 60), counted(own.rows, "row"));
        if !own.total.is_empty() {
            text += &format!(", totalling {}", own.total);
        }
        if let Some(day) = self.so_far {
            text += &format!(", up to {day}");
        }
        let counts = earlier.iter().map(|period| period.rows);
        let Some((least, most)) = counts.clone().min().zip(counts.max()) else {
            return text + ". No whole period comes before it.";
        };
        let others = match earlier.len() {
            1 => "The period before has".into(),
            periods => format!("The {periods} periods before have"),
        };
        let rows = match least == most {
            true => counted(most, "row"),
            false => format!("{} to {}", grouped(least), counted(most, "row")),
        };
        let sums: Option<Vec<f64>> = earlier.iter().map(|period| period.sum).collect();
        let usual =
            sums.map(|sums| format!(", and a median total of {}", money(median(&sorted(sums)))));
        let extent = if self.so_far.is_some() {
            ", in as many days"
        } else {
            ""
        };
        format!(
            "{text}. {others} {rows}{}{extent}.",
            usual.unwrap_or_default()
        )
    }

    /// Each period's height in a chart, from 0 to 1: by total where all are in one currency, and else by rows.
    pub fn heights(&self) -> Vec<f64> {
        let sums: Option<Vec<f64>> = self
            .totals
            .iter()
            .map(|period| period.sum.map(f64::abs))
            .collect();
        let sizes = sums.unwrap_or_else(|| {
            self.totals
                .iter()
                .map(|period| period.rows as f64)
                .collect()
        });
        let greatest = sizes.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        sizes.into_iter().map(|size| size / greatest).collect()
    }

    /// The three lists, each under its heading.
    pub fn lists(&self) -> [(&'static str, &[Change]); 3] {
        [
            ("new", &self.new),
            ("stopped", &self.stopped),
            ("rises and falls", &self.moved),
        ]
    }
}

/// 0 for no values.
fn median(sorted: &[f64]) -> f64 {
    match sorted.len() {
        0 => 0.0,
        count => sorted[(count - 1) / 2].midpoint(sorted[count / 2]),
    }
}

/// `earlier` are a party's rows in each earlier period. One that stopped before the last is no longer news.
fn is_regular(earlier: &[Vec<usize>]) -> bool {
    let recent = &earlier[earlier.len().saturating_sub(RECENT)..];
    let active = recent.iter().filter(|rows| !rows.is_empty()).count();
    active >= LEAST_FOR_REGULAR
        && 4 * active >= 3 * recent.len()
        && recent.last().is_some_and(|rows| !rows.is_empty())
}
