//! Files that a release wrote must open whole in every later one.
//! Add fixtures for a new version; never replace these, or what is expected of them.

use super::*;

/// A home with copies of the fixtures in one folder.
fn home_with(folder: &str) -> Home {
    let home = Home::new();
    for file in PathBuf::from(FIXTURES)
        .join(folder)
        .read_dir()
        .unwrap()
        .flatten()
    {
        if file.path().is_file() {
            std::fs::copy(file.path(), home.0.path().join(file.file_name())).unwrap();
        }
    }
    home
}

/// Later releases may add columns, and sentences to an explanation.
#[track_caller]
fn assert_exports(home: &Home, words: &str, expected: &str) {
    let mut now = records(&home.ok(words, ""));
    let then = records(&home.read(expected));
    for (record, old) in now.iter_mut().zip(&then) {
        record.retain(|name, _| old.contains_key(name));
        if let Some(explanation) = record
            .get_mut("mad_explanation")
            .filter(|text| text.starts_with(&old["mad_explanation"]))
        {
            explanation.clone_from(&old["mad_explanation"]);
        }
    }
    assert_eq!(now, then, "{words}");
}

#[track_caller]
fn assert_scores(home: &Home, table: &str, model: &str) {
    let now = records(&home.ok(&format!("score {table} --model {model}.model"), ""));
    let then = records(&home.read(&format!("{model}-scores.csv")));
    assert_eq!(now.len(), then.len());
    for (now, then) in now.iter().zip(then) {
        let [new_score, old_score] =
            [now, &then].map(|record| record["score"].parse::<f64>().unwrap());
        assert!(
            (new_score - old_score).abs() < 1e-4 && now["flagged"] == then["flagged"],
            "{model}: {now:?}"
        );
    }
}

#[test]
fn version_2_stores_and_models_open_whole() {
    let home = home_with("v2");
    assert_exports(
        &home,
        "export ledger.csv --store casework.db",
        "casework-export.csv",
    );
    let report = json(&home.ok("report ledger.csv --store casework.db --json", ""));
    assert!(
        report["sample"]["drawn"] == 5 && report["findings"]["watch"] == 2,
        "{report}"
    );
    for name in ["reviewed", "within"] {
        assert_scores(&home, "next.csv", name);
    }
}

#[test]
fn the_first_store_and_model_open_whole() {
    let home = home_with("");
    assert_exports(
        &home,
        "export v1-table.csv --store v1-store.db",
        "v1-export.csv",
    );
    let now = scores(&home.ok("score v1-table.csv --model v1.model", ""));
    let then = scores(&home.read("v1-scores.csv"));
    assert!(
        now.len() == then.len()
            && now
                .iter()
                .zip(then)
                .all(|(now, then)| (now - then).abs() < 1e-4)
    );
}

#[test]
fn version_1_models_score_as_they_did() {
    let home = home_with("v1");
    for name in ["detectors", "classifiers", "platt", "carried", "reviewed"] {
        assert_scores(&home, "ledger.csv", name);
    }
    let first = json(&home.ok("review ledger.csv --json --model reviewed.model", "quit\n"));
    assert_eq!(first["looking_elsewhere"], false);
}

#[test]
fn version_1_stores_open_whole_before_and_after_they_are_migrated() {
    let home = home_with("v1");
    let before = std::fs::read(home.path("ids.db")).unwrap();
    home.ok("score ledger.csv --store ids.db", "");
    assert_eq!(
        std::fs::read(home.path("ids.db")).unwrap(),
        before,
        "reading changes nothing"
    );
    for _ in 0..2 {
        assert_exports(&home, "export ledger.csv --store ids.db", "ids-export.csv");
        assert_exports(
            &home,
            "export no-ids.csv --store no-ids.db",
            "no-ids-export.csv",
        );
    }
    let trace = json(&home.ok("trace ledger.csv --store ids.db --row 1 --json", ""));
    assert!(
        !trace["columns"]
            .as_array()
            .unwrap()
            .contains(&"fraud".into()),
        "--ignore 7 is remembered"
    );
    // Once migrated, its decisions are as robust as new ones.
    home.write(
        "no-ids.csv",
        home.read("no-ids.csv").replacen("vendor", "supplier", 1),
    );
    assert_eq!(
        records(&home.ok("export no-ids.csv --store no-ids.db", "")).len(),
        4
    );
}

#[test]
fn version_1_decisions_survive_a_new_column_or_another_guess() {
    let text = home_with("v1").read("no-ids.csv");
    for edited in [
        text.replace('\n', ";extra\n"),
        text.clone() + "06/25/2026 10:00;Alder;20,00 EUR;40.0;bay 1\n",
    ] {
        let home = home_with("v1");
        home.write("no-ids.csv", edited);
        let exported = records(&home.ok("export no-ids.csv --store no-ids.db", ""));
        assert_eq!(
            exported
                .iter()
                .map(|record| &record["mad_row"])
                .collect::<Vec<_>>(),
            ["6", "10", "62", "100"]
        );
    }
}

#[test]
fn version_1_decisions_stay_on_their_lines_in_files_that_are_now_read_better() {
    let home = home_with("v1/misread");
    for file in [
        "grouped.csv",
        "quoted.csv",
        "pounds.csv",
        "two-rows.csv",
        "access.log",
        "nested.parquet",
    ] {
        let decisions = |text: &str| -> Vec<[String; 2]> {
            records(text)
                .iter()
                .map(|record| ["mad_line", "mad_note"].map(|name| record[name].clone()))
                .collect()
        };
        let mut expected = decisions(&home.read(&format!("{file}-export.csv")));
        expected.retain(|[_, note]| note != "a subtotal");
        assert!(expected.len() >= 3);
        for _ in 0..2 {
            assert_eq!(
                decisions(&home.ok(&format!("export {file} --store {file}.db"), "")),
                expected,
                "{file}"
            );
        }
    }
}

/// The last release took these files for other cells and columns, and its stores hold those.
#[test]
fn version_2_decisions_follow_a_better_reading() {
    let home = home_with("v2/misread");
    std::fs::create_dir(home.path("books")).unwrap();
    for city in ["books/london.csv", "books/boston.csv"] {
        std::fs::copy(format!("{FIXTURES}/v2/misread/{city}"), home.path(city)).unwrap();
    }
    let decisions = |export: &str| -> Vec<_> {
        // One decision was on a heading, which has turned out to be no row.
        let rows = records(export)
            .into_iter()
            .filter(|row| row.get("invoice").is_none_or(|cell| cell != "Alder"));
        rows.map(|row| ["mad_file", "mad_line", "mad_decision"].map(|name| row.get(name).cloned()))
            .collect()
    };
    for name in ["quoted.csv", "headings.csv", "merged.html", "books"] {
        let now = home.ok(&format!("export {name} --store {name}.db"), "");
        assert_eq!(
            decisions(&now),
            decisions(&home.read(&format!("{name}-export.csv"))),
            "{name}"
        );
    }
}
