//! One child process: framed requests and replies, a deadline, and no life beyond ours.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use serde_json::Value;

use mad_base::text::{clip, inert_lines};

const HEADER_BYTES: u64 = 1 << 16;
const PAYLOAD_BYTES: u64 = 1 << 32;
const STDERR_BYTES: usize = 2000;
const STDERR_LINES: usize = 6;

type Frame = (Value, Vec<u8>);

/// A running agent, and the threads that serve its pipes.
pub struct AgentProcess {
    child: Child,
    warden: Option<Child>,
    requests: Sender<Frame>,
    replies: Receiver<Result<Frame>>,
    stderr: Arc<Mutex<Vec<u8>>>,
    stderr_reader: JoinHandle<()>,
    timeout: Duration,
    failure: Option<String>,
}

/// Puts `command` in the process group of a shell that kills the group once our end of its pipe closes.
/// That also happens when we are killed outright, and it reaches the agent's own children. Those that leave
/// the group, as H2O's server does, are found where there is a `/proc` by a mark that they inherit.
#[cfg(unix)]
fn warden_for(command: &mut Command) -> Result<Option<Child>> {
    use std::os::unix::process::CommandExt;
    const WATCH: &str = r#"read _
        for found in $(grep -lF "$0=" /proc/[0-9]*/environ); do
            found=${found#/proc/}
            kill -9 "${found%/environ}"
        done
        kill -9 0"#;
    let mark = format!("MAD_AGENT_{:032X}", rand::random::<u128>());
    let mut shell = Command::new("/bin/sh");
    shell
        .args(["-c", WATCH, &mark])
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let warden = shell
        .process_group(0)
        .spawn()
        .context("cannot start /bin/sh")?;
    command.env(mark, "1").process_group(warden.id() as i32);
    Ok(Some(warden))
}

#[cfg(not(unix))]
fn warden_for(_: &mut Command) -> Result<Option<Child>> {
    Ok(None)
}

impl AgentProcess {
    pub fn spawn(words: &[String], timeout: Duration) -> Result<Self> {
        let mut command = Command::new(&words[0]);
        command
            .args(&words[1..])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let warden = warden_for(&mut command)?;
        let mut child = command.spawn().map_err(|error| {
            anyhow!(
                "cannot start {}: {error}; install it, or mend the pool file",
                clip(&words[0], 80)
            )
        })?;
        let (Some(mut stdin), Some(stdout), Some(mut errors)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            bail!("its pipes could not be opened");
        };
        // Each pipe has a thread, so that a child that stops reading or never stops writing cannot block us.
        let (requests, outbox) = channel::<Frame>();
        thread::spawn(move || {
            outbox.iter().try_for_each(|(header, payload)| {
                stdin
                    .write_all(format!("{header}\n").as_bytes())
                    .and_then(|()| stdin.write_all(&payload))
            })
        });
        let (inbox, replies) = sync_channel(1);
        thread::spawn(move || {
            let mut stdout = BufReader::new(stdout);
            while inbox.send(read_frame(&mut stdout)).is_ok() {}
        });
        let stderr = Arc::new(Mutex::new(Vec::new()));
        let tail = Arc::clone(&stderr);
        let stderr_reader = thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let (Ok(count @ 1..), Ok(mut tail)) = (errors.read(&mut buffer), tail.lock()) {
                tail.extend_from_slice(&buffer[..count]);
                let excess = tail.len().saturating_sub(STDERR_BYTES);
                tail.drain(..excess);
            }
        });
        Ok(Self {
            child,
            warden,
            requests,
            replies,
            stderr,
            stderr_reader,
            timeout,
            failure: None,
        })
    }

    pub fn is_sound(&self) -> bool {
        self.failure.is_none()
    }

    pub fn ask(&mut self, mut header: Value, payload: Vec<u8>) -> Result<Frame> {
        if let Some(failure) = &self.failure {
            bail!("{failure}");
        }
        let op = header["op"].as_str().unwrap_or_default().to_owned();
        header["bytes"] = payload.len().into();
        // If the writer has stopped, the missing reply says why.
        self.requests.send((header, payload)).ok();
        let complaint = match self.replies.recv_timeout(self.timeout) {
            Ok(Ok((reply, payload))) if reply["ok"] == true => return Ok((reply, payload)),
            Ok(Ok((reply, _))) => {
                format!(
                    "it refused {op}: {}",
                    clip(reply["error"].as_str().unwrap_or("no reason given"), 400)
                )
            }
            Ok(Err(error)) => format!("{error} during {op}"),
            Err(RecvTimeoutError::Timeout) => format!(
                "it did not answer {op} within {} s; raise its timeout if it is only slow",
                self.timeout.as_secs_f64()
            ),
            Err(RecvTimeoutError::Disconnected) => format!("it stopped during {op}"),
        };
        Err(self.fail(complaint))
    }

    /// Ends the process, and adds its last words to the complaint.
    pub fn fail(&mut self, mut complaint: String) -> Error {
        self.end();
        let deadline = Instant::now() + Duration::from_millis(500);
        while !self.stderr_reader.is_finished() && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(2));
        }
        let output = self
            .stderr
            .lock()
            .map(|tail| inert_lines(String::from_utf8_lossy(&tail).trim_end()))
            .unwrap_or_default();
        let lines: Vec<&str> = output.lines().collect();
        if !lines.is_empty() {
            complaint += &format!(
                "\n  its error output ends:\n  {}",
                lines[lines.len().saturating_sub(STDERR_LINES)..].join("\n  ")
            );
        }
        anyhow!(self.failure.insert(complaint).clone())
    }

    fn end(&mut self) {
        // Waiting closes the warden's pipe.
        if let Some(warden) = &mut self.warden {
            warden.wait().ok();
        }
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

impl Drop for AgentProcess {
    fn drop(&mut self) {
        self.end();
    }
}

fn read_frame(stdout: &mut BufReader<ChildStdout>) -> Result<Frame> {
    let mut line = Vec::new();
    stdout.take(HEADER_BYTES).read_until(b'\n', &mut line)?;
    ensure!(!line.is_empty(), "it stopped");
    let header = serde_json::from_slice::<Value>(&line)
        .ok()
        .filter(|header| header["ok"].is_boolean());
    let header = header.with_context(|| {
        format!(
            "it printed \"{}\" in place of a reply",
            clip(&String::from_utf8_lossy(&line), 60)
        )
    })?;
    let size = header["bytes"].as_u64().unwrap_or(0);
    let mut payload = Vec::new();
    ensure!(size <= PAYLOAD_BYTES, "it announced a reply of over 4 GiB");
    stdout.take(size).read_to_end(&mut payload)?;
    ensure!(
        payload.len() as u64 == size,
        "it stopped in the middle of a reply"
    );
    Ok((header, payload))
}
