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
            .contains("c.csv: its column payee is taken for vendor")
    );
    home.write("in/c.csv", "x,y\n1,2\n");
    assert!(
        home.run("score in", "")
            .err
            .contains("does not have the columns of a.csv")
    );
}

#[test]
fn each_file_keeps_its_own_dates_and_decimals_and_none_is_passed_over() {
    let home = Home::new();
    std::fs::create_dir(home.path("in")).unwrap();
    home.write(
        "in/_berlin.csv",
        "day;amount\n03.04.2026;1.250\n25.04.2026;12,50\n",
    );
    home.write(
        "in/boston.csv",
        "amount,day,memo\n1.250,03/04/2026,x\n7.50,03/25/2026,y\n",
    );
    let rows = records(&home.ok("export in --all", ""));
    let cells: Vec<_> = rows
        .iter()
        .map(|row| [&row["day"], &row["amount"], &row["memo"]])
        .collect();
    assert_eq!(cells[0], ["2026-04-03", "1250", ""]);
    assert_eq!(cells[2], ["2026-03-04", "1.2500", "x"]);
}

#[test]
fn a_decision_stays_with_its_file_whatever_that_is_called() {
    let home = Home::new();
    let month = |first: usize| {
        let rows = (first..first + 40).map(|row| format!("V{},{}.17\n", row % 4, 100 + row));
        "vendor,amount\nCity Rentals,9000.00\n".to_owned() + &rows.collect::<String>()
    };
    let decided = || {
        let rows = records(&home.ok("export in", ""));
        rows.into_iter()
            .map(|row| row["mad_file"].clone())
            .collect::<Vec<_>>()
    };
    std::fs::create_dir(home.path("in")).unwrap();
    home.write("in/march.csv", month(0));
    home.ok("review in --where amount=9000", "e\n");
    home.write("in/april.csv", month(50));
    assert_eq!(decided(), ["march.csv"]);
    std::fs::rename(home.path("in/march.csv"), home.path("in/third.csv")).unwrap();
    assert_eq!(decided(), ["third.csv"]);
    std::fs::remove_file(home.path("in/third.csv")).unwrap();
    assert!(decided().is_empty());
}

#[test]
fn sqlite_has_its_mathematics_and_keeps_its_store_and_its_journal() {
    let home = Home::new();
    let database = rusqlite::Connection::open(home.path("a + b.db")).unwrap();
    database.execute_batch("CREATE TABLE t AS WITH RECURSIVE n(x) AS (SELECT 1.5 UNION SELECT x * 1.1 FROM n LIMIT 40) SELECT x FROM n").unwrap();
    home.run_with("review", &["a + b.db"], "e\n");
    std::fs::rename(home.path("a + b.db"), home.path("books")).unwrap();
    assert_eq!(records(&home.ok("export books", "")).len(), 1);
    assert_eq!(home.run("score books -o books-wal", "").status, Some(2));
    let query = "SELECT floor(x) a, floor(7) b, sqrt(x * 6) c, sqrt(-1) d, log(2, 8) e FROM t";
    let rows = records(
        &home
            .run_with("export books --all --query", &[query], "")
            .out,
    );
    assert_eq!(
        ["a", "b", "c", "d", "e"].map(|name| &rows[0][name]),
        ["1.0", "7", "3.0", "", "3.0"]
    );
}

#[cfg(unix)]
#[test]
fn a_wal_database_is_read_in_a_read_only_folder() {
    use std::os::unix::{fs::PermissionsExt, process::CommandExt};
    let home = Home::new();
    let database = rusqlite::Connection::open(home.path("live")).unwrap();
    database
        .execute_batch(
            "PRAGMA journal_mode = WAL; CREATE TABLE t (x); INSERT INTO t VALUES (1), (2), (5)",
        )
        .unwrap();
    std::fs::create_dir(home.path("old")).unwrap();
    for (from, to) in [("live", "old/left"), ("live-wal", "old/left-wal")] {
        std::fs::copy(home.path(from), home.path(to)).unwrap();
    }
    drop(database);
    std::fs::copy(home.path("live"), home.path("old/closed")).unwrap();
    std::fs::copy(env!("CARGO_BIN_EXE_mad"), home.path("mad")).unwrap();
    let set_mode = |name, mode| {
        std::fs::set_permissions(home.path(name), PermissionsExt::from_mode(mode)).unwrap()
    };
    set_mode("", 0o755);
    set_mode("old", 0o555);
    for name in ["old/left", "old/closed"] {
        let mut command = home.program("./mad");
        // SAFETY: the call has no arguments and cannot fail.
        if unsafe { libc::geteuid() } == 0 {
            // No folder is read-only for root.
            command.uid(65_534);
        }
        let run = finish(command.args(["inspect", name]), "");
        assert!(run.out.contains("3 rows"), "{name}: {}", run.err);
    }
    set_mode("old", 0o755);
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
    database.execute_batch(r#"CREATE TABLE "pay""; --" (expense_id, paid_on, department, vendor, category, method, quantity INTEGER, vat REAL, amount REAL)"#).unwrap();
    database.execute_batch("BEGIN").unwrap();
    for line in home.read("t.csv").lines().skip(1) {
        database
            .execute(
                r#"INSERT INTO "pay""; --" VALUES (?,?,?,?,?,?,?,?,?)"#,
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
