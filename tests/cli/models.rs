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

#[test]
fn within_an_entity_other_rows_have_no_say_and_a_new_one_has_its_own_usual() {
    let home = Home::new();
    let payment = |row: usize| {
        let card = row % 60;
        let usual = 10.0 + 15.0 * card as f64;
        let amount = usual
            * if row == 2990 {
                0.02
            } else {
                1.0 + (row as f64).sin() / 20.0
            };
        format!(
            "{},C{card},S{},{amount:.2}\n",
            1_767_225_600 + row * 2003,
            row % 41
        )
    };
    let table = |keeps: fn(usize) -> bool| {
        let rows: String = (0..3000)
            .filter(|row| keeps(row % 60))
            .map(payment)
            .collect();
        format!("timestamp,card,shop,amount\n{rows}")
    };
    home.write("all.csv", table(|_| true));
    home.write("some.csv", table(|card| card % 2 == 1));
    home.write("one.csv", table(|card| card == 50));
    home.ok(
        "fit some.csv --entity card --within card --agents knn,usual -o m",
        "",
    );
    let all = scores(&home.ok("score all.csv --model m", ""));
    let one = home.ok("score one.csv --model m --with-rows", "");
    let own: Vec<f64> = all.into_iter().skip(50).step_by(60).collect();
    assert_eq!(scores(&one), own);
    let last = records(&one).pop().unwrap();
    assert!(
        last["explanation"].contains("(49 rows before it)"),
        "{last:?}"
    );
    assert_eq!(last["mad_rests_on"].split(' ').count(), 49);
    assert_eq!(
        home.run("fit all.csv --within amount -o n", "").status,
        Some(2)
    );
}
