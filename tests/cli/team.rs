//! One store that several people use, and a table that changes under it.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout};

use super::*;

/// A running `mad review`, and the row before it.
struct Reviewer {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
    row: u64,
}

impl Reviewer {
    fn start(home: &Home, name: &str) -> Self {
        let mut child = home
            .command(&format!(
                "review t.csv --json --store s.db --reviewer {name}"
            ))
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut reviewer = Self {
            child,
            lines,
            row: 0,
        };
        reviewer.listen();
        reviewer
    }

    fn listen(&mut self) {
        self.row = json(&self.lines.next().unwrap().unwrap())["row"]
            .as_u64()
            .unwrap();
    }

    fn answer(&mut self, word: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{word}").unwrap();
        self.listen();
    }

    /// What it said on standard error.
    fn quit(self) -> String {
        String::from_utf8(self.child.wait_with_output().unwrap().stderr).unwrap()
    }
}

#[test]
fn reviewers_get_different_rows_and_a_row_comes_free_when_its_holder_is_gone() {
    let home = Home::new();
    let mut amara = Reviewer::start(&home, "amara");
    let mut boris = Reviewer::start(&home, "boris");
    assert_ne!(amara.row, boris.row);
    amara
        .child
        .kill()
        .and_then(|()| amara.child.wait())
        .unwrap();
    boris.answer("skip");
    assert_eq!(boris.row, amara.row);
    boris.quit();
    assert!(
        !home.path("").read_dir().unwrap().any(|file| file
            .unwrap()
            .file_name()
            .to_string_lossy()
            .contains("held"))
    );
}

#[test]
fn opposite_decisions_are_shown_to_both_and_exported() {
    let home = Home::new();
    let mut amara = Reviewer::start(&home, "amara");
    // She has been away for an hour, so her row is offered to him too.
    for file in home
        .path("")
        .read_dir()
        .unwrap()
        .flatten()
        .filter(|file| file.path().is_file())
    {
        let earlier = std::time::SystemTime::now() - std::time::Duration::from_secs(3600);
        std::fs::File::options()
            .write(true)
            .open(file.path())
            .unwrap()
            .set_modified(earlier)
            .unwrap();
    }
    let mut boris = Reviewer::start(&home, "boris");
    assert_eq!(amara.row, boris.row);
    amara.answer("escalate");
    boris.answer("dismiss");
    for said in [amara.quit(), boris.quit()] {
        assert!(
            said.contains("amara escalated, then boris dismissed"),
            "{said}"
        );
    }
    let exported = &records(&home.ok("export t.csv --store s.db", ""))[0];
    assert_eq!(
        [&exported["mad_decision"], &exported["mad_conflict"]],
        ["dismiss", "amara escalated, then boris dismissed"]
    );
}

#[cfg(unix)]
#[test]
fn only_a_store_in_a_shared_folder_follows_the_umask() {
    use std::os::unix::fs::PermissionsExt;
    let home = Home::new();
    for (folder, folder_mode, store_mode) in [
        ("team", 0o2770, 0o664),
        ("own", 0o755, 0o600),
        ("tmp", 0o1777, 0o600),
    ] {
        std::fs::create_dir(home.path(folder)).unwrap();
        std::fs::set_permissions(home.path(folder), PermissionsExt::from_mode(folder_mode))
            .unwrap();
        let script = format!(
            "umask 002; exec {} review t.csv --store {folder}/s.db",
            env!("CARGO_BIN_EXE_mad")
        );
        finish(home.program("sh").args(["-c", &script]), "quit\n");
        assert_eq!(
            home.path(folder)
                .join("s.db")
                .metadata()
                .unwrap()
                .permissions()
                .mode()
                & 0o777,
            store_mode
        );
    }
}

#[test]
fn a_store_that_is_refused_keeps_every_byte() {
    let home = Home::new();
    home.write("l.csv", labelled_table(40));
    home.ok("review l.csv --store s.db", "escalate\ndismiss\ndismiss\n");
    let sound = std::fs::read(home.path("s.db")).unwrap();
    let mut refusals = 0;
    for at in (100..sound.len() - 64).step_by(sound.len() / 50) {
        let damaged = [&sound[..at], &[0xff; 64], &sound[at + 64..]].concat();
        home.write("d.db", &damaged);
        let run = home.run("export l.csv --store d.db", "");
        if run.status != Some(0) {
            refusals += 1;
            assert!(
                run.err.contains("is damaged")
                    && std::fs::read(home.path("d.db")).unwrap() == damaged,
                "{}",
                run.err
            );
        }
    }
    assert!(refusals > 5);
}

#[test]
fn remembered_flags_follow_their_columns() {
    let home = Home::new();
    let text = labelled_table(60);
    home.write("l.csv", &text);
    home.ok("review l.csv --store s.db --ignore 3", "dismiss\n");
    let moved: String = text
        .lines()
        .map(|line| line.rsplit_once(',').unwrap())
        .map(|(rest, last)| format!("{last},{rest}\n"))
        .collect();
    let removed: String = text
        .lines()
        .map(|line| format!("{}\n", line.rsplit_once(',').unwrap().0))
        .collect();
    for edited in [moved.clone(), moved.replace("label", "outcome"), removed] {
        home.write("l.csv", edited);
        assert_eq!(records(&home.ok("export l.csv --store s.db", "")).len(), 1);
        let trace = json(&home.ok("trace l.csv --store s.db --row 2 --json", ""));
        assert!(
            [["a", "b"], ["b", "a"]]
                .iter()
                .any(|names| trace["columns"] == serde_json::json!(names)),
            "{trace}"
        );
    }
}
