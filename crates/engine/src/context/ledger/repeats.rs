//! A sum paid again, judged by how seldom the party's sums recur; and a fixed charge paid once too often.

use super::account::{Account, Customs, Payment};
use super::sizes::amount_cell;
use super::{Episode, Test};
use crate::context::{Cell, Figures, Grounds, Objection};
use crate::features::{Frame, Kind, Role, party_key};
use crate::tuning::ledger::{
    ALLOCATION_WITHOUT_DOCUMENT, FURTHER_REPEAT, LATE_REPEAT, ODD_REPEAT, RARE_TWINS, RECODED,
    ROUND_REPEAT, SAME_INVOICE,
};
use crate::tuning::repeat::{CANCELLED_WITHIN, FIRST_OF_PAIR, WINDOW};
use mad_base::numeric::{DAY, quantile, sorted};

/// What a row is called that has moved no money.
const UNSETTLED: [&str; 12] = [
    "pending",
    "authorised",
    "authorized",
    "authorization",
    "void",
    "voided",
    "cancelled",
    "canceled",
    "failed",
    "declined",
    "rejected",
    "vorgemerkt",
];
/// A sum is a fixed charge from this many payments.
const LEAST_FOR_A_RHYTHM: usize = 5;

/// One account's twins, with what is needed to compare them.
struct Twins<'a> {
    account: &'a Account,
    customs: &'a Customs,
    frame: &'a Frame,
    /// The account's, in order of size.
    amounts: Vec<f64>,
}

/// The payments of one sum.
#[derive(Default)]
struct Series {
    /// Those that nothing explains.
    standing: Vec<Payment>,
    /// The first pair that the table explains, and how.
    explained: Option<([Payment; 2], Objection)>,
}

pub fn find(account: &Account, customs: &Customs, frame: &Frame) -> Vec<Episode> {
    let mut by_amount = account.payments.clone();
    by_amount.sort_by(|a, b| a.amount.total_cmp(&b.amount));
    let amounts = by_amount.iter().map(|payment| payment.amount).collect();
    let twins = Twins {
        account,
        customs,
        frame,
        amounts,
    };
    let same_sums = by_amount.chunk_by(|a, b| a.amount == b.amount);
    let sums = same_sums.clone().count();
    let all: Vec<Series> = same_sums
        .filter(|same| same.len() > 1)
        .map(|same| twins.series(same))
        .collect();
    let recurring = all
        .iter()
        .filter(|series| series.standing.len() > 1)
        .count();
    let mut episodes = Vec::new();
    for Series {
        standing,
        explained,
    } in all
    {
        let others_recurring = recurring - usize::from(standing.len() > 1);
        let habit = (others_recurring as f64 + 0.1) / (sums as f64 + 1.0);
        if let Some((pair, objection)) = explained {
            let answered = twins.episodes(pair, twins.chance(pair, habit), None);
            episodes.extend(answered.map(|episode| Episode {
                objection: Some(objection.clone()),
                ..episode
            }));
        }
        if standing.len() >= LEAST_FOR_A_RHYTHM {
            episodes.extend(twins.out_of_rhythm(&standing));
        }
        for pair in standing.windows(2).map(|pair| [pair[0], pair[1]]) {
            // Each further payment of the sum makes it more of a price.
            let price = FURTHER_REPEAT.powi(standing.len() as i32 - 2);
            episodes.extend(twins.episodes(pair, twins.chance(pair, habit) * price, None));
        }
    }
    episodes
}

fn rows_of(pair: [Payment; 2]) -> Vec<usize> {
    let [first, second] = pair.map(|payment| payment.row);
    vec![first.min(second), first.max(second)]
}

/// `2/4` as its two numbers.
fn instalment(cell: &str) -> Option<(u8, u8)> {
    let last = cell.rsplit(' ').next()?.trim_matches(['(', ')']);
    let (number, of) = last.split_once('/')?;
    Some((number.parse().ok()?, of.parse().ok()?)).filter(|(number, of)| number <= of)
}

impl Twins<'_> {
    fn cells(&self, pair: [Payment; 2], column: usize) -> [&str; 2] {
        pair.map(|payment| self.frame.table.cell(payment.row, column).trim())
    }

    fn differ(&self, pair: [Payment; 2], column: usize) -> bool {
        let [earlier, later] = self.cells(pair, column);
        !earlier.eq_ignore_ascii_case(later)
    }

    fn name(&self, column: usize) -> String {
        self.frame.columns[column].name.clone()
    }

    fn shared_document(&self, pair: [Payment; 2]) -> Option<Cell> {
        let column = self.customs.document?;
        let [earlier, later] = self.cells(pair, column);
        // "s/n" and "none" are no numbers.
        let is_shared = earlier.contains(|c: char| c.is_ascii_digit())
            && party_key(earlier) != 0
            && party_key(earlier) == party_key(later);
        is_shared.then(|| Cell {
            column: self.name(column),
            text: later.to_owned(),
        })
    }

    fn series(&self, same: &[Payment]) -> Series {
        let mut refunds = self.account.refunds_of(same[0].amount).to_vec();
        let mut series = Series::default();
        for &later in same {
            let answer = series.standing.last().and_then(|&earlier| {
                let pair = [earlier, later];
                let objection = (self.state(pair).or_else(|| self.allocation(pair)))
                    .or_else(|| reversal(pair, &mut refunds))?;
                Some((pair, objection))
            });
            if let Some(answer) = answer {
                // Of a pending row and its posted one, the posted one stands.
                series.standing.pop();
                series.explained.get_or_insert(answer);
            }
            series.standing.push(later);
        }
        series
    }

    fn state(&self, pair: [Payment; 2]) -> Option<Objection> {
        let column = (0..self.frame.columns.len()).find(|&column| {
            let cells = self.cells(pair, column);
            let is_unsettled =
                |cell: &&str| UNSETTLED.iter().any(|word| word.eq_ignore_ascii_case(cell));
            let are_instalments = || {
                let [earlier, later] = cells.map(instalment);
                earlier
                    .zip(later)
                    .is_some_and(|(earlier, later)| earlier.1 == later.1)
            };
            self.frame.columns[column].kind != Kind::Number
                && !matches!(self.frame.columns[column].role, Role::Label | Role::Ignored)
                && !self
                    .frame
                    .subject
                    .time
                    .contains(&self.frame.columns[column].name)
                && self.differ(pair, column)
                && (cells.iter().any(is_unsettled) || are_instalments())
        })?;
        let [earlier, later] = self.cells(pair, column).map(str::to_owned);
        Some(Objection {
            grounds: Grounds::State {
                earlier: Cell {
                    column: self.name(column),
                    text: earlier,
                },
                later,
            },
            strength: 1.0,
            rows: rows_of(pair),
        })
    }

    fn allocation(&self, pair: [Payment; 2]) -> Option<Objection> {
        let mut codings = self
            .customs
            .codings
            .iter()
            .filter(|_| pair[0].time == pair[1].time);
        let &coding = codings.find(|&&column| self.differ(pair, column))?;
        let document = self.shared_document(pair);
        Some(Objection {
            strength: if document.is_some() {
                1.0
            } else {
                ALLOCATION_WITHOUT_DOCUMENT
            },
            grounds: Grounds::Allocation {
                coding: self.name(coding),
                document,
            },
            rows: rows_of(pair),
        })
    }

    /// `habit` is the share of the party's other sums that recur.
    fn chance(&self, pair: [Payment; 2], habit: f64) -> f64 {
        let [earlier, later] = pair;
        let is_one_invoice = earlier.time != later.time && self.shared_document(pair).is_some();
        let timing = match later.time - earlier.time {
            _ if is_one_invoice => SAME_INVOICE,
            0.0 => (self.customs.same_day_twins / RARE_TWINS).clamp(1.0, LATE_REPEAT),
            ..=WINDOW => 1.0,
            gap => LATE_REPEAT * (gap / CANCELLED_WITHIN).max(1.0),
        };
        let is_recoded = self
            .customs
            .codings
            .iter()
            .any(|&column| self.differ(pair, column));
        let coding = if is_recoded && earlier.time != later.time {
            RECODED
        } else {
            1.0
        };
        let sum = if later.roundness() > 0 {
            ROUND_REPEAT
        } else {
            ODD_REPEAT
        };
        habit * sum * timing * coding
            + if is_one_invoice {
                0.0
            } else {
                self.coincidence(pair)
            }
    }

    /// The chance that one of the party's payments of about this size, and as near in time, has the very same cents.
    fn coincidence(&self, [earlier, later]: [Payment; 2]) -> f64 {
        let payments = &self.account.payments;
        let reach = (later.time - earlier.time).max(3.0 * DAY);
        let [start, end] = [later.time - reach, later.time + reach]
            .map(|bound| payments.partition_point(|payment| payment.time < bound));
        let sizes = 0.8 * later.amount..1.2 * later.amount;
        let [low, high] = [sizes.start, sizes.end]
            .map(|bound| self.amounts.partition_point(|&amount| amount < bound));
        let near = (high - low) as f64 * (end - start) as f64 / payments.len() as f64;
        let step = if later.amount.fract() == 0.0 {
            1.0
        } else {
            0.01
        };
        near * step / (sizes.end - sizes.start)
    }

    /// A charge that comes once in each period has come twice in one, and was not just early.
    fn out_of_rhythm(&self, series: &[Payment]) -> Vec<Episode> {
        let gaps: Vec<f64> = series
            .windows(2)
            .map(|pair| pair[1].time - pair[0].time)
            .collect();
        let in_order = sorted(gaps.iter().copied());
        let (shortest, usual) = (in_order[0], quantile(&in_order, 0.5));
        let periods = gaps.iter().map(|gap| (gap / usual).min(1.0)).sum::<f64>();
        let Some(place) = gaps.iter().position(|&gap| gap == shortest) else {
            return Vec::new();
        };
        // An early payment leaves a long gap beside the short one, and an extra one does not.
        let beside = &gaps[place.saturating_sub(1)..gaps.len().min(place + 2)];
        let is_extra =
            beside.iter().all(|&gap| gap < 1.4 * usual) && periods < gaps.len() as f64 - 0.5;
        if shortest >= usual / 3.0 || !is_extra {
            return Vec::new();
        }
        let irregular = gaps
            .iter()
            .filter(|&&gap| (gap - usual).abs() > usual / 2.0)
            .count();
        let chance = (irregular as f64 / gaps.len() as f64).powi(3);
        self.episodes([series[place], series[place + 1]], chance, Some(usual))
            .collect()
    }

    /// One for each of a pair. The later is the one that should not have been paid.
    fn episodes(
        &self,
        pair: [Payment; 2],
        chance: f64,
        rhythm: Option<f64>,
    ) -> impl Iterator<Item = Episode> {
        let [earlier, later] = pair;
        let views = [(later, earlier, 1.0), (earlier, later, FIRST_OF_PAIR)].into_iter();
        views.filter_map(move |(own, twin, share)| {
            let figures = || Figures::PaidTwice {
                amount: amount_cell(self.frame, own.row),
                after: own.after(&twin),
                twin: twin.row,
                rhythm,
                differences: self.differences(pair),
            };
            let episode = Episode::new(Test::PaidTwice, &pair, chance, own.amount, figures)?;
            Some(Episode {
                leads: vec![own.row],
                rarity: share * episode.rarity,
                ..episode
            })
        })
    }

    fn differences(&self, pair: [Payment; 2]) -> Vec<String> {
        let columns = self
            .frame
            .columns
            .iter()
            .enumerate()
            .filter(|(index, column)| {
                column.role != Role::Label
                    && !self.frame.subject.time.contains(&column.name)
                    && self.differ(pair, *index)
            });
        columns.map(|(_, column)| column.name.clone()).collect()
    }
}

/// Takes the refund that undoes one of a pair.
fn reversal(pair: [Payment; 2], refunds: &mut Vec<Payment>) -> Option<Objection> {
    let [earlier, later] = pair;
    let in_time = earlier.time..=later.time + CANCELLED_WITHIN;
    let refund = refunds.remove(
        refunds
            .iter()
            .position(|refund| in_time.contains(&refund.time))?,
    );
    Some(Objection {
        grounds: Grounds::Reversed {
            after: earlier.after(&refund),
        },
        strength: 1.0,
        rows: vec![refund.row],
    })
}
