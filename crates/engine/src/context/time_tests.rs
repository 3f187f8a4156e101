//! Time itself raises no alarm, and hides none. Each table has one wrong row, which is its last.

use chrono::{Datelike, Days, NaiveDate};
use rand::Rng as _;

use crate::explain::Reason;
use crate::testing::analyse;
use mad_base::numeric::{Rng, descending, rng};

fn day(since_start: usize) -> NaiveDate {
    NaiveDate::from_ymd_opt(2024, 1, 1).unwrap() + Days::new(since_start as u64)
}

/// Two years with a row a day. `line` writes each from its day and one of nine suppliers.
fn two_years(
    header: &str,
    mut line: impl FnMut(NaiveDate, usize, &mut Rng) -> String,
    wrong: &str,
) -> String {
    let rng = &mut rng(3, 0);
    let lines: String = (0..730)
        .map(|row| line(day(row), rng.gen_range(0..9), rng) + "\n")
        .collect();
    format!("{header}\n{lines}{wrong}\n")
}

#[track_caller]
fn reason_of_the_first(text: &str) -> String {
    let analysis = analyse(text);
    let first = descending(&analysis.scores().debated)[0];
    let reason = Reason::of_row(&analysis, first).text();
    assert_eq!(first, analysis.rows() - 1, "{reason}");
    reason
}

#[test]
fn a_bill_is_judged_by_the_prices_of_its_time() {
    let trends: [fn(NaiveDate) -> f64; 3] = [
        |date| 1.004f64.powi((date - day(0)).num_days() as i32),
        |date| if date.year() == 2025 { 7.5 } else { 1.0 },
        |date| 3.0 + 2.0 * (f64::from(date.ordinal()) / 58.1).cos(),
    ];
    let reasons = trends.map(|trend| {
        let line = |date: NaiveDate, _, rng: &mut Rng| {
            let supplier = date.ordinal() % 9;
            let amount = (100 + 40 * supplier) as f64 * trend(date) * rng.gen_range(0.95..1.05);
            // With two decimals, some sums would be paid twice by chance.
            format!("{date},S{supplier},{amount:.4}")
        };
        let wrong = format!("{},S2,{:.4}", day(182), 3.1 * 180.0 * trend(day(182)));
        reason_of_the_first(&two_years("date,supplier,amount", line, &wrong))
    });
    assert!(
        reasons[1].contains("would be in step with other values of supplier"),
        "{reasons:?}"
    );
}

#[test]
fn a_stalled_feed_does_not_hide_one_late_posting() {
    let line = |date: NaiveDate, supplier, rng: &mut Rng| {
        let is_stalled = (day(100)..day(140)).contains(&date);
        let posted = if is_stalled {
            day(140)
        } else {
            date + Days::new(rng.gen_range(0..3))
        };
        format!(
            "{date},{posted},S{supplier},{:.2}",
            rng.gen_range(50.0..60.0)
        )
    };
    let wrong = format!("{},{},S2,55.01", day(300), day(315));
    let reason = reason_of_the_first(&two_years("bought,posted,supplier,amount", line, &wrong));
    assert!(
        reason.starts_with("posted is 15 days after bought"),
        "{reason}"
    );
}

#[test]
fn a_new_chart_of_accounts_has_rules_of_its_own() {
    let line = |date: NaiveDate, _, rng: &mut Rng| {
        let supplier = date.ordinal() as usize % 9;
        let account = ["fuel", "rent", "food", "energy", "premises", "meals"]
            [supplier % 3 + 3 * usize::from(date.year() == 2025)];
        format!(
            "{date},S{supplier},{account},{:.2}",
            rng.gen_range(50.0..60.0)
        )
    };
    let wrong = format!("{},S0,rent,55.01", day(150));
    let reason = reason_of_the_first(&two_years("date,supplier,account,amount", line, &wrong));
    assert!(
        reason.contains("rows of supplier S0 before the change of 1 January 2025 it is \"fuel\""),
        "{reason}"
    );
}

#[test]
fn a_yearly_bill_is_no_news() {
    let line = |date: NaiveDate, supplier, rng: &mut Rng| match date.ordinal() {
        70 => format!("{date},S1,{:.2}", rng.gen_range(9000.0..9500.0)),
        _ => format!("{date},S{supplier},{:.2}", rng.gen_range(50.0..60.0)),
    };
    let wrong = format!("{},S4,400.10", day(400));
    let reason = reason_of_the_first(&two_years("date,supplier,amount", line, &wrong));
    assert!(reason.starts_with("amount"), "{reason}");
}
