//! Several files, folders and SQLite.

use super::*;

/// Splits `t.csv` into `in/a.csv` and `in/b.csv`, the second with its columns the other way round.
fn split(home: &Home) {
    let text = home.read("t.csv");
    let lines: Vec<&str> = text.lines().collect();
    let reversed = |line: &&str| line.rsplit(',').collect::<Vec<_>>().join(",") + "\n";
    std::fs::create_dir(home.path("in")).unwrap();
    home.write("in/a.csv", lines[..300].join("\n"));
    home.write(
        "in/b.csv",
        lines[..1]
            .iter()
            .chain(&lines[300..])
            .map(reversed)
            .collect::<String>(),
    );
}

#[test]
fn several_files_score_as_the_one_that_they_make_up() {
    let home = Home::new();
    split(&home);
    home.write("in/_SUCCESS", "");
    home.write("in/c.csv", "");
    let whole = scores(&home.ok("score t.csv", ""));
    assert_eq!(scores(&home.ok("score in/a.csv in/b.csv", "")), whole);
    assert_eq!(scores(&home.ok("score in", "")), whole);
    home.ok("fit t.csv -o m", "");
    assert_eq!(
        scores(&home.ok("score in --model m", "")),
        scores(&home.ok("score t.csv --model m", ""))
    );
    for (words, cause) in [
        ("score in in/a.csv", "given twice"),
        ("score in -o in/a.csv", "in/a.csv"),
    ] {
        let run = home.run(words, "");
        assert!(
            run.status != Some(0) && run.err.contains(cause),
            "{}",
            run.err
        );
    }
    home.write(
        "in/c.csv",
        home.read("t.csv").replacen("vendor", "payee", 1),
    );
    assert!(
        home.run("score in", "")
            .err
            .contains("c.csv does not have the columns of a.csv: it lacks vendor, and adds payee")
    );
}

#[test]
fn a_further_file_keeps_the_decisions_on_the_first() {
    let home = Home::new();
    split(&home);
    home.ok("review in/a.csv --store s.db", "e\nd\n");
    let before = records(&home.ok("export in/a.csv --store s.db", ""));
    let after = records(&home.ok("export in/b.csv in/a.csv --store s.db", ""));
    assert_eq!((before.len(), after.len()), (2, 2));
    for (then, now) in before.iter().zip(&after) {
        assert!(
            ["expense_id", "mad_decision", "mad_line"]
                .iter()
                .all(|&name| then[name] == now[name])
        );
        assert_eq!(now["mad_file"], "in/a.csv");
    }
}

#[test]
fn a_partitioned_folder_has_its_folders_for_columns() {
    let home = Home::new();
    for folder in ["city=New%20York", "city=__HIVE_DEFAULT_PARTITION__"] {
        std::fs::create_dir_all(home.path(&format!("lake/{folder}"))).unwrap();
        std::fs::copy(
            format!("{FIXTURES}/types.parquet"),
            home.path(&format!("lake/{folder}/part-0")),
        )
        .unwrap();
    }
    let rows = records(&home.ok("export lake --all", ""));
    assert_eq!(
        [&rows[0]["city"], &rows[rows.len() - 1]["city"]],
        ["New York", ""]
    );
}

#[test]
fn sqlite_is_told_by_its_content_and_only_read() {
    let home = Home::new();
    let database = rusqlite::Connection::open(home.path("books")).unwrap();
    database.execute_batch(r#"CREATE TABLE "pay""; --" (expense_id, paid_on, department, vendor, category, method, quantity INTEGER, amount REAL)"#).unwrap();
    database.execute_batch("BEGIN").unwrap();
    for line in home.read("t.csv").lines().skip(1) {
        database
            .execute(
                r#"INSERT INTO "pay""; --" VALUES (?,?,?,?,?,?,?,?)"#,
                rusqlite::params_from_iter(line.split(',')),
            )
            .unwrap();
    }
    database.execute_batch("COMMIT").unwrap();
    assert_eq!(
        scores(&home.ok("score books", "")),
        scores(&home.ok("score t.csv", ""))
    );
    home.ok("review books", "e\n");
    database.execute_batch("CREATE TABLE other (a)").unwrap();
    assert!(
        home.run("score books", "")
            .err
            .contains("choose one with --table")
    );
    assert_eq!(
        records(
            &home
                .run_with("export books --table", &["pay\"; --"], "")
                .out
        )
        .len(),
        1
    );
    let before = std::fs::read(home.path("books")).unwrap();
    for query in [
        "INSERT INTO other VALUES (1) RETURNING a",
        "SELECT 1; DROP TABLE other",
        "VACUUM INTO 'copy'",
    ] {
        assert_ne!(
            home.run_with("score books --query", &[query], "").status,
            Some(0),
            "{query}"
        );
    }
    assert!(std::fs::read(home.path("books")).unwrap() == before && !home.path("copy").exists());
}
