use std::io::{BufRead, BufReader};

use super::*;

#[test]
fn a_model_gives_each_row_the_same_score_in_any_batch() {
    let home = Home::new();
    home.ok("fit t.csv -o m", "");
    let whole = home.ok("score t.csv", "");
    let text = home.read("t.csv");
    assert_eq!(home.ok("score t.csv --model m", ""), whole);
    let mut child = home.command("score - --model m").spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let mut stdout = BufReader::new(child.stdout.take().unwrap()).lines();
    writeln!(stdin, "{}", text.lines().next().unwrap()).unwrap();
    for (index, (row, right)) in text.lines().zip(whole.lines()).skip(1).take(20).enumerate() {
        // Each answer comes while the input is still open.
        writeln!(stdin, "{row}").unwrap();
        assert_eq!(stdout.nth(usize::from(index == 0)).unwrap().unwrap(), right);
    }
    drop(stdin);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_model_keeps_what_decisions_taught() {
    let home = Home::new();
    let next = json(
        home.ok("review t.csv --json", "dismiss\nescalate\ndismiss\nquit\n")
            .lines()
            .last()
            .unwrap(),
    );
    home.ok("fit t.csv --reviewed -o m", "");
    assert_eq!(
        scores(&home.ok("score t.csv --model m", ""))[next["row"].as_u64().unwrap() as usize - 1],
        next["score"].as_f64().unwrap()
    );
    assert_eq!(
        json(&home.ok("review t.csv --json --model m", "quit\n"))["row"],
        next["row"]
    );
}

/// Files that a release wrote must open whole in every later one. Add fixtures for a new version; never replace these.
#[test]
fn the_store_and_the_model_of_version_1_open_whole() {
    let home = Home::new();
    for name in ["v1-table.csv", "v1-store.db", "v1.model"] {
        std::fs::copy(format!("{FIXTURES}/{name}"), home.path(name)).unwrap();
    }
    let fixture = |name: &str| std::fs::read_to_string(format!("{FIXTURES}/{name}")).unwrap();
    assert_eq!(
        home.ok("export v1-table.csv --store v1-store.db", ""),
        fixture("v1-export.csv")
    );
    let now = scores(&home.ok("score v1-table.csv --model v1.model", ""));
    let then = scores(&fixture("v1-scores.csv"));
    assert!(
        now.len() == then.len()
            && now
                .iter()
                .zip(then)
                .all(|(now, then)| (now - then).abs() < 1e-4)
    );
}
