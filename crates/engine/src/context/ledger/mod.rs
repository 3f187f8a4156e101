//! A table of payments as an auditor reads it: one account for each party, and a few tests of each account.
//!
//! A test finds *episodes*, such as a sum paid twice, and gives the chance of each under the party's own
//! history. An episode's surprise is −ln of that chance, levelled off, plus a term for the money at stake.

mod account;
mod changes;
mod repeats;
mod seasons;
mod sizes;
mod splits;
#[cfg(test)]
mod tests;

use foldhash::{HashMap, HashSet};
use ndarray::ArrayViewMut1;
use rayon::prelude::*;

use super::defence::MOST_CITED;
use super::{
    EventHistory, Figures, Grounds, Grouping, Objection, Period, Precision, RowInContext, Rows,
    Subject,
};
use crate::features::Frame;
use crate::tuning::defence::{ALIKE, ANSWERED, PRECEDENTS_FOR_FULL};
use crate::tuning::ledger::{
    BEYOND_MOST, BY_CHANCE, LEAST_DAYS, LEAST_NATS, LIKE_AMOUNT, LIKE_STAKE, MONEY, MONEY_RANGE,
    MOST_NATS, OTHER_SIGNALS, WEIGHT,
};
use crate::tuning::reasons::WORTH_TELLING;
use account::{Account, Customs, Payment};
use mad_base::numeric::{DAY, mean, mix};

/// A reviewer can judge this many rows with one key.
pub const MOST_ROWS_IN_CASE: usize = 40;
/// A code names the party if this share of its neighbouring rows agree on it, whatever the spellings.
const LEAST_SAME_PARTY: f64 = 0.8;
const LEAST_PAYMENTS: usize = 30;
const YEAR: f64 = 365.25 * DAY;

/// What is asked of each account.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    PaidTwice,
    Size,
    Return,
    Rise,
    Batch,
    Total,
    Split,
    Newcomer,
}

/// Some of one party's payments that a test has found.
pub struct Episode {
    test: Test,
    /// The rows that it is told of. The others join them in a case.
    leads: Vec<usize>,
    pub rows: Vec<usize>,
    /// When it ends.
    time: f64,
    /// In nats, before the money.
    rarity: f64,
    pub at_stake: f64,
    pub figures: Figures,
    pub objection: Option<Objection>,
}

/// A table's accounts and their episodes.
pub struct Ledger {
    /// The name of the party's column.
    pub party: String,
    /// A hash of each row's party, or 0 for nobody.
    pub parties: Vec<u64>,
    amounts: Vec<f64>,
    /// Each row's currency, and the amount that a quarter of that currency's rows exceed.
    currencies: Vec<u64>,
    sizeable: HashMap<u64, f64>,
    accounts: Vec<Account>,
    account_of: Vec<Option<u32>>,
    customs: Customs,
    /// How many it spans.
    months: f64,
    episodes: Vec<Episode>,
    led: HashMap<(Test, usize), usize>,
}

/// The rarest episode of one test in one month.
#[derive(Default)]
struct Peak {
    rarity: f64,
    at_stake: f64,
    row: usize,
}

impl Episode {
    /// `None` if chance explains it well enough.
    fn new(
        test: Test,
        payments: &[Payment],
        chance: f64,
        at_stake: f64,
        figures: impl FnOnce() -> Figures,
    ) -> Option<Self> {
        let nats = -chance.max(1e-30).ln();
        if nats < LEAST_NATS || at_stake <= 0.0 || !at_stake.is_finite() {
            return None;
        }
        let mut largest = payments.to_vec();
        largest.sort_by(|a, b| b.amount.total_cmp(&a.amount));
        largest.truncate(MOST_ROWS_IN_CASE);
        let rows: Vec<usize> = largest.iter().map(|payment| payment.row).collect();
        Some(Self {
            test,
            leads: rows[..1].to_vec(),
            rows,
            time: payments.last()?.time,
            // So far out, the law of chance is more likely wrong than right.
            rarity: nats.min(MOST_NATS) + BEYOND_MOST * (nats - MOST_NATS).max(0.0).ln_1p(),
            at_stake,
            figures: figures(),
            objection: None,
        })
    }

    fn led_by_all(self) -> Self {
        Self {
            leads: self.rows.clone(),
            ..self
        }
    }

    fn is_answered(&self) -> bool {
        (self.objection.as_ref()).is_some_and(|objection| objection.strength >= ANSWERED)
    }
}

/// The tests that only ask how large a party's sums are.
fn tests_of_size(account: &Account, frame: &Frame) -> Vec<Episode> {
    let mut episodes = sizes::large_payments(account, frame);
    episodes.extend(sizes::totals(account));
    episodes.extend(changes::returns(account));
    episodes.extend(changes::rise(account));
    episodes
}

impl Ledger {
    /// `None` unless the table has a party, an amount and some weeks of dates.
    pub(super) fn read(history: &EventHistory, frame: &Frame) -> Option<Self> {
        let (first, last) = history.period();
        let party = frame.books.party?;
        frame.amount_column()?;
        if !history.fields.has_calendar() || last - first < LEAST_DAYS * DAY {
            return None;
        }
        let (parties, amounts) = (
            frame.books.parties(frame),
            frame.books.signed_amounts(frame),
        );
        let events = &history.events;
        let mut currencies = vec![0; frame.rows()];
        let mut by_account = Vec::new();
        for event in 0..events.len() {
            let row = history.row_of(event as u32)?;
            currencies[row] = history
                .fields
                .currency()
                .map_or(0, |key| events.keys[key][event]);
            let precision = events.precisions[event];
            if parties[row] != 0 && amounts[row].is_normal() && precision != Precision::Unknown {
                let (time, amount) = (events.times[event], amounts[row]);
                let has_clock = precision == Precision::Exact;
                by_account.push((
                    mix(parties[row], currencies[row]),
                    Payment {
                        row,
                        time,
                        amount,
                        has_clock,
                    },
                ));
            }
        }
        if by_account.len() < LEAST_PAYMENTS {
            return None;
        }
        let in_time_order: Vec<usize> = by_account.iter().map(|(_, payment)| payment.row).collect();
        by_account.par_sort_by_key(|&(account, _)| account);
        let accounts: Vec<Account> = (by_account.par_chunk_by(|a, b| a.0 == b.0))
            .map(|own| {
                Account::new(own.iter().map(|&(_, payment)| payment), |row| {
                    frame.table.cell(row, party).trim()
                })
            })
            .collect();
        let mut account_of = vec![None; frame.rows()];
        for (account, index) in accounts.iter().zip(0..) {
            for payment in account.payments.iter().chain(&account.refunds) {
                account_of[payment.row] = Some(index);
            }
        }
        let mut ledger = Self {
            party: frame.columns[party].name.clone(),
            customs: Customs::new(frame, &accounts, &in_time_order, &parties),
            sizeable: account::sizeable(&amounts, &currencies),
            months: (last - first) / (30.4 * DAY),
            parties,
            amounts,
            currencies,
            accounts,
            account_of,
            episodes: Vec::new(),
            led: HashMap::default(),
        };
        ledger.episodes = (ledger.accounts.par_iter())
            .flat_map_iter(|account| ledger.examine(account, history, frame))
            .collect();
        for (index, episode) in ledger.episodes.iter().enumerate() {
            for &row in &episode.leads {
                ledger.led.entry((episode.test, row)).or_insert(index);
            }
        }
        Some(ledger)
    }

    /// An account's episodes, strongest first.
    fn examine(&self, account: &Account, history: &EventHistory, frame: &Frame) -> Vec<Episode> {
        let customs = &self.customs;
        let mut episodes = repeats::find(account, customs, frame);
        episodes.extend(splits::find(account));
        episodes.extend(changes::newcomer(account, customs));
        let mut by_size = tests_of_size(account, frame);
        seasons::allow_for_trend(&mut by_size, account, history, frame);
        seasons::cite_other_years(&mut by_size, account, &self.party);
        episodes.extend(by_size);
        self.cite_precedents(&mut episodes);
        episodes.sort_by(|a, b| {
            (a.is_answered().cmp(&b.is_answered()))
                .then(self.surprise(b).total_cmp(&self.surprise(a)))
        });
        // One fact is one case: an episode that overlaps a stronger one is told of that one's rows.
        let mut lead_of = HashMap::<usize, usize>::default();
        for episode in episodes.iter_mut().filter(|episode| !episode.is_answered()) {
            let claimed = episode.rows.iter().find_map(|row| lead_of.get(row));
            match claimed {
                Some(&lead) if episode.test != Test::PaidTwice && episode.leads.len() == 1 => {
                    episode.leads = Vec::from_iter(episode.rows.contains(&lead).then_some(lead));
                }
                _ => lead_of.extend(episode.rows.iter().map(|&row| (row, episode.leads[0]))),
            }
        }
        episodes
    }

    /// Objects to each episode whose party has a like one in other months.
    fn cite_precedents(&self, episodes: &mut [Episode]) {
        let standing = episodes.iter().filter(|episode| !episode.is_answered());
        let mut peaks = HashMap::<(Test, i64), Peak>::default();
        for episode in standing {
            let peak = peaks
                .entry((episode.test, Period::Month.of(episode.time)))
                .or_default();
            if episode.rarity > peak.rarity {
                *peak = Peak {
                    rarity: episode.rarity,
                    at_stake: episode.at_stake,
                    row: episode.leads[0],
                };
            }
        }
        for episode in episodes.iter_mut().filter(|episode| !episode.is_answered()) {
            let own_month = Period::Month.of(episode.time);
            let like = peaks.iter().filter(|&(&(test, month), peak)| {
                (test == episode.test && month != own_month)
                    && peak.rarity >= f64::from(ALIKE) * episode.rarity
                    && peak.at_stake >= LIKE_STAKE * episode.at_stake
            });
            let mut rows: Vec<usize> = like.map(|(_, peak)| peak.row).collect();
            let times = rows.len();
            rows.sort_unstable();
            rows.truncate(MOST_CITED);
            // Once more may be the same mistake again.
            if times > 1 {
                episode.objection = Some(Objection {
                    grounds: Grounds::Precedent {
                        column: self.party.clone(),
                        times,
                        period: Period::Month,
                    },
                    strength: ((times - 1) as f64 / PRECEDENTS_FOR_FULL).min(1.0),
                    rows,
                });
            }
        }
    }

    /// What a sum in a row's currency adds to a surprise, in nats. It is negative for a small one.
    fn worth(&self, row: usize, at_stake: f64) -> f64 {
        let sizeable = self.sizeable.get(&self.currencies[row]);
        let ratio = sizeable.map_or(f64::NAN, |sizeable| at_stake / sizeable);
        if ratio.is_nan() {
            0.0
        } else {
            MONEY * ratio.ln().clamp(MONEY_RANGE[0], MONEY_RANGE[1])
        }
    }

    /// The same for the row's own amount, on the scale of the signals.
    pub fn worth_of_row(&self, row: usize) -> f64 {
        self.scale() * self.worth(row, self.amounts[row].abs())
    }

    /// From nats to the scale of the signals. In a longer table an outlier's rank says more, and a finding must keep up.
    fn scale(&self) -> f64 {
        WEIGHT * (self.amounts.len() as f64).ln()
    }

    pub fn surprise(&self, episode: &Episode) -> f64 {
        self.scale() * (episode.rarity - BY_CHANCE + self.worth(episode.rows[0], episode.at_stake))
    }

    pub fn episode(&self, test: Test, row: usize) -> Option<&Episode> {
        Some(&self.episodes[*self.led.get(&(test, row))?])
    }

    pub fn has_episodes(&self, test: Test) -> bool {
        self.episodes.iter().any(|episode| episode.test == test)
    }

    /// Whether a key says who the party is, as the party's own column and its code do.
    pub fn is_party(&self, history: &EventHistory, key: usize) -> bool {
        let groups = history.groups(&Grouping::by([key], Rows::All));
        let party_of = |event: u32| history.row_of(event).map(|row| self.parties[row]);
        let neighbours = groups.iter().flat_map(|group| group.windows(2));
        mean(neighbours.map(|pair| f64::from(party_of(pair[0]) == party_of(pair[1]))))
            >= LEAST_SAME_PARTY
    }

    fn account(&self, row: usize) -> Option<&Account> {
        Some(&self.accounts[self.account_of[row]? as usize])
    }

    /// A row's surprise if its amount were another.
    pub fn surprise_if(&self, test: Test, at: &RowInContext, amount: f64) -> f64 {
        let row = at.row;
        let Some(account) = self.account(row) else {
            return 0.0;
        };
        let edited = account.with_amounts(|payment| match payment.row == row {
            true => amount.abs().max(0.01),
            false => payment.amount,
        });
        let episodes = self.examine(&edited, at.event_history, at.frame);
        let mut own = episodes.iter().filter(|episode| episode.test == test);
        own.find(|episode| episode.leads.contains(&row))
            .map_or(0.0, |episode| self.surprise(episode))
    }

    pub fn subject(&self, frame: &Frame, row: usize) -> Option<Subject> {
        let named = super::Cell {
            column: self.party.clone(),
            text: frame.table.cell(row, frame.books.party?).trim().to_owned(),
        };
        Some(if self.account(row)?.is_spelled_variously {
            Subject::Spellings(named)
        } else {
            Subject::Value(named)
        })
    }

    /// A large amount is no outlier for a party that has about as much in other months.
    pub(super) fn like_amounts(&self, row: usize) -> Option<Objection> {
        let size = self.amounts[row].abs();
        let account = self.account(row).filter(|_| self.worth(row, size) > 0.0)?;
        let least = (LIKE_AMOUNT * size).floor();
        let is_refund = self.amounts[row].signum() != account.sign;
        if let Some(yearly) = seasons::in_other_years(account, row, &self.party) {
            return Some(yearly);
        }
        let peaks = &account.monthly_peaks[usize::from(is_refund)];
        let like = &peaks[..peaks.partition_point(|peak| peak.amount >= least)];
        let months = like.len().checked_sub(1).filter(|&months| months > 1)?;
        let others = like
            .iter()
            .map(|peak| peak.row)
            .filter(|&other| other != row);
        Some(Objection {
            grounds: Grounds::LikeAmounts {
                column: self.party.clone(),
                least,
                months,
            },
            // It answers in full for what comes every month, and little for what comes now and then.
            strength: (months as f64 / (self.months - 1.0).max(2.0))
                .min(1.0)
                .powi(2),
            rows: others.take(MOST_CITED).collect(),
        })
    }

    /// Holds another signal to what the ledger itself shows: the nth strongest of its occasions, each a party's day,
    /// is no rarer than n in the table's rows. Then the row's money counts, as an episode's does.
    pub(super) fn temper(&self, mut surprises: ArrayViewMut1<f32>, time_of: impl Fn(usize) -> f64) {
        let rows = surprises.len();
        let mut hits: Vec<(f32, usize)> = (surprises.iter().copied().zip(0..))
            .filter(|&(surprise, _)| surprise > 0.0)
            .collect();
        hits.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut occasions = HashSet::default();
        for tied in hits.chunk_by(|a, b| a.0 == b.0) {
            occasions.extend(
                tied.iter()
                    .map(|&(_, row)| (self.parties[row], Period::Day.of(time_of(row)))),
            );
            let most =
                self.scale() * (OTHER_SIGNALS * (rows as f64).ln() - (occasions.len() as f64).ln());
            for &(surprise, row) in tied {
                let held = f64::from(surprise).min(most).max(0.0);
                // Money alone neither makes a finding nor ends one, and what was worth telling still is.
                let money = self.worth_of_row(row).clamp(-held / 2.0, held / 4.0);
                surprises[row] = ((held + money) as f32).max(surprise.min(WORTH_TELLING));
            }
        }
    }
}
