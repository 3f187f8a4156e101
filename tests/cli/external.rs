//! The protocol's failures, with shell scripts for agents. The Python side is tested in `tests/python`.

use std::io::{BufRead, BufReader};

use super::*;

/// Scores every row 0, and can be saved.
const SOUND: &str = r#"
while read -r line; do
  field() { echo "$line" | sed "s/.*\"$1\":\([0-9]*\).*/\1/"; }
  dd bs=1 count="$(field bytes)" of=/dev/null 2>/dev/null
  case $line in
    *'"score"'*) size=$(($(field rows) * 4 + EXTRA)); echo "{\"ok\":true,\"bytes\":$size}"; head -c $size /dev/zero;;
    *) echo '{"ok":true,"protocol":1,"can":["save"]}';;
  esac
done"#;

fn home_with(script: &str) -> Home {
    let home = Home::new();
    home.write("t.csv", labelled_table(30));
    home.write(
        "agent.sh",
        format!("EXTRA=0; echo last words >&2\n{script}"),
    );
    home.write("p.toml", "[[agent]]\nkind = \"knn\"\n[[agent]]\nkind = \"command\"\nname = \"mine\"\ncommand = [\"sh\", \"agent.sh\"]\ntimeout = 3\n");
    home
}

#[test]
fn a_failing_agent_is_named_with_its_last_words() {
    for (script, cause) in [
        ("exit 3".to_owned(), "it stopped"),
        ("echo Loading...; sleep 60".into(), "printed \"Loading...\""),
        ("sleep 60".into(), "did not answer hello"),
        (format!("EXTRA=4; {SOUND}"), "31 scores where 30"),
    ] {
        let home = home_with(&script);
        let run = home.run("score t.csv --pool p.toml", "");
        assert!(
            run.status == Some(1)
                && ["agent mine failed", cause, "last words"]
                    .iter()
                    .all(|part| run.err.contains(part)),
            "{}",
            run.err
        );
    }
    let run = home_with("exit 3").run("review t.csv --pool p.toml", "dismiss\n");
    assert!(
        run.status == Some(0)
            && run.err.contains("agent mine sits out")
            && run.out.contains("Saved"),
        "{}",
        run.err
    );
}

#[test]
fn a_model_file_runs_nothing_without_its_pool() {
    let home = home_with(&format!("touch started; {SOUND}"));
    home.ok("fit t.csv --pool p.toml -o m", "");
    std::fs::remove_file(home.path("started")).unwrap();
    let run = home.run("score t.csv --model m", "");
    assert!(
        run.status == Some(1)
            && run.err.contains("give the --pool")
            && !home.path("started").exists(),
        "{}",
        run.err
    );
    assert_eq!(
        home.ok("score t.csv --model m --pool p.toml", ""),
        home.ok("score t.csv --pool p.toml", "")
    );
}

#[test]
fn no_child_outlives_a_killed_mad() {
    let starters: &[&str] = if cfg!(target_os = "linux") {
        &["sh", "setsid sh"]
    } else {
        &["sh"]
    };
    for starter in starters {
        // The grandchild holds a pipe open, so reading it ends only when that process has.
        let home = home_with(&format!(
            "{starter} -c 'sleep 30 & echo alive; wait; echo outlived' > pipe & wait"
        ));
        assert!(
            home.program("mkfifo")
                .arg("pipe")
                .status()
                .unwrap()
                .success()
        );
        let mut child = home.command("score t.csv --pool p.toml").spawn().unwrap();
        let mut lines = BufReader::new(std::fs::File::open(home.path("pipe")).unwrap()).lines();
        assert_eq!(lines.next().unwrap().unwrap(), "alive");
        child.kill().and_then(|()| child.wait()).unwrap();
        assert!(lines.next().is_none(), "{starter}");
    }
}
