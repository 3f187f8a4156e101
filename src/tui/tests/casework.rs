//! The keys of cases, history, rules, the sample and the report, on the demo.

use super::*;

/// The first row of the demo's split purchase.
const SPLIT: &str = "6180";

fn on_the_split(size: (u16, u16)) -> Console {
    let mut console = Console::open(None, size);
    console.answer(":", SPLIT);
    console
}

fn case_size(console: &Console) -> usize {
    console.app.shown().unwrap().rows.len()
}

#[test]
fn a_case_shows_its_rows_and_history_and_is_decided_as_one_step() {
    for size in SIZES {
        let mut console = on_the_split(size);
        let rows = case_size(&console);
        assert!(rows >= 3);
        assert_shows(
            &console.settle(),
            &[
                &format!("Case of {rows} rows · split"),
                "EXP-26180",
                "●6,181",
                "amount over time",
            ],
        );
        console.press("e");
        assert_eq!(console.decided(), rows);
        console.press("u");
        assert_eq!(console.decided(), 0);
    }
}

#[test]
fn rows_decided_apart_are_not_overwritten_by_their_case() {
    let mut console = on_the_split(SIZES[0]);
    let rows = case_size(&console);
    assert_shows(
        &console.press("O"),
        &["one case", "Row 6,180", &format!("of {rows} ")],
    );
    console.press("d esc");
    assert_eq!((console.decided(), case_size(&console)), (1, rows - 1));
    assert_shows(&console.press("e"), &[&format!("▲ {}", rows - 1), "▽ 1"]);
}

#[test]
fn the_queue_switches_between_cases_and_rows() {
    let mut console = on_the_split(SIZES[0]);
    assert_shows(&console.press("c"), &["The queue lists rows", "Row 6,180"]);
    console.press("d");
    assert_eq!(console.decided(), 1);
    assert_shows(&console.press("c"), &["The queue lists cases"]);

    let preferences = Preferences {
        queue: Unit::Rows,
        ..Preferences::default()
    };
    let mut console = Console::set_up(
        None,
        SIZES[0],
        Setup {
            preferences,
            ..Setup::default()
        },
    );
    assert_shows(&console.answer(":", SPLIT), &["Row 6,180"]);
}

#[test]
fn a_selection_takes_whole_cases() {
    let mut console = on_the_split(SIZES[1]);
    let rows = case_size(&console);
    console.press("space d");
    assert_eq!(console.decided(), rows);
}

#[test]
fn the_full_history_moves_among_rows_and_decides_nothing() {
    let mut console = on_the_split(SIZES[0]);
    assert_shows(
        &console.press("H"),
        &["History", "vendor", "●6,180", "over time"],
    );
    assert_shows(&console.press("e"), &["no row is shown here"]);
    assert_eq!(console.decided(), 0);
    console.press("j enter");
    assert_eq!(
        console.app.row(),
        Some(6180),
        "the vendor's next row in time"
    );
}

#[test]
fn the_history_turns_to_each_of_a_rows_entities() {
    let line = |row: usize| {
        format!(
            "2026-03-{:02} {:02}:00,C{},S{},{}\n",
            1 + row / 24,
            row % 24,
            row * 7 % 40,
            row % 23,
            row * 37 % 101
        )
    };
    let text = (0..600)
        .map(line)
        .fold("time,card,shop,amount\n".to_owned(), |text, line| {
            text + &line
        });
    let mut console = Console::open(Some(&text), SIZES[0]);
    console.answer(":", "2");
    let screens = console.press("H") + &console.press("l") + &console.press("l");
    assert_shows(&screens, &["card C7 · 15 rows", "shop S1 · 27 rows"]);
}

#[test]
fn the_debate_is_folded_where_room_is_short() {
    const OPEN: &str = "pred+λ·disp";
    let mut small = Console::open(None, SIZES[0]);
    assert_shows(&small.settle(), &["b opens"]);
    assert_shows(&small.press("b"), &[OPEN]);
    let mut large = Console::open(None, (120, 36));
    assert_shows(&large.settle(), &[OPEN]);
    assert_shows(&large.press("b"), &["b opens"]);
}

#[test]
fn findings_add_up_and_filter_the_queue() {
    let mut console = on_the_split(SIZES[0]);
    let rows = case_size(&console);
    let findings = console.press("e 6");
    assert_shows(
        &findings,
        &[
            "split",
            &format!("{rows} of {rows}"),
            "most at stake",
            "Benford",
            "No random sample",
        ],
    );
    let kind = console
        .app
        .snapshot
        .as_ref()
        .unwrap()
        .overview
        .breakdown
        .kinds[0]
        .name
        .clone();
    assert_shows(&console.press("enter"), &[&format!("{kind} · by score")]);
    assert_shows(&console.press("esc o o o"), &["flagged · by amount"]);
}

#[test]
fn a_filter_becomes_a_rule_that_can_be_withdrawn() {
    let mut console = Console::open(None, SIZES[0]);
    assert_shows(&console.press("R"), &["a rule is made from a filter"]);
    console.answer("f", "vendor ~ castle and amount > 100");
    console.press("R down enter");
    assert_shows(
        &console.answer("ctrl-u", "the lease"),
        &["sets aside 12 rows"],
    );
    assert_shows(&console.answer("/", "castle"), &["no rows for"]);
    assert_eq!(console.decided(), 0);
    let routines = console
        .app
        .snapshot
        .as_ref()
        .unwrap()
        .overview
        .routines
        .len();
    assert_shows(
        &console.press(&format!("6 G{}", " k".repeat(routines))),
        &["expected: vendor ~ castle and amount > 100", "the lease"],
    );
    assert_shows(&console.press("W"), &["Withdrew rule 1"]);
    assert_shows(&console.answer("/", "castle"), &["12 rows"]);
}

#[test]
fn a_routine_is_listed_once_and_opens_on_its_rows_and_their_objections() {
    let mut console = Console::open(None, SIZES[1]);
    assert_shows(
        &console.press("6 G"),
        &["why it is not in the queue", "allocation: Linkwave Telecom"],
    );
    assert_shows(&console.press("enter"), &["Objection to"]);
    console.answer("f", "rebutted and vendor ~ linkwave");
    assert_shows(
        &console.press("2"),
        &["objection", "defence gains the most"],
    );
}

#[test]
fn a_bad_filter_is_named_and_offered_again() {
    let mut console = Console::open(None, SIZES[0]);
    assert_shows(
        &console.answer("f", "amount > 5 and (vendr = x"),
        &["> amount > 5 and (vendr = x", "! "],
    );
}

#[test]
fn the_console_opens_on_a_filter() {
    let setup = Setup {
        filter: Some("vendor ~ castle".into()),
        ..Setup::default()
    };
    assert_shows(
        &Console::set_up(None, SIZES[1], setup).settle(),
        &["Queue · vendor ~ castle", "Castle"],
    );
}

#[test]
fn a_sample_is_taken_up_again_and_ends_in_a_bound_and_a_report() {
    let mut console = Console::open(None, SIZES[1]);
    assert_shows(
        &console.answer("S", "3"),
        &["3 rows drawn of 6,231 undecided"],
    );
    assert_shows(&console.press("d esc S"), &["2 still to decide"]);
    assert_shows(
        &console.press("d d"),
        &["With 95% confidence, at most 63.2%", "Queue · flagged"],
    );
    let path = console.folder.path().join("report.html");
    assert_shows(
        &console.answer("P", path.to_str().unwrap()),
        &["Wrote the report"],
    );
    assert_shows(&std::fs::read_to_string(&path).unwrap(), &["at most 63.2%"]);
    assert_shows(
        &console.answer("P", path.to_str().unwrap()),
        &["That file exists"],
    );
}

#[test]
fn a_period_is_picked_named_and_set_beside_the_others() {
    for size in SIZES {
        let mut console = Console::open(None, size);
        let month = console.app.snapshot.as_ref().unwrap().facts.periods[2].clone();
        assert_shows(&console.answer("p", "1999"), &["1999 has no rows"]);
        let header = console
            .answer("p", &month)
            .lines()
            .next()
            .unwrap()
            .to_owned();
        assert!(header.contains(&month), "{header}");
        let snapshot = console.app.snapshot.clone().unwrap();
        assert!(
            snapshot.queue.iter().all(|&row| snapshot
                .analysis
                .rulings()
                .scope()
                .contains(row as usize))
        );
        assert_shows(&console.press("6"), &["What changed", "usually"]);
        let party = snapshot
            .facts
            .changes
            .as_ref()
            .unwrap()
            .lists()
            .into_iter()
            .find_map(|(_, list)| list.first());
        console.press("enter");
        assert_eq!(
            console.app.snapshot.as_ref().unwrap().filter.name,
            party.unwrap().value
        );
    }
}

#[test]
fn three_like_dismissals_bring_a_proposal_unless_it_covers_an_escalation() {
    let line = |row: usize| {
        let amount = if row % 100 == 7 {
            9000 + row
        } else {
            100 + row * 37 % 50
        };
        let vendor = if row % 100 == 7 { 0 } else { row % 12 };
        format!("V{vendor},{amount}.{:02}\n", row * 13 % 100)
    };
    let text = "vendor,amount\n".to_owned() + &(0..400).map(line).collect::<String>();
    let mut console = Console::open(Some(&text), SIZES[1]);
    let decide = |console: &mut Console, row: &str, key: &str| {
        console.answer(":", row);
        console.press(key)
    };
    console.press("c");
    decide(&mut console, "8", "d");
    assert!(!decide(&mut console, "108", "d").contains("proposes"));
    assert_shows(
        &decide(&mut console, "208", "d"),
        &["proposes a rule that would have spared 3 dismissals"],
    );
    let snapshot = console.app.snapshot.clone().unwrap();
    assert!(snapshot.rules.is_empty() && snapshot.overview.proposals[0].condition.contains("V0"));
    decide(&mut console, "308", "e");
    assert!(
        console
            .app
            .snapshot
            .as_ref()
            .unwrap()
            .overview
            .proposals
            .is_empty()
    );
}
