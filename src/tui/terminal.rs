//! Taking over the terminal, and always giving it back.

use std::io::{self, BufWriter, Stdout};
use std::sync::mpsc::Sender;
use std::time::Instant;

use anyhow::{Context, Result};
use crossterm::event::{
    DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture,
};
use crossterm::terminal::{
    Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode,
};
use crossterm::{cursor, execute};
use ratatui::backend::CrosstermBackend;
use ratatui::{Frame, Terminal};

use super::Event;

/// Restores the terminal when dropped, which a panic does too.
pub struct Screen {
    terminal: Terminal<CrosstermBackend<BufWriter<Stdout>>>,
    mouse: bool,
}

fn blank_terminal() -> io::Result<Terminal<CrosstermBackend<BufWriter<Stdout>>>> {
    Terminal::new(CrosstermBackend::new(BufWriter::with_capacity(
        1 << 16,
        io::stdout(),
    )))
}

fn give_back() {
    execute!(io::stdout(), DisableMouseCapture).ok();
    execute!(io::stdout(), DisableBracketedPaste).ok();
    execute!(io::stdout(), LeaveAlternateScreen, cursor::Show).ok();
    disable_raw_mode().ok();
}

impl Screen {
    pub fn enter(mouse: bool) -> Result<Self> {
        mad_base::cleanup::set_terminal_restorer(give_back);
        Self::open(mouse).context("cannot use the terminal; try mad score or mad review")
    }

    fn open(mouse: bool) -> io::Result<Self> {
        let screen = Self {
            terminal: blank_terminal()?,
            mouse,
        };
        screen.take_over()?;
        Ok(screen)
    }

    fn take_over(&self) -> io::Result<()> {
        enable_raw_mode()?;
        execute!(io::stdout(), EnterAlternateScreen, Clear(ClearType::All))?;
        // The old Windows console has no bracketed paste, and is still usable.
        execute!(io::stdout(), EnableBracketedPaste).ok();
        if self.mouse {
            execute!(io::stdout(), EnableMouseCapture)
        } else {
            Ok(())
        }
    }

    pub fn draw(&mut self, draw: impl FnOnce(&mut Frame)) -> io::Result<()> {
        self.terminal.draw(draw).map(drop)
    }

    /// Stops as Ctrl-Z would, and takes the terminal again when continued.
    pub fn suspend(&mut self) -> io::Result<()> {
        give_back();
        #[cfg(unix)]
        stop_job();
        self.terminal = blank_terminal()?;
        self.take_over()
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        give_back();
    }
}

/// Stops the whole job, as the terminal does: the shell waits on a wrapper such as `cargo run`, not on us.
/// Where no shell could continue the job, the kernel drops the signal.
#[cfg(unix)]
fn stop_job() {
    // SAFETY: a zeroed `sigaction` is the default action, and the handler is put back as it was.
    unsafe {
        let default: libc::sigaction = std::mem::zeroed();
        let mut handler: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGTSTP, &default, &mut handler);
        libc::kill(0, libc::SIGTSTP);
        libc::sigaction(libc::SIGTSTP, &handler, std::ptr::null_mut());
    }
}

pub fn forward_input(events: Sender<Event>) {
    std::thread::spawn(move || {
        while crossterm::event::read()
            .is_ok_and(|input| events.send(Event::Input(input, Instant::now())).is_ok())
        {}
        events.send(Event::Terminate).ok();
    });
}

#[cfg(unix)]
pub fn forward_signals(events: Sender<Event>) -> io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
    let mut signals =
        signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP])?;
    std::thread::spawn(move || {
        signals.forever().try_for_each(|signal| {
            events
                .send(if signal == SIGTSTP {
                    Event::Suspend
                } else {
                    Event::Terminate
                })
                .ok()
        })
    });
    Ok(())
}

#[cfg(not(unix))]
pub fn forward_signals(_: Sender<Event>) -> io::Result<()> {
    Ok(())
}
