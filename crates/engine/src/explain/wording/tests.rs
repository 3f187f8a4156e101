//! One small table for each kind of finding, and what is said of its last row.

use super::FindingText;
use crate::context::Finding;
use crate::explain::Reason;
use crate::testing::analyse;

/// A year of payments, one every third day, to three vendors with their own sizes of amount.
fn payments(last_rows: &str) -> String {
    let line = |row: usize| {
        let (vendor, size) = [("Alder", 100), ("Birch", 300), ("Cedar", 700)][row % 3];
        format!(
            "{},{vendor},{}.{}\n",
            day(3 * row),
            size + row * 7 % 40,
            11 + row % 89
        )
    };
    table("paid_on,vendor,amount", 120, line, last_rows)
}

/// The same with no party, so that it is no ledger.
fn card_payments(last_rows: &str) -> String {
    payments(last_rows).replacen("vendor", "card", 1)
}

fn table(header: &str, rows: usize, line: impl Fn(usize) -> String, last_rows: &str) -> String {
    format!(
        "{header}\n{}{last_rows}\n",
        (0..rows).map(line).collect::<String>()
    )
}

fn day(since_new_year: usize) -> chrono::NaiveDate {
    chrono::NaiveDate::from_yo_opt(2026, 1 + since_new_year as u32).unwrap()
}

#[track_caller]
fn finding(kind: &str, text: &str) -> Finding {
    let analysis = analyse(text);
    let mut findings = Reason::of_row(&analysis, analysis.rows() - 1)
        .findings
        .into_iter();
    findings
        .find(|finding| finding.kind().name() == kind)
        .expect("it is not found")
}

#[track_caller]
fn said(kind: &str, text: &str) -> String {
    FindingText::from(&finding(kind, text)).text
}

#[test]
fn a_payment_made_twice() {
    let text = payments("2026-06-01,Birch,318.47\n2026-06-04,Birch,318.47");
    assert_eq!(
        said("repeat", &text),
        "vendor Birch has amount 318.47 3 days earlier too, in row 121; the two differ in nothing else"
    );
    assert_eq!(finding("repeat", &text).at_stake, Some(318.47));
}

#[test]
fn an_amount_unlike_its_vendors() {
    assert_eq!(
        said("usual", &payments("2026-06-01,Alder,950.00")),
        "amount is 950.00; for vendor Alder it is usually 110.4 to 129.4 (40 rows), and the next largest is 139.68"
    );
}

#[test]
fn three_rows_show_no_habit() {
    let text = card_payments("2026-02-01,Ivy,21.40\n2026-05-01,Ivy,22.10\n2026-09-01,Ivy,395.00");
    assert_eq!(
        said("usual", &text),
        "amount is 395.00; for card Ivy the median is about 22.1 (only 3 rows)"
    );
}

#[test]
fn a_purchase_split_under_a_limit() {
    let text =
        payments("2026-06-01,Alder,4910.00\n2026-06-02,Alder,4975.50\n2026-06-02,Alder,4890.25");
    assert_eq!(
        said("split", &text),
        "vendor Alder has 3 amounts within 1 day that are each just under 5,000, and total 14,775.75"
    );
}

#[test]
fn a_burst_counts_every_spelling_and_says_so() {
    let line = |row: usize| {
        format!(
            "{} {:02}:00,Card {},{}\n",
            day(row / 24),
            row % 24,
            row % 30,
            20 + row * 7 % 13
        )
    };
    let rows: Vec<String> = (0..9)
        .map(|row| format!("2026-01-20 03:1{row},CARD-7,2{row}"))
        .collect();
    assert_eq!(
        said(
            "burst",
            &table("time,card,size", 1200, line, &rows.join("\n"))
        ),
        "card CARD-7 (however spelled) has 9 rows within 8 minutes, of 49 in all"
    );
}

#[test]
fn a_device_shared_by_many_users() {
    let line = |row: usize| format!("U{row},D{},{}\n", row.min(110), 20 + row * 7 % 13);
    assert_eq!(
        said(
            "shared",
            &table("user,device,age", 119, line, "U119,D110,25")
        ),
        "device D110 goes with 10 values of user; 99.1% of its kind have no more than one"
    );
}

#[test]
fn a_reading_that_jumps() {
    let line = |row: usize| format!("{},{}.{}\n", day(row), 50 + row / 20, row * 7 % 10);
    assert_eq!(
        said("shift", &table("day,level", 120, line, "2026-05-01,80.0")),
        "level rose to 80; over the 5 readings before, about 55.5"
    );
}

#[test]
fn a_vendor_booked_to_another_account() {
    let line = |row: usize| {
        format!(
            "V{},{},{}\n",
            row % 3,
            ["rent", "fuel", "food"][row % 3],
            20 + row * 7 % 13
        )
    };
    assert_eq!(
        said(
            "pairing",
            &table("vendor,kind,amount", 120, line, "V0,fuel,25")
        ),
        "vendor is \"V0\"; in 40 of the 41 rows of kind fuel it is \"V1\""
    );
}

#[test]
fn a_delivery_before_its_order() {
    let line = |row: usize| format!("{},{}\n", day(row), day(row + 2 + row % 4));
    assert_eq!(
        said(
            "gap",
            &table("ordered,delivered", 120, line, "2026-03-10,2026-03-01")
        ),
        "delivered is 9 days before ordered; usually it is 2 days to 5 days after"
    );
}

#[test]
fn a_number_written_as_words() {
    assert_eq!(
        said("shape", &payments("2026-06-01,Alder,about 120")),
        "amount is written \"about 120\"; 120 other cells are plain numbers"
    );
}

#[test]
fn a_message_like_no_other() {
    let line = |row: usize| format!("job {row} has finished its work,{}\n", row * 7 % 13);
    assert_eq!(
        said(
            "text",
            &table("message,took", 120, line, "the disk is on fire,5")
        ),
        "message says \"the disk is on fire\"; that form is in 1 of 121 rows"
    );
}

#[test]
fn the_same_figures_about_the_same_subject_are_one_fact() {
    let [first, again, other] = ["Alder,950.00", "Alder,950.00", "Alder,951.00"]
        .map(|row| finding("usual", &payments(&format!("2026-06-01,{row}"))).fact());
    assert!(first == again && first != other);
}

#[test]
fn a_yes_or_a_seldom_value_is_called_rare_and_not_high() {
    let line = |row: usize| format!("{},{}\n", usize::from(row % 33 == 5), [10, 20, 50][row % 3]);
    for (last_row, said) in [
        ("1,20", "waived 1 is rare: about 3% of rows"),
        ("0,23", "fee 23 is one of its rarer values"),
    ] {
        let analysis = analyse(&table("waived,fee", 399, line, last_row));
        let reason = Reason::of_row(&analysis, 399).text();
        assert!(reason.starts_with(said), "{reason}");
    }
}
