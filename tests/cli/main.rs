//! Tests of the binary, as a user or a script meets it.

mod casework;
mod commands;
mod critic;
#[cfg(unix)]
mod durability;
#[cfg(unix)]
mod external;
mod library;
mod models;
mod months;
#[cfg(unix)]
mod postgres;
mod released;
mod report;
#[cfg(unix)]
mod resources;
mod sources;
mod team;
#[cfg(unix)]
mod terminal;

use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/sample-data/expenses.csv");
const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

/// A folder that is both the current one and the home, holding `t.csv`.
struct Home(tempfile::TempDir);

struct Run {
    status: Option<i32>,
    out: String,
    err: String,
}

impl Home {
    /// `t.csv` is the start of the sample.
    fn new() -> Self {
        let home = Self(tempfile::tempdir().unwrap());
        home.write(
            "t.csv",
            std::fs::read_to_string(SAMPLE)
                .unwrap()
                .split_inclusive('\n')
                .take(601)
                .collect::<String>(),
        );
        home
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (variable, folder) in [
            ("HOME", ""),
            ("XDG_DATA_HOME", "data"),
            ("XDG_CONFIG_HOME", "config"),
            ("XDG_CACHE_HOME", "cache"),
        ] {
            command.env(variable, self.path(folder));
        }
        command
            .current_dir(self.path(""))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn command(&self, words: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_mad"));
        command.args(words.split_whitespace());
        command
    }

    fn run(&self, words: &str, input: &str) -> Run {
        finish(&mut self.command(words), input)
    }

    /// For arguments with spaces in them, which follow `words`.
    fn run_with(&self, words: &str, more: &[&str], input: &str) -> Run {
        finish(self.command(words).args(more), input)
    }

    /// The output of a call that must succeed.
    #[track_caller]
    fn ok(&self, words: &str, input: &str) -> String {
        let run = self.run(words, input);
        assert_eq!(run.status, Some(0), "mad {words}: {}", run.err);
        run.out
    }
}

fn finish(command: &mut Command, input: &str) -> Run {
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let input = input.to_owned();
    std::thread::spawn(move || stdin.write_all(input.as_bytes()));
    let output = child.wait_with_output().unwrap();
    Run {
        status: output.status.code(),
        out: String::from_utf8_lossy(&output.stdout).into(),
        err: String::from_utf8_lossy(&output.stderr).into(),
    }
}

/// A test that needs another program is passed over where it is missing, but never in `.ci/run`.
fn skip_without<T>(program: &str, error: std::io::Error) -> Option<T> {
    assert!(
        std::env::var_os("MAD_TEST_TOOLS").is_none(),
        "cannot run {program}: {error}"
    );
    eprintln!("skipped, for lack of {program}");
    None
}

fn records(text: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(text.as_bytes())
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

fn scores(text: &str) -> Vec<f64> {
    records(text)
        .iter()
        .map(|record| record["score"].parse().unwrap())
        .collect()
}

fn json(text: &str) -> serde_json::Value {
    serde_json::from_str(text).unwrap()
}

/// Two numbers and a label; every eighth row is anomalous.
fn labelled_table(rows: usize) -> String {
    let line = |row: usize| {
        format!(
            "{:.3},{:.3},{}\n",
            (row as f64 * 1.7).sin() + if row.is_multiple_of(8) { 1.8 } else { 0.0 },
            (row as f64 * 0.9).cos(),
            u8::from(row.is_multiple_of(8))
        )
    };
    (0..rows)
        .map(line)
        .fold("a,b,label\n".into(), |text, line| text + &line)
}
