use std::io::{BufRead, BufReader};
use std::time::Duration;

use rand::{Rng, SeedableRng};

use super::*;

fn exported_rows(home: &Home) -> Vec<String> {
    records(&home.ok("export t.csv --store s.db", ""))
        .into_iter()
        .map(|record| record["mad_row"].clone())
        .collect()
}

#[test]
fn every_acknowledged_decision_survives_a_kill() {
    let home = Home::new();
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut acknowledged = Vec::new();
    for _ in 0..15 {
        let mut child = home
            .command("review t.csv --json --store s.db")
            .spawn()
            .unwrap();
        child
            .stdin
            .as_mut()
            .unwrap()
            .write_all("dismiss\nescalate\n".repeat(12).as_bytes())
            .unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap())
            .lines()
            .map(Result::unwrap);
        let mut shown: Vec<String> = lines.by_ref().take(rng.gen_range(0..5)).collect();
        std::thread::sleep(Duration::from_micros(rng.gen_range(0..20_000)));
        child.kill().and_then(|()| child.wait()).unwrap();
        shown.extend(lines);
        // Each row but the last was followed by another, which is its receipt.
        acknowledged.extend(
            shown
                .iter()
                .rev()
                .skip(1)
                .map(|line| json(line)["row"].to_string()),
        );
        let kept = exported_rows(&home);
        assert!(acknowledged.iter().all(|row| kept.contains(row)));
    }
    assert!(acknowledged.len() > 10);
}

#[test]
fn on_a_full_disk_the_reviewer_is_told_and_the_row_stays_open() {
    let home = Home::new();
    home.ok("review t.csv --store s.db", "quit\n");
    let script = format!(
        "ulimit -f 100; exec {} review t.csv --json --store s.db",
        env!("CARGO_BIN_EXE_mad")
    );
    let run = finish(
        home.program("sh").args(["-c", &script]),
        &"dismiss\n".repeat(200),
    );
    assert!(
        run.status == Some(1) && run.err.contains("not saved"),
        "{}",
        run.err
    );
    assert_eq!(exported_rows(&home).len(), run.out.lines().count() - 1);
    assert_eq!(
        json(&home.ok("review t.csv --json --store s.db", "quit\n")),
        json(run.out.lines().last().unwrap())
    );
}

#[test]
fn two_reviewers_at_once_lose_nothing() {
    let home = &Home::new();
    let review = |name: &'static str| {
        move || {
            home.ok(
                &format!("review t.csv --json --store s.db --reviewer {name}"),
                &"dismiss\n".repeat(15),
            )
        }
    };
    let shown = std::thread::scope(|scope| {
        ["one", "two"]
            .map(|name| scope.spawn(review(name)))
            .map(|thread| thread.join().unwrap())
    });
    let kept = exported_rows(home);
    assert!(
        shown
            .iter()
            .flat_map(|lines| lines.lines().take(15))
            .all(|line| kept.contains(&json(line)["row"].to_string()))
    );
}
