//! The binary in a pseudo-terminal.

use std::fs::File;
use std::io::Read;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::process::CommandExt;
use std::process::Child;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use super::*;

struct Terminal {
    child: Child,
    keyboard: File,
    output: Receiver<Vec<u8>>,
    parser: vt100::Parser,
}

impl Terminal {
    /// With `piped`, that text is standard input and the terminal only gives the keys.
    fn open(home: &Home, words: &str, piped: Option<&str>) -> Self {
        Self::running(home.command(words), piped)
    }

    fn running(mut command: Command, piped: Option<&str>) -> Self {
        let mut master: i32 = 0;
        let mut slave: i32 = 0;
        let mut size = libc::winsize {
            ws_row: 36,
            ws_col: 130,
            ws_xpixel: 0,
            ws_ypixel: 0,
        };
        // SAFETY: the pointers are valid, and the two descriptors are new and ours to own.
        let (keyboard, screen) = unsafe {
            assert_eq!(
                libc::openpty(
                    &mut master,
                    &mut slave,
                    std::ptr::null_mut(),
                    std::ptr::null_mut(),
                    &raw mut size
                ),
                0
            );
            (File::from_raw_fd(master), File::from_raw_fd(slave))
        };
        let end = || screen.try_clone().unwrap();
        command
            .env("TERM", "xterm")
            .stdout(end())
            .stderr(end())
            .stdin(if piped.is_some() {
                Stdio::piped()
            } else {
                end().into()
            });
        // SAFETY: both calls are safe between fork and exec.
        unsafe {
            command.pre_exec(|| {
                if libc::setsid() < 0 || libc::ioctl(1, libc::TIOCSCTTY as _, 0) < 0 {
                    Err(std::io::Error::last_os_error())
                } else {
                    Ok(())
                }
            })
        };
        let mut child = command.spawn().unwrap();
        if let Some(mut stdin) = child.stdin.take() {
            stdin.write_all(piped.unwrap().as_bytes()).unwrap();
        }
        let mut reader = keyboard.try_clone().unwrap();
        let (sender, output) = channel();
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut buffer) {
                sender.send(buffer[..count].to_vec()).ok();
            }
        });
        Self {
            child,
            keyboard,
            output,
            parser: vt100::Parser::new(
                size.ws_row.try_into().unwrap(),
                size.ws_col.try_into().unwrap(),
                0,
            ),
        }
    }

    #[track_caller]
    fn wait_until(&mut self, holds: impl Fn(&vt100::Screen) -> bool) {
        while !holds(self.parser.screen()) {
            let bytes = self.output.recv_timeout(Duration::from_secs(30));
            self.parser.process(&bytes.unwrap_or_else(|_| {
                panic!("the screen stayed at\n{}", self.parser.screen().contents())
            }));
        }
    }

    #[track_caller]
    fn press(&mut self, keys: &str, awaited: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self.wait_until(|screen| screen.contents().contains(awaited));
    }

    fn signal(&self, signal: i32) {
        // SAFETY: the child has not been reaped, so the id is still its own.
        unsafe { libc::kill(self.child.id() as i32, signal) };
    }

    fn assert_restored(mut self) {
        self.wait_until(|screen| {
            !screen.alternate_screen() && !screen.hide_cursor() && !screen.bracketed_paste()
        });
        assert!(self.child.wait().unwrap().success());
        // SAFETY: a zeroed `termios` is valid, and is filled in by the call.
        let modes = unsafe {
            let mut modes: libc::termios = std::mem::zeroed();
            libc::tcgetattr(self.keyboard.as_raw_fd(), &mut modes);
            modes
        };
        assert_ne!(modes.c_lflag & libc::ECHO, 0);
    }
}

#[test]
fn a_review_is_made_quit_and_resumed_from_the_picker() {
    let home = Home::new();
    let mut terminal = Terminal::open(&home, "t.csv", None);
    terminal.press("", "Case of 2 rows");
    terminal.press("\x1b[200~eeee\x1b[201~e", "▲ 2 escalated");
    terminal.press("q", "mad export t.csv");
    terminal.assert_restored();
    let mut terminal = Terminal::open(&home, "", None);
    terminal.press("", "recent");
    terminal.press("j\r", "▲ 2 escalated");
    terminal.press("\x03", "2 escalated and 0 dismissed");
    terminal.assert_restored();
}

#[test]
fn signals_give_the_terminal_back() {
    let home = Home::new();
    for signal in [libc::SIGTERM, libc::SIGHUP] {
        let mut terminal = Terminal::open(&home, "--demo", None);
        terminal.press("", "main cause");
        // No shell could continue this job, so it must not stop.
        terminal.press("\x1a6", "When to stop");
        terminal.signal(signal);
        terminal.assert_restored();
    }
}

#[test]
fn suspending_under_a_wrapper_returns_to_the_shell() {
    let home = Home::new();
    let mut shell = home.program("sh");
    shell.env("MAD", env!("CARGO_BIN_EXE_mad"));
    shell.args([
        "-mc",
        r#"sh -c '"$MAD" t.csv; exit $?'; echo back in the shell; read line; fg"#,
    ]);
    let mut terminal = Terminal::running(shell, None);
    terminal.press("", "main cause");
    terminal.press("\x1a", "back in the shell");
    terminal.press("\n", "main cause");
    terminal.press("q", "back in the shell");
    terminal.assert_restored();
}

#[test]
fn copying_under_tmux_says_what_became_of_the_text() {
    use std::os::unix::fs::PermissionsExt;
    let home = Home::new();
    for (script, message) in [
        ("/bin/cat > copied", "to tmux's paste buffer"),
        ("exit 1", "nothing was copied"),
    ] {
        home.write("tmux", format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(home.path("tmux"), PermissionsExt::from_mode(0o755)).unwrap();
        let mut command = home.command("t.csv");
        command.env("TMUX", "mock").env("PATH", home.path(""));
        let mut terminal = Terminal::running(command, None);
        terminal.press("", "Case of 2 rows");
        terminal.press("y", message);
        terminal.press("q", "");
        terminal.assert_restored();
    }
    assert!(home.read("copied").starts_with("expense_id\tpaid_on"));
}

#[test]
fn piped_data_takes_keys_from_the_terminal_and_the_critique_is_stored() {
    let home = Home::new();
    let (flags, _requests) = critic::serve(vec![critic::sound_reply()]);
    let mut terminal = Terminal::open(
        &home,
        &format!("- --store s.db {flags}"),
        Some(&home.read("t.csv")),
    );
    terminal.press("", "42 tokens): Plausible");
    terminal.press("d", "▽ 2 dismissed");
    terminal.press("q", "to export");
    terminal.assert_restored();
    let row = &records(&home.ok("export t.csv --store s.db", ""))[0]["mad_row"];
    assert_eq!(
        json(&home.ok(&format!("trace t.csv --store s.db --json --row {row}"), ""))["critique"]["model"],
        "tiny"
    );
}
