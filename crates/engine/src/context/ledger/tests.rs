//! Small ledgers, each with one routine or one wrong payment at its end.

use rand::Rng as _;

use crate::explain::{ExplainedTrace, relation_text};
use crate::model::{Analysis, Description, Settings};
use crate::testing::{analyse, analyse_with, flagged, frame};
use mad_base::numeric::rng;

const VENDORS: [&str; 6] = ["Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel"];

fn day(since_new_year: usize) -> chrono::NaiveDate {
    chrono::NaiveDate::from_yo_opt(2026, 1 + since_new_year as u32).unwrap()
}

/// A year of payments, one a day. `line` writes each from its day, vendor and amount.
fn year(header: &str, line: impl Fn(chrono::NaiveDate, &str, f64) -> String) -> String {
    let rng = &mut rng(7, 0);
    let lines = (0..360).map(|row| {
        let amount = f64::from(rng.gen_range(10_000..20_000)) / 100.0;
        line(day(row), VENDORS[row % 6], amount) + "\n"
    });
    format!("{header}\n{}", lines.collect::<String>())
}

fn ledger(last_rows: &str) -> Analysis {
    let line = |day, vendor: &str, amount: f64| {
        format!(
            "{day},{vendor},{amount:.2},{},posted",
            ["north", "south"][amount as usize % 2]
        )
    };
    analyse(&(year("paid_on,vendor,amount,centre,status", line) + last_rows + "\n"))
}

fn last(analysis: &Analysis) -> ExplainedTrace {
    let row = analysis.rows() - 1;
    ExplainedTrace::new(analysis, analysis.trace(row).unwrap())
}

fn objections(analysis: &Analysis) -> Vec<String> {
    let objections = last(analysis).objections.into_iter();
    let to_findings = objections.filter(|objection| objection.against != "outlier");
    to_findings
        .map(|objection| format!("{}: {}", objection.kind, objection.text))
        .collect()
}

const PAID: &str = "2026-06-01,Birch,168.47,north,posted\n";

#[test]
fn a_double_payment_is_flagged_however_the_statement_signs_it() {
    type Cells = fn(f64) -> String;
    let forms: [(&str, Cells); 4] = [
        ("amount", |amount| format!("{:.2}", -amount)),
        ("Money Out", |amount| format!("{amount:.2}")),
        ("Paid in,Paid out", |amount| {
            if amount < 110.0 {
                format!("{amount:.2},")
            } else {
                format!(",{amount:.2}")
            }
        }),
        ("amount,side", |amount| {
            format!("{amount:.2},{}", if amount < 110.0 { "C" } else { "D" })
        }),
    ];
    for (header, cells) in forms {
        let text = year(&format!("date,payee,{header}"), |day, vendor, amount| {
            format!("{day},{vendor},{}", cells(amount))
        });
        let twin = cells(168.47);
        let explained = last(&analyse(&format!(
            "{text}2026-06-01,Birch,{twin}\n2026-06-04,Birch,{twin}\n"
        )));
        assert!(
            explained.trace.flagged && explained.mad_finding == "repeat",
            "{header}"
        );
    }
}

#[test]
fn a_party_is_found_inside_a_description() {
    let line = |day, vendor: &str, amount: f64| {
        format!(
            "{day},CARD {day} {vendor} REF {:.0},{amount:.2}",
            amount * 731.0
        )
    };
    let twins =
        "2026-06-01,CARD 01/06 Birch REF 1,168.47\n2026-06-04,CARD 04/06 Birch REF 2,168.47\n";
    assert_eq!(
        last(&analyse(&(year("date,description,amount", line) + twins))).mad_finding,
        "repeat"
    );
}

#[test]
fn twins_that_the_table_explains_are_rebutted() {
    for (rows, objection) in [
        (
            "2026-06-01,Birch,168.47,south,posted",
            "allocation: rows 361 and 362 are of one day, and differ in centre",
        ),
        (
            "2026-06-02,Birch,168.47,north,pending",
            "state: status is \"posted\" in one and \"pending\" in the other",
        ),
        (
            "2026-06-02,Birch,-168.47,north,posted\n2026-06-03,Birch,168.47,north,posted",
            "reversed: the first of the two was reversed 1 day later, in row 362",
        ),
    ] {
        let analysis = ledger(&format!("{PAID}{rows}"));
        assert_eq!(objections(&analysis), [objection]);
        assert!(
            !last(&analysis).trace.flagged
                && (360..analysis.rows()).any(|row| analysis.is_rebutted(row)),
            "{objection}"
        );
    }
}

#[test]
fn an_answered_accuser_loses_the_rounds_and_its_trace_replays() {
    let trace = last(&ledger(&format!(
        "{PAID}2026-06-02,Birch,168.47,north,pending"
    )))
    .trace;
    let scores = trace.outcome.scores();
    assert!(scores.is_sorted_by(|earlier, later| earlier > later) && scores[3] < scores[0] / 2.0);
    let read: crate::debate::Input =
        serde_json::from_str(&serde_json::to_string(&trace).unwrap()).unwrap();
    assert_eq!(read.run(), trace.outcome);
}

#[test]
fn a_fixed_charge_may_come_early_but_not_twice() {
    let fees = |months: &[u32]| -> String {
        months
            .iter()
            .map(|month| format!("2026-{month:02}-03,Oak,150.00,north,posted\n"))
            .collect()
    };
    let extra = "2026-05-06,Oak,150.00,north,posted";
    let twice = last(&ledger(&(fees(&[1, 2, 3, 4, 5, 6, 7, 8, 9, 10]) + extra)));
    assert_eq!(
        twice.findings[0].text,
        "vendor Oak has amount 150.00 3 days earlier too, in row 365, though it usually comes every 30 days; \
         the two differ in nothing else"
    );
    assert!(
        last(&ledger(&(fees(&[1, 2, 3, 4, 5, 7, 8, 9, 10]) + extra)))
            .findings
            .is_empty()
    );
}

#[test]
fn each_test_of_an_account_says_what_it_saw() {
    let rows = |vendor: &str, payments: &[(&str, f64)]| {
        let each = payments
            .iter()
            .map(|(day, amount)| format!("2026-{day},{vendor},{amount:.2},north,posted"));
        each.collect::<Vec<_>>().join("\n")
    };
    let small = [
        ("01-05", 21.5),
        ("01-19", 24.1),
        ("02-02", 19.8),
        ("02-16", 22.3),
        ("03-02", 20.9),
    ];
    let dearer = [
        ("03-16", 241.5),
        ("03-30", 238.2),
        ("04-27", 244.7),
        ("04-13", 250.4),
    ];
    let padding = (1..=20).map(|day| format!("2026-07-{day:02},Elm,{}.50,north,posted", 190 + day));
    for (last_rows, kind, text) in [
        (
            rows(
                "Oak",
                &[("09-01", 200.0), ("09-12", 400.0), ("09-23", 900.0)],
            ),
            "newcomer",
            "vendor Oak first appears on 1 September 2026, and totals 1,500 in 3 rows, all multiples of 100, growing each time from 200 to 900",
        ),
        (
            rows("Oak", &[&small[..], &[("11-02", 640.25)]].concat()),
            "shift",
            "vendor Oak is back after 245 days, with 640.25; none of its 5 earlier days had more than 24.10",
        ),
        (
            rows("Oak", &[&small[..], &dearer].concat()),
            "shift",
            "amount of vendor Oak has a median of 243.10 from 16 March 2026 (4 rows), and had 21.50 before (5 rows)",
        ),
        (
            padding.collect::<Vec<_>>().join("\n"),
            "total",
            "vendor Elm totals 4,821.34 in July 2026, in 25 rows; its 11 other active months range from 540.79 to 1,017.76",
        ),
    ] {
        let findings = last(&ledger(&last_rows)).findings;
        let found = findings.iter().find(|finding| finding.kind == kind);
        assert_eq!(found.map(|finding| &finding.text[..]), Some(text));
    }
}

#[test]
fn rent_is_argued_down_as_an_outlier() {
    let rent = (1..=12).map(|month| {
        format!(
            "2026-{month:02}-01,Oak,{}.10,north,posted",
            8000 + 37 * month
        )
    });
    let analysis = ledger(&rent.collect::<Vec<_>>().join("\n"));
    assert!(flagged(&analysis).iter().all(|&row| row < 360));
    assert_eq!(
        last(&analysis).objections[0].text,
        "vendor Oak has an amount of at least 5,910 in 11 other months"
    );
    let scores = last(&analysis).trace.outcome.scores();
    assert!(scores[3] < scores[0] / 2.0);
}

#[test]
fn tax_is_judged_only_by_whether_it_adds_up() {
    let line = |day, vendor: &str, gross: f64| {
        let vat = if vendor == "Elm" {
            0.0
        } else {
            (gross / 6.0 * 100.0).round() / 100.0
        };
        format!("{day},{vendor},{:.2},{vat:.2},{gross:.2}", gross - vat)
    };
    let text = year("date,vendor,net,vat,gross", line) + "2026-06-01,Birch,100.00,20.00,150.00\n";
    let relations: Vec<String> = frame(&text)
        .books
        .relations
        .iter()
        .map(relation_text)
        .collect();
    assert_eq!(relations[0], "gross is net plus vat, in 360 of 361 rows");
    assert_eq!(
        relations[2],
        "vat is 0% or 16.7% of gross, in 360 of 361 rows"
    );
    assert_eq!(
        last(&analyse(&text)).findings[0].text,
        "gross is 150.00, but net plus vat is 120; that works out in 360 rows"
    );
}

#[test]
fn a_broken_balance_and_an_unbalanced_entry_are_found() {
    let balance = std::cell::Cell::new(100_000.0);
    let line = |day, vendor: &str, amount: f64| {
        balance.set(balance.get() - amount);
        format!("{day},{vendor},{:.2},{:.2}", -amount, balance.get())
    };
    let text = year("date,payee,amount,balance", line);
    let text = format!(
        "{text}2026-12-28,Elm,-150.00,{:.2}\n",
        balance.get() - 300.0
    );
    assert!(
        last(&analyse(&text))
            .explanation
            .contains("but the previous one and amount make")
    );

    let line =
        |day, _: &str, amount: f64| format!("J{day},{day},{amount:.2},\nJ{day},{day},,{amount:.2}");
    let text =
        year("entry,date,debit,credit", line) + "J1,2026-12-28,150.00,\nJ1,2026-12-28,,140.00\n";
    assert_eq!(
        last(&analyse(&text)).findings[0].text,
        "entry J1 is out of balance by 10; those of 720 rows balance"
    );
}

#[test]
fn the_amount_is_what_moved_and_the_party_can_be_named() {
    for (header, amount) in [
        ("original amount,billing amount", "billing amount"),
        ("tax amount,total", "total"),
        ("balance,money out", "money out"),
        ("unit price,cost", "cost"),
    ] {
        let line = |day, vendor: &str, amount: f64| {
            format!("{day},{vendor},{:.2},{amount:.2}", amount * amount)
        };
        let subject = frame(year(&format!("date,vendor,{header}"), line)).subject;
        assert_eq!(subject.amount.as_deref(), Some(amount));
    }
    let text = year("date,who,amount", |day, vendor, amount| {
        format!("{day},{vendor},{amount:.2}")
    });
    assert_eq!(frame(&text).books.party, None);
    let mut description = Description::default();
    description.roles.party = Some("who".into());
    let analysis = analyse_with(&text, description, Settings::default());
    assert!(analysis.encoded().event_history.ledger.is_some());
}

/// Eight shops' daily sales, of which `share` gives what is left.
fn shops(share: impl Fn(usize, usize) -> Option<f64>) -> Analysis {
    let rng = &mut rng(3, 0);
    let lines = (0..8 * 150).filter_map(|row| {
        let sales = share(row / 8, row % 8)? * rng.gen_range(950.0..1050.0);
        Some(format!("{},S{},{sales:.2}\n", day(row / 8), row % 8))
    });
    analyse(&format!("date,shop,sales\n{}", lines.collect::<String>()))
}

#[test]
fn what_all_do_at_once_is_no_finding_and_what_one_does_alone_is() {
    let analysis = shops(|day, shop| {
        Some(if day == 149 || (day, shop) == (70, 2) {
            0.05
        } else {
            1.0
        })
    });
    assert_eq!(
        objections(&analysis)[0],
        "common: 8 of the 8 values of shop in that day have a like finding"
    );
    let flagged = flagged(&analysis);
    assert!(flagged.contains(&(70 * 8 + 2)) && flagged.iter().all(|&row| row < 149 * 8));
}

#[test]
fn one_shops_silence_is_found_and_a_closure_of_all_is_not() {
    let analysis = shops(|day, shop| {
        (!(40..60).contains(&day) && (shop != 7 || !(120..149).contains(&day))).then_some(1.0)
    });
    assert_eq!(
        last(&analysis).findings[0].text,
        "shop S7 has no row in the 30 days before this one; it usually has one every 1 day"
    );
    let silences =
        (0..analysis.rows()).filter(|&row| crate::explain::kind_of(&analysis, row) == "silence");
    assert_eq!(silences.count(), 1);
}

#[test]
fn a_price_is_still_judged_by_its_party_and_item_together() {
    let line = |row: usize| {
        let (vendor, item) = (row % 3, row / 3 % 3);
        let price = [20, 40, 80][(vendor + item) % 3];
        format!(
            "{},{},item {item},{price}.{:02}\n",
            day(row),
            VENDORS[vendor],
            row * 37 % 100
        )
    };
    let rows: String = (0..360).map(line).collect();
    let analysis = analyse(&format!(
        "date,vendor,item,price\n{rows}2026-06-01,Alder,item 0,80.123\n"
    ));
    let explained = last(&analysis);
    assert_eq!(explained.mad_finding, "usual");
    assert!(explained.findings[0].columns.contains(&"item".into()));
}
