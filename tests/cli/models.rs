use std::io::{BufRead, BufReader};

use super::*;

#[test]
fn a_model_gives_each_row_the_same_score_in_any_batch() {
    let home = Home::new();
    home.ok("fit t.csv -o m", "");
    let whole = home.ok("score t.csv --train t.csv", "");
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
        home.ok(
            "review t.csv --json --no-context",
            "dismiss\nescalate\ndismiss\nquit\n",
        )
        .lines()
        .last()
        .unwrap(),
    );
    home.ok("fit t.csv --reviewed --no-context -o m", "");
    assert_eq!(
        scores(&home.ok("score t.csv --model m", ""))[next["row"].as_u64().unwrap() as usize - 1],
        next["score"].as_f64().unwrap()
    );
    assert_eq!(
        json(&home.ok("review t.csv --json --model m", "quit\n"))["row"],
        next["row"]
    );
}

#[test]
fn a_reviewed_model_is_the_whole_model_whatever_was_cached() {
    let home = Home::new();
    home.write("l.csv", labelled_table(240));
    home.ok(
        "review l.csv --label label --agents logistic --store s.db --alpha 0.3",
        "quit\n",
    );
    home.ok("fit l.csv --agents logistic --store s.db -o reviewed", "");
    home.ok("fit l.csv --agents logistic --label label -o plain", "");
    assert_eq!(
        home.ok("score l.csv --model reviewed", ""),
        home.ok("score l.csv --model plain", "")
    );

    home.ok("review t.csv --alpha 0.3", "dismiss\n");
    home.ok("fit t.csv --reviewed -o cached", "");
    std::fs::remove_dir_all(home.path("cache")).unwrap();
    home.ok("fit t.csv --reviewed -o fresh", "");
    assert_eq!(
        std::fs::read(home.path("cached")).unwrap(),
        std::fs::read(home.path("fresh")).unwrap()
    );
}
