//! Cases, filters, rules and samples from the command line.

use super::*;

/// A home whose `t.csv` is the whole sample.
fn ledger() -> Home {
    let home = Home::new();
    home.write("t.csv", std::fs::read(SAMPLE).unwrap());
    home
}

fn figures(home: &Home) -> serde_json::Value {
    json(&home.ok("report t.csv --json", ""))
}

#[test]
fn an_answer_decides_a_case_whose_rows_share_a_number() {
    let home = ledger();
    let shown = home
        .run_with(
            "review t.csv --json --cases --where",
            &["finding = split"],
            "escalate\n",
        )
        .out;
    let rows = json(shown.lines().next().unwrap())["rows"]
        .as_array()
        .unwrap()
        .clone();
    assert!(rows.len() >= 3);
    let exported = records(&home.ok("export t.csv", ""));
    let scored = records(&home.ok("score t.csv", ""));
    assert_eq!(exported.len(), rows.len());
    let case = rows[0].to_string();
    for record in &exported {
        assert_eq!(record["mad_case"], case);
    }
    assert_eq!(
        scored
            .iter()
            .filter(|record| record["mad_case"] == case)
            .count(),
        rows.len()
    );
    let total: f64 = exported
        .iter()
        .map(|record| record["amount"].parse::<f64>().unwrap())
        .sum();
    assert!((figures(&home)["amount"]["escalated"].as_f64().unwrap() - total).abs() < 0.005);
}

#[test]
fn watch_wins_over_expected_and_neither_is_a_label() {
    let home = ledger();
    home.write("r.toml", "[[rule]]\nexpected = 'amount > 3000'\nnote = 'big'\n\n[[rule]]\nwatch = 'vendor ~ castle or expense_id = EXP-20001'\n");
    let plain = records(&home.ok("score t.csv --with-columns", ""));
    let ruled = records(&home.ok("score t.csv --with-columns --rules r.toml", ""));
    let mut expected = 0;
    for (plain, ruled) in plain.iter().zip(&ruled) {
        assert_eq!(plain["score"], ruled["score"]);
        if ruled["vendor"].contains("Castle") || ruled["row"] == "1" {
            assert_eq!(
                [&ruled["flagged"], &ruled["mad_finding"]],
                ["true", "watch"]
            );
        } else if ruled["amount"]
            .parse::<f64>()
            .is_ok_and(|amount| amount > 3000.0)
        {
            assert_eq!(ruled["flagged"], "false");
            expected += 1;
        }
    }
    let kept = home.ok("rules t.csv --add r.toml", "");
    assert!(kept.contains("note = \"big\""), "{kept}");
    assert!(expected > 0);
    assert_eq!(
        [&figures(&home)["expected"], &figures(&home)["reviewed"]],
        [expected, 0]
    );
    assert!(!home.ok("rules t.csv --withdraw 1", "").contains("big"));
    assert_eq!(figures(&home)["expected"], 0);
}

#[test]
fn a_bad_rule_is_named_by_its_line_and_none_is_kept() {
    let home = Home::new();
    home.write(
        "r.toml",
        "[[rule]]\nwatch = 'amount > 5'\n\n[[rule]]\nexpected = 'vendr = x'\n",
    );
    let run = home.run("rules t.csv --add r.toml", "");
    assert!(
        run.status != Some(0) && run.err.contains("line 4") && run.err.contains("vendor"),
        "{}",
        run.err
    );
    assert_eq!(home.ok("rules t.csv", ""), "");
}

#[test]
fn a_draw_is_resumed_bounds_only_when_complete_and_goes_stale() {
    let home = ledger();
    home.ok("review t.csv --json --sample 59", &"d\n".repeat(30));
    assert!(figures(&home)["sample"]["upper_bound"].is_null());
    home.ok("review t.csv --json --sample 5", &"d\n".repeat(40));
    let sample = &figures(&home)["sample"];
    assert_eq!([&sample["drawn"], &sample["escalated"]], [59, 0]);
    assert!((sample["upper_bound"].as_f64().unwrap() - 0.0495).abs() < 1e-3);

    home.write(
        "t.csv",
        home.read("t.csv") + "EXP-99999,2026-12-01,Marketing,Swift Parcel,Shipping,card,1,9.99\n",
    );
    let sample = &figures(&home)["sample"];
    assert!(sample["stale"] == true && sample["upper_bound"].is_null());
}
