//! Runs that are cut short.

use std::time::Duration;

use super::*;

#[test]
fn an_interrupted_run_leaves_no_file_behind() {
    let home = Home::new();
    home.ok("fit t.csv -o m", "");
    std::fs::create_dir(home.path("out")).unwrap();
    for signal in ["TERM", "XCPU"] {
        let mut child = home
            .command("score - --model m -o out/scores.csv")
            .spawn()
            .unwrap();
        let stdin = child.stdin.take();
        while home.path("out").read_dir().unwrap().next().is_none() {
            std::thread::sleep(Duration::from_millis(5));
        }
        finish(
            home.program("sh")
                .args(["-c", &format!("kill -s {signal} {}", child.id())]),
            "",
        );
        assert_eq!(child.wait().unwrap().code(), None);
        assert_eq!(home.path("out").read_dir().unwrap().count(), 0, "{signal}");
        drop(stdin);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_is_an_ordinary_failure() {
    let home = Home::new();
    let script = format!(
        "ulimit -v 700000; yes 1,2,3 | {} score - --threads 1",
        env!("CARGO_BIN_EXE_mad")
    );
    let run = finish(home.program("sh").args(["-c", &script]), "");
    assert!(
        run.status == Some(1) && run.err.contains("out of memory"),
        "{:?} {}",
        run.status,
        run.err
    );
}
