//! A folder of months, closed and then changed.

use std::collections::BTreeMap;

use proptest::prelude::*;
use rand::seq::SliceRandom;
use tempfile::{TempDir, tempdir};

use crate::*;
use mad_base::numeric::rng;
use mad_engine::explain::FindingText;
use mad_engine::model::Job;

const VENDORS: [&str; 5] = ["Alder", "Birch", "Cedar", "Elm", "Fir"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Payment {
    month: u32,
    day: u32,
    vendor: &'static str,
    cents: u32,
}

fn payment(month: u32, number: u32) -> Payment {
    Payment {
        month,
        day: 1 + number % 28,
        vendor: VENDORS[number as usize % 5],
        cents: 10_000 + (number * 7919 + month * 1237) % 9000,
    }
}

/// Three months of thirty payments, and two equal ones in January.
fn quarter() -> Vec<Payment> {
    let months = (1..=3).flat_map(|month| (0..30).map(move |number| payment(month, number)));
    months.chain([payment(1, 4)]).collect()
}

fn plain(payments: &[Payment]) -> String {
    let line = |Payment {
                    month,
                    day,
                    vendor,
                    cents,
                }: &Payment| {
        format!(
            "2026-{month:02}-{day:02},{vendor},{}.{:02}\n",
            cents / 100,
            cents % 100
        )
    };
    "date,vendor,amount\n".to_owned() + &payments.iter().map(line).collect::<String>()
}

/// As a German spreadsheet would save them, with the columns moved, one renamed and one added.
fn saved_again(payments: &[Payment]) -> String {
    let line = |Payment {
                    month,
                    day,
                    vendor,
                    cents,
                }: &Payment| {
        let amount = (f64::from(*cents) / 100.0).to_string().replace('.', ",");
        format!("{amount};{vendor};{day:02}.{month:02}.2026;ok\n")
    };
    "amount;supplier;date;checked\n".to_owned() + &payments.iter().map(line).collect::<String>()
}

fn open(folder: &TempDir, text: &str, period: &str) -> Result<Review> {
    let path = folder.path().join("table.csv");
    std::fs::write(&path, text)?;
    let options = OpenOptions {
        job: Job {
            location: path.as_path().into(),
            ..Job::default()
        },
        store: Some(folder.path().join("store.db")),
        reviewer: "ann".into(),
        deciding: true,
        period: period.into(),
        ..OpenOptions::default()
    };
    options
        .open(&Progress::default())?
        .review(Fitting::Usual, &Progress::default())
}

fn with_january_closed() -> TempDir {
    let folder = tempdir().unwrap();
    open(&folder, &plain(&quarter()), "2026-01")
        .unwrap()
        .close(true)
        .unwrap();
    folder
}

fn late(review: &Review) -> Vec<(usize, String)> {
    let without_day = |text: String, day: &str| text.replace(day, "DAY");
    (review.late())
        .map(|(row, late)| {
            (
                row,
                without_day(FindingText::from(late).text, &late.closed_on),
            )
        })
        .collect()
}

fn dismiss(review: &mut Review, row: usize) {
    let decision = Decision {
        action: Action::Dismiss,
        reason: String::new(),
        note: String::new(),
    };
    let shown = review.explain(row).unwrap();
    review.decide(&[row], shown, &decision).unwrap();
    review.refresh().unwrap();
}

#[test]
fn added_edited_and_vanished_rows_are_told() {
    let folder = with_january_closed();
    let mut payments = quarter();
    payments[2].cents = 99_000;
    payments.remove(7);
    payments.push(Payment {
        month: 1,
        day: 30,
        vendor: "Gorse",
        cents: 500,
    });
    let review = open(&folder, &plain(&payments), "open").unwrap();
    assert_eq!(
        late(&review),
        [
            (2, "It was edited after 2026-01 was closed on DAY: amount was \"180.75\" (now \"990.00\")".into()),
            (90, "It was added after 2026-01 was closed on DAY".into())
        ]
    );
    assert_eq!(
        review.gone().map(GoneRow::text).collect::<Vec<_>>(),
        ["2026-01-08 · Cedar · 126.70"]
    );
    assert_eq!(review.period().name(), "2026-02..2026-03 (open)");
    let mut first = review.queue(&State::Flagged.into(), Order::Score, Unit::Cases)[..2].to_vec();
    first.sort_unstable();
    assert_eq!((first, review.finding_of(90)), (vec![2, 90], Some("late")));
}

#[test]
fn a_late_row_is_asked_once_and_closed_with_the_next_period() {
    let folder = with_january_closed();
    let mut payments = quarter();
    payments[2].cents = 99_000;
    payments.remove(7);
    let text = plain(&payments);
    dismiss(&mut open(&folder, &text, "open").unwrap(), 2);
    open(&folder, &text, "2026-02")
        .unwrap()
        .close(true)
        .unwrap();
    let march = open(&folder, &text, "open").unwrap();
    assert_eq!(
        (
            march.period().count,
            march.late().count(),
            march.gone().count()
        ),
        (30, 0, 0)
    );
    assert_eq!(open(&folder, &text, "2026-01").unwrap().gone().count(), 2);
}

#[test]
fn a_month_that_is_reopened_stays_closed_by_its_quarter() {
    let (folder, text) = (with_january_closed(), plain(&quarter()));
    open(&folder, &text, "2026-01..2026-02")
        .unwrap()
        .close(true)
        .unwrap();
    let reopened = open(&folder, &text, "all")
        .unwrap()
        .reopen(&"2026-01".into());
    assert_eq!(reopened.unwrap(), ["2026-01"]);
    let review = open(&folder, &text, "open").unwrap();
    assert_eq!((review.period().count, review.late().count()), (30, 0));
}

#[test]
fn a_stray_date_is_not_the_latest_month_and_no_date_is_always_open() {
    let text = plain(&quarter()) + "2062-03-01,Elm,5.00\n,Fir,6.00\n";
    let folder = tempdir().unwrap();
    assert_eq!(
        open(&folder, &text, "latest").unwrap().period().name(),
        "2026-03"
    );
    assert!(
        !open(&folder, &text, "2026-01..2026-02")
            .unwrap()
            .period()
            .contains(92)
    );
    open(&folder, &text, "2026-01..2026-02")
        .unwrap()
        .close(true)
        .unwrap();
    let rest = open(&folder, &text, "open").unwrap();
    assert!(rest.period().contains(92));
    rest.close(true).unwrap();
    let review = open(&folder, &(text + "2026-04-01,Elm,7.00\n"), "open").unwrap();
    assert_eq!(
        (
            review.period().rows().collect::<Vec<_>>(),
            review.late().count()
        ),
        (vec![92, 93], 0)
    );
}

#[test]
fn what_changed_names_the_new_the_stopped_and_the_moved() {
    let mut payments = quarter();
    payments.retain(|payment| (payment.month, payment.vendor) != (3, "Fir"));
    payments.push(Payment {
        month: 3,
        day: 9,
        vendor: "Gorse",
        cents: 500,
    });
    payments.push(Payment {
        month: 3,
        day: 9,
        vendor: "Elm",
        cents: 900_000,
    });
    let review = open(&tempdir().unwrap(), &plain(&payments), "2026-03").unwrap();
    let changes = review.changes().unwrap();
    let first = changes.lists().map(|(_, list)| list[0].value.as_str());
    assert_eq!(
        (first, changes.new.len(), changes.stopped.len()),
        (["Gorse", "Fir", "Elm"], 1, 1)
    );
    let sum = |month| {
        let own = payments
            .iter()
            .filter(|payment| (payment.month, payment.vendor) == (month, "Elm"));
        own.map(|payment| f64::from(payment.cents)).sum::<f64>() / 100.0
    };
    assert!((changes.moved[0].amount - sum(3)).abs() < 1e-6);
    assert!((changes.moved[0].usual - sum(1).midpoint(sum(2))).abs() < 1e-6);
    assert_eq!(
        changes
            .totals
            .iter()
            .map(|total| total.rows)
            .collect::<Vec<_>>(),
        [31, 30, 26]
    );
}

#[test]
fn a_month_that_has_only_begun_is_set_beside_the_same_days_of_others() {
    let mut payments = quarter();
    payments.retain(|payment| payment.month < 3 || payment.day <= 3);
    let review = open(&tempdir().unwrap(), &plain(&payments), "2026-03").unwrap();
    let changes = review.changes().unwrap();
    assert_eq!(
        changes
            .totals
            .iter()
            .map(|total| total.rows)
            .collect::<Vec<_>>(),
        [5, 5, 5]
    );
    assert!(changes.stopped.is_empty());
    assert!(changes.sentence().contains("up to 2026-03-03"));
}

/// Something that may become of a file after January was closed.
#[derive(Clone, Debug)]
enum Step {
    Add(u32, u32),
    Copy(usize),
    Remove(usize),
    Edit(usize),
    Shuffle(usize),
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        (1..5u32, 0..60u32).prop_map(|(month, number)| Step::Add(month, number)),
        (0..80usize).prop_map(Step::Copy),
        (0..80usize).prop_map(Step::Remove),
        (0..80usize).prop_map(Step::Edit),
        (0..99usize).prop_map(Step::Shuffle),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The closed rows are exactly those that January had and still has, and the open period has all the others.
    #[test]
    fn every_row_is_either_closed_or_open(steps in prop::collection::vec(step(), 0..10), is_saved_again: bool) {
        let folder = with_january_closed();
        let mut payments = quarter();
        for step in steps {
            match step {
                Step::Add(month, number) => payments.push(payment(month, number)),
                Step::Copy(row) => payments.push(payments[row].clone()),
                Step::Remove(row) => drop(payments.remove(row)),
                Step::Edit(row) => payments[row].cents += 1,
                Step::Shuffle(seed) => payments.shuffle(&mut rng(1, seed)),
            }
        }
        let text = if is_saved_again { saved_again(&payments) } else { plain(&payments) };
        let review = open(&folder, &text, "open").unwrap();

        let mut unclaimed = BTreeMap::<Payment, usize>::new();
        for payment in quarter().into_iter().filter(|payment| payment.month == 1) {
            *unclaimed.entry(payment).or_default() += 1;
        }
        for (row, payment) in payments.iter().enumerate() {
            let was_closed = unclaimed.get_mut(payment).filter(|left| **left > 0).map(|left| *left -= 1).is_some();
            prop_assert_eq!(review.periods().closed.contains(row), was_closed);
            prop_assert_eq!(review.period().contains(row), !was_closed);
            prop_assert_eq!(review.finding_of(row) == Some("late"), !was_closed && payment.month == 1);
        }
        let edited = review.late().filter(|(_, late)| !late.edits.is_empty()).count();
        prop_assert_eq!(review.gone().count() + edited, unclaimed.values().sum::<usize>());
    }
}
