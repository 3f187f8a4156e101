//! Copying text, and saying only what is known to have happened.

use std::io::{self, Write};
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use crossterm::clipboard::CopyToClipboard;
use crossterm::execute;

/// Returns what became of the text.
pub fn copy(text: &str) -> Result<&'static str> {
    if std::env::var_os("TMUX").is_none_or(|socket| socket.is_empty()) {
        execute!(io::stdout(), CopyToClipboard::to_clipboard_from(text))?;
        return Ok("Asked the terminal to copy the row and its reason; not all allow that");
    }
    // By default tmux drops a program's request, but passes on its own. Before 3.2 it has no -w.
    let is_loaded = [&["-w", "-"][..], &["-"]]
        .iter()
        .any(|flags| load_tmux_buffer(flags, text).unwrap_or(false));
    ensure!(
        is_loaded,
        "tmux did not take the text, so nothing was copied; export the row instead"
    );
    Ok("Copied the row and its reason to tmux's paste buffer")
}

fn load_tmux_buffer(flags: &[&str], text: &str) -> io::Result<bool> {
    let mut tmux = Command::new("tmux")
        .arg("load-buffer")
        .args(flags)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    let is_written = tmux
        .stdin
        .take()
        .is_some_and(|mut input| input.write_all(text.as_bytes()).is_ok());
    Ok(tmux.wait()?.success() && is_written)
}
