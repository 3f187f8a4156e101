//! What the databases share: a thread that fetches rows a little ahead of their reader.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};

use crate::body::Body;
use crate::reader::Reader;
use crate::{Dialect, Reading, Table, limits};
use mad_base::fault::{Usage, contain};
use mad_base::text::{clip, listed, suggest};

const BATCH_BYTES: usize = 1 << 20;

/// What the fetching thread tells the reader.
enum Message {
    Connected,
    Rows { batch: Box<Table>, is_last: bool },
}

/// The fetching thread's end.
pub struct Outlet {
    sender: SyncSender<Result<Message>>,
    format: &'static str,
    body: Body,
    rows: u64,
    waiting_bytes: usize,
}

/// The reader's end. The rows have ended only when the thread says so, and never because it fell silent.
pub struct Feed {
    receiver: Receiver<Result<Message>>,
    has_ended: bool,
}

impl Feed {
    /// Starts fetching, and waits for the connection no longer than `patience`.
    pub fn start(
        format: &'static str,
        patience: Duration,
        fetch: impl FnOnce(&mut Outlet) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        let (sender, receiver) = mpsc::sync_channel(1);
        std::thread::Builder::new().spawn(move || {
            let mut outlet = Outlet {
                sender,
                format,
                body: Body::named(Vec::new(), &Reading::default()),
                rows: 0,
                waiting_bytes: 0,
            };
            if let Err(error) = contain(|| fetch(&mut outlet).and_then(|()| outlet.flush(true))) {
                // If the reader has gone, nobody is left to tell.
                outlet.sender.send(Err(error)).ok();
            }
        })?;
        match receiver.recv_timeout(patience) {
            Err(RecvTimeoutError::Timeout) => bail!(
                "the server did not answer in {} s; check its address, or raise connect_timeout",
                patience.as_secs()
            ),
            first => first??,
        };
        Ok(Self {
            receiver,
            has_ended: false,
        })
    }
}

impl Reader for Feed {
    fn read_batch(&mut self) -> Result<Table> {
        loop {
            if let Message::Rows { batch, is_last } = self.receiver.recv()?? {
                self.has_ended = is_last;
                return Ok(*batch);
            }
        }
    }

    fn has_ended(&self) -> bool {
        self.has_ended
    }
}

impl Outlet {
    pub fn report_connected(&self) -> Result<()> {
        self.send(Message::Connected)
    }

    pub fn name_columns(&mut self, names: Vec<String>) -> Result<()> {
        anyhow::ensure!(
            !names.is_empty(),
            "the query gives no columns; give a SELECT"
        );
        limits::check_columns(names.len())?;
        self.body = Body::named(names, &Reading::default());
        Ok(())
    }

    pub fn push<S: AsRef<str>>(&mut self, cells: &[S]) -> Result<()> {
        self.rows += 1;
        self.body.push_row(cells, self.rows)?;
        self.waiting_bytes += cells
            .iter()
            .map(|cell| cell.as_ref().len() + 1)
            .sum::<usize>();
        if self.waiting_bytes >= BATCH_BYTES {
            self.flush(false)
        } else {
            Ok(())
        }
    }

    pub fn rows(&self) -> u64 {
        self.rows
    }

    fn flush(&mut self, is_last: bool) -> Result<()> {
        self.waiting_bytes = 0;
        let batch = self
            .body
            .take(Dialect {
                format: self.format,
                ..Dialect::default()
            })?
            .into();
        self.send(Message::Rows { batch, is_last })
    }

    fn send(&self, message: Message) -> Result<()> {
        self.sender
            .send(Ok(message))
            .ok()
            .context("the reader has gone")
    }
}

/// A name as SQL takes one, whatever it holds.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Which of a database's tables is meant: the one `wanted`, in any letter case, or the only one.
pub fn choose_table(wanted: Option<&str>, tables: &[String]) -> Result<usize> {
    let Some(wanted) = wanted else {
        return match tables.len() {
            0 => Err(anyhow!(
                "it has no tables; check that it is the right database"
            )),
            1 => Ok(0),
            _ => Err(Usage(format!(
                "it has the tables {}; choose one with --table, or give --query",
                listed(tables, 12)
            ))
            .into()),
        };
    };
    let exact = tables.iter().position(|table| table == wanted);
    exact
        .or_else(|| {
            tables
                .iter()
                .position(|table| table.eq_ignore_ascii_case(wanted))
        })
        .ok_or_else(|| {
            Usage(format!(
                "there is no table {}; {}",
                clip(wanted, 60),
                suggest(wanted, tables)
            ))
            .into()
        })
}
