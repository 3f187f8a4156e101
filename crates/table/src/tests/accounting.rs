//! Every line of a source is a row, or is listed as left out.

use super::*;

pub const BOXED: &str = "05.07.2026   Line items   1
------------------------------
|Day       |Vendor |   Amount|
|----------------------------|
|01.01.2026|Alder  |  825,24-|
|02.01.2026|Birch  |1.515,85-|
|02.01.2026|Cedar  |  466,38-|
------------------------------

05.07.2026   Line items   2
------------------------------
|Day       |Vendor |   Amount|
|----------------------------|
|13.01.2026|Alder  |   12,00-|
------------------------------
";

const PAYMENTS: &str = "2026-01-05,Alder,120.15\n2026-01-06,Birch,80.41\n2026-01-07,Cedar,33.07\n2026-01-08,Alder,19.99\n";

/// The lines that were left out for a reason.
fn omitted(table: &Table, reason: Omission) -> Vec<u64> {
    let all = table.left_out.all().iter();
    all.filter(|lines| lines.reason == reason)
        .flat_map(|lines| lines.from..=lines.to)
        .collect()
}

#[test]
fn a_payment_that_repeats_or_settles_others_is_no_total() {
    let below_subtotal = |rows: &str| {
        format!(
            "vendor,centre,amount\nAlder,north,10.15\nBirch,south,20.41\nSubtotal,,30.56\n{rows}Elm,west,7.77\n"
        )
    };
    for (text, count) in [
        (below_subtotal("Ivy,,1284.56\nIvy,,1284.56\n"), 5),
        (below_subtotal("Ivy,north,1284.56\nIvy,,1284.56\n"), 5),
        (
            below_subtotal("Total Gas,,1284.56\nTotal Gas,,1284.56\n"),
            5,
        ),
        (
            below_subtotal("Ivy,,1284.56\nIvy,,1284.56\nIvy,,2569.12\n"),
            6,
        ),
        (
            format!("day,vendor,amount\n{PAYMENTS}2026-01-09,Summit Tools,253.62\n"),
            5,
        ),
        (
            format!("day,vendor,amount\n{PAYMENTS}2026-01-09,Total,\n"),
            5,
        ),
    ] {
        assert_eq!(table(&text).rows(), count, "{text}");
    }
}

#[test]
fn rows_that_differ_only_in_a_long_id_are_all_read() {
    let row = |n: u64| {
        format!(
            "{},{},45.00\n",
            20_260_105_123_456_700 + n,
            ["north", "", "Total Gas"][n as usize % 3]
        )
    };
    let read = table("id,centre,fee\n".to_owned() + &(0..120).map(row).collect::<String>());
    assert_eq!(read.rows(), 120);
}

#[test]
fn a_total_may_stand_above_its_rows() {
    let read = table(format!(
        "day,vendor,amount\nAll services,,253.62\n{PAYMENTS}"
    ));
    assert_eq!((read.rows(), omitted(&read, Omission::Total)), (4, vec![2]));
}

#[test]
fn balances_are_told_by_their_names_or_their_figures() {
    for (first, last, count) in [
        ("Opening balance", "Balance c/f", 4),
        ("Alkusaldo tilillä", "Loppusaldo tilillä", 4),
        ("Opening Night Tickets", "Balance Yoga", 6),
    ] {
        let read = table(format!(
            "day,text,amount\n2026-01-01,{first},1000.11\n{PAYMENTS}2026-01-31,{last},1253.73\n"
        ));
        assert_eq!(read.rows(), count, "{first}");
        assert_eq!(omitted(&read, Omission::Balance).len(), 6 - count);
    }
}

#[test]
fn headings_between_the_rows_become_a_column() {
    let read = table(format!(
        "day,vendor,amount\nTravel,,\n{PAYMENTS}Rent,,\n{PAYMENTS}"
    ));
    assert_eq!(omitted(&read, Omission::GroupHeading), [2, 7]);
    assert_eq!([read.cell(3, 3), read.cell(4, 3)], ["Travel", "Rent"]);
}

#[test]
fn a_second_table_is_left_out_but_never_a_row_that_fits_the_first() {
    let first = format!("day,vendor,amount\n{}", PAYMENTS.repeat(8));
    let read = table(format!(
        "{first}\nFund,Units,Value,Change\nFund A,541,29619.82,2\nFund B,267,33215.34,-1\nFund C,12,5.55,0\n"
    ));
    assert_eq!(
        (read.rows(), omitted(&read, Omission::OtherTable)),
        (32, vec![35, 36, 37, 38])
    );
    let read = table(format!("{first}\nPosted,Payee,Sum paid\n{PAYMENTS}"));
    assert_eq!(read.rows(), 36);
}

#[test]
fn a_printed_list_is_read_without_its_box_and_its_page_headings() {
    let read = table(BOXED);
    assert_eq!(read.names, ["Day", "Vendor", "Amount"]);
    assert_eq!(read.lines, [5, 6, 7, 14]);
}

#[test]
fn lines_that_are_quoted_as_a_whole_hold_their_cells() {
    let read = table(
        "day,payee,amount\n\"2026-01-01,Alder,\"\"423,10\"\"\"\n2026-01-02,Birch,7\n\"2026-01-03,Elm,\"\"1,50\"\"\"\n",
    );
    assert_eq!(rows(&read)[0], ["2026-01-01", "Alder", "423,10"]);
    assert_eq!(
        table("address\n\"12, High St\"\n\"7, Low Rd\"\n\"9, Mill Ln\"\n").names,
        ["address"]
    );
}

/// Whether each line is in one row or in one entry of those left out, and in nothing else.
fn is_accounted_for(text: &str, read: &Table) -> bool {
    let mut lines: Vec<u64> = read
        .left_out
        .all()
        .iter()
        .flat_map(|lines| lines.from..=lines.to)
        .collect();
    for row in 0..read.rows() {
        let breaks: usize = read.row(row).map(|cell| cell.matches('\n').count()).sum();
        lines.extend(read.line(row)..=read.line(row) + breaks as u64);
    }
    lines.sort_unstable();
    lines.into_iter().eq(1..=text.lines().count() as u64)
}

#[test]
fn logs_and_other_formats_account_for_their_lines() {
    let json = "{\"a\": 1}\n\n# note\n{\"a\": 2}\n";
    for text in [
        formats::WEB_LOG,
        formats::ZEEK,
        formats::W3C,
        formats::SYSLOG,
        reports::GROUPED,
        ARFF,
        BOXED,
        json,
    ] {
        assert!(is_accounted_for(text, &table(text)), "{text}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_line_is_a_row_or_listed_as_left_out(
        above in prop::collection::vec(prop::sample::select(&["Spend report", "", "Account:,1234", "# made today"][..]), 0..4),
        kinds in prop::collection::vec(0..24usize, 0..60),
        skip_rows in prop::option::of(0..1usize),
        piece in 1..400usize,
    ) {
        let mut text: String = above.iter().map(|line| format!("{line}\n")).collect();
        text += "day,vendor,amount\n";
        text += &PAYMENTS.repeat(30);
        let (mut payments, mut cents) = (120, 30 * 25_362);
        for (place, kind) in kinds.into_iter().enumerate() {
            let amount = 1000 + place * 137;
            text += &match kind {
                0 => "\n".into(),
                1 => ",,\n".into(),
                2 => "# checked\n".into(),
                3 => "day,vendor,amount\n".into(),
                4 => "-----,-----,-----\n".into(),
                5 => format!("Total,\"for\nall\",{}.{:02}\n", cents / 100, cents % 100),
                6 => "Printed on 9 January\n".into(),
                7 => "2026-02-01,Opening balance,5.00\n".into(),
                8 => "\nFund,Units,Value\nFund A,541,29619.82\n".into(),
                9 => "too,many,cells,here\n".into(),
                _ => {
                    (payments, cents) = (payments + 1, cents + amount);
                    let vendor = ["Alder", "\"two\nlines\"", "Total Gas"][kind % 3];
                    format!("2026-01-20,{vendor},{}.{:02}\n", amount / 100, amount % 100)
                }
            };
        }
        let reading = Reading { skip_bad_lines: true, skip_rows, ..Reading::default() };
        let whole = Table::parse(text.clone().into(), &reading).unwrap();
        let streamed = Batches::open(Source::trickling(text.as_bytes(), piece), &(&reading).into()).unwrap().keep().unwrap();
        for read in [whole, streamed] {
            prop_assert!(is_accounted_for(&text, &read), "{text}");
            prop_assert_eq!(read.column(0).filter(|day| day.starts_with("2026-01")).count(), payments);
        }
    }
}
