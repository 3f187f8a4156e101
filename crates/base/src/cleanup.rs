//! What must not outlive the process, even one that a signal or a lack of memory ends.

use std::ffi::{CString, c_char};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::ptr::null_mut;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr};

/// The paths to remove. A signal handler may neither lock nor allocate, so they wait in fixed slots.
/// Whoever swaps a path out of its slot owns it.
static SLOTS: [AtomicPtr<c_char>; 16] = [const { AtomicPtr::new(null_mut()) }; 16];
static RESTORE_TERMINAL: OnceLock<fn()> = OnceLock::new();

/// A file that is removed when this is dropped, or when the process is ended before that.
pub struct Temporary {
    path: PathBuf,
    slot: Option<&'static AtomicPtr<c_char>>,
}

impl Temporary {
    pub fn new(path: PathBuf) -> Self {
        let name = CString::new(path.as_os_str().as_encoded_bytes())
            .unwrap_or_default()
            .into_raw();
        let slot = SLOTS.iter().find(|slot| {
            slot.compare_exchange(null_mut(), name, SeqCst, SeqCst)
                .is_ok()
        });
        if slot.is_none() {
            // SAFETY: it came from `into_raw` and is in no slot.
            drop(unsafe { CString::from_raw(name) });
        }
        Self { path, slot }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        std::fs::remove_file(&self.path).ok();
        if let Some(name) = self
            .slot
            .map(|slot| slot.swap(null_mut(), SeqCst))
            .filter(|name| !name.is_null())
        {
            // SAFETY: it came from `into_raw`, and the swap made it ours.
            drop(unsafe { CString::from_raw(name) });
        }
    }
}

/// Removes every [`Temporary`], for a process that is about to end. It is safe in a signal handler.
pub fn remove_temporaries() {
    #[cfg(unix)]
    for name in SLOTS
        .iter()
        .map(|slot| slot.swap(null_mut(), SeqCst))
        .filter(|name| !name.is_null())
    {
        // SAFETY: it is a C string that the swap made ours.
        unsafe { libc::unlink(name) };
    }
}

/// Has the signals that end a process remove the temporaries first. One that is ignored stays so.
pub fn watch_signals() {
    #[cfg(unix)]
    for signal in [
        libc::SIGINT,
        libc::SIGTERM,
        libc::SIGHUP,
        libc::SIGQUIT,
        libc::SIGXCPU,
    ] {
        // SAFETY: the first call only reads the signal's action, and the handler is async-signal-safe.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action);
            if action.sa_sigaction != libc::SIG_IGN {
                signal_hook::low_level::register(signal, move || end_by(signal)).ok();
            }
        }
    }
}

#[cfg(unix)]
fn end_by(signal: i32) {
    remove_temporaries();
    signal_hook::low_level::emulate_default_handler(signal).ok();
}

/// Says how to give the terminal back if memory runs out.
pub fn set_terminal_restorer(restore: fn()) {
    RESTORE_TERMINAL.get_or_init(|| restore);
}

/// Ends the process as an ordinary failure, where Rust would abort it.
pub fn out_of_memory() -> ! {
    const MESSAGE: &[u8] =
        b"mad: out of memory; leave out columns with --ignore, or fit on a sample with \
        mad fit and stream the rest through mad score --model\n";
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    if IS_ENDING.swap(true, SeqCst) {
        // Another thread is saying it.
        std::thread::sleep(std::time::Duration::from_secs(2));
    } else {
        remove_temporaries();
        if let Some(restore) = RESTORE_TERMINAL.get() {
            restore();
        }
        std::io::stderr().write_all(MESSAGE).ok();
    }
    exit_at_once(1)
}

#[cfg(unix)]
fn exit_at_once(status: i32) -> ! {
    signal_hook::low_level::exit(status)
}

#[cfg(not(unix))]
fn exit_at_once(status: i32) -> ! {
    std::process::exit(status)
}
