//! The monthly routine, from the command line.

use super::*;

const VENDORS: [&str; 6] = ["Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel"];
const HEADER: &str = "invoice,date,vendor,amount\n";

/// 120 payments, and a last one that is far too large.
fn month(month: usize) -> Vec<String> {
    let line = |number: usize| {
        let cents = 10_000 + (number * 7919 + month * 1237) % 8999;
        let (day, vendor) = (1 + number * 28 / 120, VENDORS[number % 6]);
        format!(
            "A{month}-{number:03},2026-{month:02}-{day:02},{vendor},{}.{:02}\n",
            cents / 100,
            cents % 100
        )
    };
    let large = format!(
        "A{month}-999,2026-{month:02}-28,{},{month}8000.55\n",
        VENDORS[month % 6]
    );
    (0..120).map(line).chain([large]).collect()
}

fn home_with(months: usize) -> Home {
    let home = Home::new();
    std::fs::create_dir(home.path("ledger")).unwrap();
    for number in 1..=months {
        home.write(
            &format!("ledger/{number}.csv"),
            HEADER.to_owned() + &month(number).concat(),
        );
    }
    home
}

/// Dismisses the flagged cases, and gives their invoices.
fn work(home: &Home) -> Vec<String> {
    let lines = home.ok(
        "review ledger --cases --json --where flagged",
        &"dismiss\n".repeat(40),
    );
    lines
        .lines()
        .map(|line| json(line)["cells"]["invoice"].as_str().unwrap().into())
        .collect()
}

#[test]
fn three_months_are_worked_and_closed_with_nothing_asked_twice() {
    let home = home_with(0);
    for number in 1..=3 {
        home.write(
            &format!("ledger/{number}.csv"),
            HEADER.to_owned() + &month(number).concat(),
        );
        let close = format!("close ledger --period 2026-0{number}");
        assert_eq!(
            home.run("report ledger --json --exit-code", "").status,
            Some(3)
        );
        assert!(home.run(&close, "").err.contains("--force"));
        let asked = work(&home);
        assert!(asked.contains(&format!("A{number}-999")));
        assert!(
            asked
                .iter()
                .all(|invoice| invoice.starts_with(&format!("A{number}-")))
        );
        assert_eq!(
            json(&home.ok("report ledger --json --exit-code", ""))["rows"],
            121
        );
        home.ok(&close, "");
    }
    let list = json(&home.ok("close ledger --list --json", ""));
    assert_eq!(
        (&list[2]["period"], &list[2]["rows"], &list[2]["undecided"]),
        (&"2026-03".into(), &121.into(), &0.into())
    );
    assert!(
        home.run("report ledger --json", "")
            .err
            .contains("every row is closed")
    );
    home.ok("close ledger --reopen 2026-03", "");
    let report = json(&home.ok("report ledger --json", ""));
    assert_eq!(
        (&report["period"]["from"], &report["period"]["to"]),
        (&"2026-03-01".into(), &"2026-03-31".into())
    );
    assert!(home.ok("close ledger --list", "").contains("reopened by"));
    assert_eq!(
        records(&home.ok("score ledger --period open", "")).len(),
        121
    );
    assert_eq!(records(&home.ok("score ledger", "")).len(), 363);
}

#[test]
fn a_period_keeps_its_rows_numbers_and_scores() {
    let home = home_with(3);
    let whole = records(&home.ok("score ledger", ""));
    for period in ["2026-02", "2.csv", "2026-02-01..2026-02-28"] {
        let own = records(&home.ok(&format!("score ledger --period {period}"), ""));
        let cells = |rows: &[HashMap<String, String>]| -> Vec<[String; 2]> {
            rows.iter()
                .map(|row| [row["row"].clone(), row["score"].clone()])
                .collect()
        };
        assert_eq!(cells(&own), cells(&whole[121..242]));
    }
    let top = records(&home.ok("score ledger --period latest --top 7", ""));
    assert_eq!(top.iter().filter(|row| row["flagged"] == "true").count(), 7);
    assert_eq!(
        records(&home.ok("export ledger --all --period 2026-Q1", "")).len(),
        363
    );
}

#[test]
fn a_wrong_period_or_a_second_closing_changes_nothing() {
    let home = home_with(2);
    home.ok("close ledger --period 2026-01 --force", "");
    let list = home.ok("close ledger --list", "");
    assert!(list.contains("undecided"));
    for (words, said) in [
        ("--period 2026-01 --force", "--reopen 2026-01"),
        ("--period 2026-01-05 --force", "was closed by"),
        ("--period 2025", "spans 2026-01-01 to 2026-02-28"),
        ("--period 2026-13", "2026-Q1"),
        ("--reopen 2026-02", "those that stand are 2026-01"),
    ] {
        let run = home.run(&format!("close ledger {words}"), "");
        assert!(
            run.status != Some(0) && run.err.contains(said),
            "{words}: {}",
            run.err
        );
    }
    assert_eq!(home.ok("close ledger --list", ""), list);
}

#[test]
fn a_decided_row_that_is_edited_after_closing_is_asked_again() {
    let home = home_with(2);
    home.ok("review ledger --id invoice --period 2026-01", "dismiss\n");
    home.ok("close ledger --period 2026-01 --force", "");
    home.write(
        "ledger/1.csv",
        home.read("ledger/1.csv").replace("18000.55", "19000.55"),
    );
    let first = json(home.ok("review ledger --json", "quit\n").trim());
    assert_eq!(
        (&first["row"], &first["mad_finding"]),
        (&121.into(), &"late".into())
    );
    assert!(
        first["explanation"]
            .as_str()
            .unwrap()
            .contains("amount was \"18000.55\"")
    );
    home.ok("report ledger -o r.html", "");
    let page = home.read("r.html");
    assert!(
        page.find("What changed") < page.find("Examined") && page.contains("Row 121 (undecided)")
    );
    home.ok("report ledger -o r.xlsx", "");
}

#[test]
fn rows_that_two_downloads_share_count_once_and_keep_their_decisions() {
    let home = home_with(1);
    work(&home);
    home.ok("close ledger --period 2026-01", "");
    // Its name puts it before the file that the shared rows were decided in.
    home.write(
        "ledger/0.csv",
        HEADER.to_owned() + &month(1)[100..].concat() + &month(2).concat(),
    );
    let run = home.run("report ledger --json --period all", "");
    let report = json(&run.out);
    assert_eq!(
        (&report["rows"], &report["gone"]),
        (&242.into(), &serde_json::json!([]))
    );
    assert!(
        run.err.contains("21 rows that an earlier file has too")
            && !run.err.contains("kept in the store")
    );
}

#[test]
fn one_invoice_in_two_files_is_a_repeat_and_no_overlap() {
    let home = home_with(2);
    let mut february = month(2);
    february.insert(60, month(1)[50].clone());
    home.write("ledger/2.csv", HEADER.to_owned() + &february.concat());
    assert_eq!(records(&home.ok("score ledger", "")).len(), 243);
}

#[test]
fn a_column_that_one_file_adds_is_not_held_against_any_row() {
    let home = home_with(3);
    let before = scores(&home.ok("score ledger", ""));
    let lines = month(3).into_iter().enumerate();
    let lines: String = lines
        .map(|(row, line)| format!("team {},{line}", row % 3))
        .collect();
    home.write("ledger/3.csv", format!("team,{HEADER}{lines}"));
    assert_eq!(scores(&home.ok("score ledger", "")), before);
}

#[test]
fn a_rule_ends_on_its_day_and_is_then_reported() {
    let home = home_with(2);
    home.write(
        "r.toml",
        "[[rule]]\nexpected = 'amount > 5000'\nuntil = 2026-01-31\n",
    );
    assert!(
        home.ok("rules ledger --add r.toml", "")
            .contains("until = 2026-01-31")
    );
    let expected = |period: &str| {
        let run = home.run(&format!("report ledger --json --period {period}"), "");
        (
            json(&run.out)["expected"].clone(),
            run.err.contains("matches nothing in this period"),
        )
    };
    assert_eq!(
        [expected("2026-01"), expected("2026-02")],
        [(1.into(), false), (0.into(), true)]
    );
}

#[test]
fn a_sample_is_of_its_period_and_outlasts_the_next_file() {
    let home = home_with(2);
    let lines = home.ok(
        "review ledger --period 2026-02 --sample 9 --json",
        &"dismiss\n".repeat(9),
    );
    assert!(
        lines
            .lines()
            .all(|line| json(line)["row"].as_u64() > Some(121))
    );
    home.write("ledger/3.csv", HEADER.to_owned() + &month(3).concat());
    let sample = |period: &str| {
        json(&home.ok(&format!("report ledger --json --period {period}"), ""))["sample"].clone()
    };
    assert_eq!(
        (&sample("2026-02")["drawn"], &sample("2026-02")["stale"]),
        (&9.into(), &false.into())
    );
    assert!(sample("2026-03").is_null());
}

#[test]
fn labels_do_not_bury_a_kind_of_finding_that_nobody_judged() {
    let home = Home::new();
    let rows = [month(1), month(2), month(3)]
        .concat()
        .into_iter()
        .enumerate();
    let labelled = rows.map(|(row, line)| match row % 24 {
        0 => line
            .replace(",Alder,", ",Alder,7")
            .replace(",Fir,", ",Fir,7")
            .replace(",Hazel,", ",Hazel,7")
            .replace('\n', ",1\n"),
        1 | 2 => line.replace('\n', ",0\n"),
        _ => line.replace('\n', ",\n"),
    });
    home.write(
        "past.csv",
        HEADER.replace('\n', ",label\n") + &labelled.collect::<String>(),
    );
    let mut april = month(4);
    april.push(
        april[115]
            .replace("A4-115", "A4-998")
            .replace("04-27", "04-28"),
    );
    home.write("next.csv", HEADER.to_owned() + &april.concat());
    let run = home.run("score next.csv --train past.csv --label label", "");
    assert!(run.err.contains("learning from"), "{}", run.err);
    let all = scores(&run.out);
    assert!(
        all.iter().filter(|&&score| score > all[121]).count() < 3,
        "{}",
        run.out
    );
    assert_eq!(records(&run.out)[121]["mad_finding"], "repeat");
}
