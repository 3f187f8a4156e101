//! One party's payments, and what is customary in the whole ledger.

use foldhash::HashMap;

use crate::context::{Interval, Period};
use crate::features::{Frame, Name, Role};
use mad_base::numeric::{mean, quantile, sorted};

/// A column codes a payment if neighbouring payments to different parties differ in it this often.
/// One that only follows the date, such as a period's number, does not.
const LEAST_VARIED: f64 = 0.3;

/// One row of an account.
#[derive(Clone, Copy)]
pub struct Payment {
    pub row: usize,
    pub time: f64,
    /// Its size, once it is in an account.
    pub amount: f64,
    /// Whether the time of day is known.
    pub has_clock: bool,
}

/// One party's rows in one currency, in the order of time.
#[derive(Clone)]
pub struct Account {
    /// The sign that most of its amounts have. Those are its payments, and the others its refunds.
    pub sign: f64,
    pub payments: Vec<Payment>,
    /// In order of size.
    pub refunds: Vec<Payment>,
    pub is_spelled_variously: bool,
    /// Each month's largest payment, and the same of refunds, largest first.
    pub monthly_peaks: [Vec<Payment>; 2],
}

/// What the tests of one account need to know of all the others.
pub struct Customs {
    /// The columns that say who paid or what is charged: a card, an account, a cost centre.
    pub codings: Vec<usize>,
    pub document: Option<usize>,
    /// The share of payments that have a twin on their own day.
    pub same_day_twins: f64,
    /// The share that are multiples of 10, of 100 and of 1,000.
    pub round: [f64; 3],
    /// The times of all payments, in order.
    times: Vec<f64>,
}

impl Payment {
    /// How many zeros end its whole part, up to 3.
    pub fn roundness(&self) -> usize {
        let steps = [10.0, 100.0, 1000.0].into_iter();
        steps.take_while(|step| self.amount % step == 0.0).count()
    }

    /// Negative if the other is the later one.
    pub fn after(&self, other: &Self) -> Interval {
        match self.time - other.time {
            0.0 if self.has_clock => Interval::SameTime,
            0.0 => Interval::SameDay,
            seconds => Interval::Seconds(seconds),
        }
    }
}

pub fn total(payments: &[Payment]) -> f64 {
    payments.iter().map(|payment| payment.amount).sum()
}

/// Payments in order, cut into those of each period.
pub fn by_period(payments: &[Payment], period: Period) -> Vec<&[Payment]> {
    let chunks =
        payments.chunk_by(|a, b| a.time == b.time || period.of(a.time) == period.of(b.time));
    chunks.collect()
}

fn monthly_peaks(payments: &[Payment]) -> Vec<Payment> {
    let mut peaks: Vec<Payment> = by_period(payments, Period::Month)
        .into_iter()
        .filter_map(|month| {
            month
                .iter()
                .copied()
                .max_by(|a, b| a.amount.total_cmp(&b.amount))
        })
        .collect();
    peaks.sort_by(|a, b| b.amount.total_cmp(&a.amount));
    peaks
}

impl Account {
    /// The amounts of `rows` have their signs.
    pub fn new<'a>(
        rows: impl Iterator<Item = Payment> + Clone,
        name_in: impl Fn(usize) -> &'a str,
    ) -> Self {
        let mut names = rows.clone().map(|payment| name_in(payment.row));
        let name = names.next().unwrap_or_default();
        let count: f64 = rows.clone().map(|row| row.amount.signum()).sum();
        let first = rows.clone().next().map_or(1.0, |row| row.amount);
        let sign = if count == 0.0 { first } else { count }.signum();
        let [payments, mut refunds] = [sign, -sign].map(|sign| -> Vec<Payment> {
            let own = rows.clone().filter(|row| row.amount.signum() == sign);
            own.map(|row| Payment {
                amount: row.amount.abs(),
                ..row
            })
            .collect()
        });
        let monthly_peaks = [monthly_peaks(&payments), monthly_peaks(&refunds)];
        refunds.sort_by(|a, b| a.amount.total_cmp(&b.amount));
        Self {
            sign,
            is_spelled_variously: names.any(|other| !other.eq_ignore_ascii_case(name)),
            monthly_peaks,
            payments,
            refunds,
        }
    }

    pub fn refunds_of(&self, amount: f64) -> &[Payment] {
        let [start, end] = [amount, amount.next_up()]
            .map(|bound| self.refunds.partition_point(|refund| refund.amount < bound));
        &self.refunds[start..end]
    }

    /// The same payments with other amounts.
    pub fn with_amounts(&self, amount_of: impl Fn(&Payment) -> f64) -> Self {
        let mut changed = self.clone();
        for payment in &mut changed.payments {
            payment.amount = amount_of(payment);
        }
        changed
    }

    /// The payments of each day. A day's rows are often lines of one payment, so chances are counted in days.
    pub fn days(&self) -> Vec<&[Payment]> {
        by_period(&self.payments, Period::Day)
    }
}

impl Customs {
    /// `rows` are those of the accounts, in the order of time.
    pub fn new(frame: &Frame, accounts: &[Account], rows: &[usize], parties: &[u64]) -> Self {
        let payments = || accounts.iter().flat_map(|account| &account.payments);
        let is_document =
            |column: usize| Name::new(&frame.columns[column].name).suggests_document();
        let is_coding = |&column: &usize| {
            let codes = frame.values[column].codes();
            let neighbours = rows
                .windows(2)
                .filter(|pair| parties[pair[0]] != parties[pair[1]]);
            frame.columns[column].role == Role::Category
                && Some(column) != frame.books.party
                && !is_document(column)
                && mean(neighbours.map(|pair| f64::from(codes[pair[0]] != codes[pair[1]])))
                    > LEAST_VARIED
        };
        let twins: usize = (accounts.iter().flat_map(Account::days))
            .map(|day| {
                let amounts = sorted(day.iter().map(|payment| payment.amount));
                amounts.windows(2).filter(|pair| pair[0] == pair[1]).count()
            })
            .sum();
        Self {
            codings: (0..frame.columns.len()).filter(is_coding).collect(),
            document: (0..frame.columns.len()).find(|&column| {
                matches!(frame.columns[column].role, Role::Category | Role::Id)
                    && is_document(column)
            }),
            same_day_twins: twins as f64 / rows.len() as f64,
            round: [1, 2, 3].map(|zeros| {
                mean(payments().map(|payment| f64::from(payment.roundness() >= zeros)))
            }),
            times: sorted(payments().map(|payment| payment.time)),
        }
    }

    /// The share of the ledger's payments that were made before a time.
    pub fn share_before(&self, time: f64) -> f64 {
        self.times.partition_point(|&other| other < time) as f64 / self.times.len() as f64
    }
}

/// For each currency, the size that a quarter of its amounts exceed.
pub fn sizeable(amounts: &[f64], currencies: &[u64]) -> HashMap<u64, f64> {
    let mut sizes = HashMap::<u64, Vec<f64>>::default();
    for (amount, &currency) in amounts
        .iter()
        .zip(currencies)
        .filter(|(amount, _)| amount.is_normal())
    {
        sizes.entry(currency).or_default().push(amount.abs());
    }
    let each = sizes.into_iter();
    each.map(|(currency, sizes)| (currency, quantile(&sorted(sizes), 0.75)))
        .collect()
}
