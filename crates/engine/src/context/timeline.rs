//! The rows of one entity, or of the whole table, in the order of time and then of the file.

use super::{Context, EventHistory, KeyKind, Precision};

/// A row's history.
#[derive(Clone, Debug)]
pub struct Timeline {
    /// The column whose value the rows share; `None` for the whole table.
    pub column: Option<String>,
    pub rows: Vec<u32>,
    /// Where the row itself is among them.
    pub own: usize,
}

impl Context {
    /// What a row has a history of: keys, and `None` for the whole table. Those among `named`
    /// columns come first.
    pub fn histories(
        &self,
        event_history: &EventHistory,
        row: usize,
        named: &[String],
    ) -> Vec<Option<usize>> {
        let fields = &event_history.fields;
        let series = self.series().map(|series| series.keys).unwrap_or_default();
        let mut keys: Vec<usize> = fields
            .keys_of(&[KeyKind::Entity, KeyKind::Category])
            .filter(|&key| {
                fields.keys[key].kind == KeyKind::Entity
                    || series.contains(&key)
                    || named.contains(&fields.keys[key].column)
            })
            .filter(|&key| event_history.events.keys[key][event_history.event_of(row)] != 0)
            .collect();
        keys.sort_by_key(|&key| {
            let column = &fields.keys[key].column;
            let place = named.iter().position(|name| name == column);
            (
                fields.keys[key].kind != KeyKind::Entity,
                place.unwrap_or(usize::MAX),
            )
        });
        let whole = fields.clock.is_some().then_some(None);
        keys.into_iter().map(Some).chain(whole).collect()
    }
}

impl EventHistory {
    /// The rows that share a row's value of a key, or all rows.
    pub fn timeline(&self, key: Option<usize>, row: usize) -> Timeline {
        let own = self.event_of(row);
        let values = key.map(|key| &self.events.keys[key]);
        let mut rows: Vec<u32> = (0..self.events.len())
            .filter(|&event| values.is_none_or(|values| values[event] == values[own]))
            .filter_map(|event| Some(self.row_of(event as u32)? as u32))
            .collect();
        let time = |row: u32| self.events.times[self.event_of(row as usize)];
        // Events of one time are in the order of their content, which means nothing to a reader.
        for tied in rows.chunk_by_mut(|&a, &b| time(a).total_cmp(&time(b)).is_eq()) {
            tied.sort_unstable();
        }
        Timeline {
            column: key.map(|key| self.fields.keys[key].column.clone()),
            own: rows
                .iter()
                .position(|&other| other as usize == row)
                .unwrap_or(0),
            rows,
        }
    }

    /// When a row happened, if that is known.
    pub fn time_of(&self, row: usize) -> Option<f64> {
        self.fields.clock.as_ref()?;
        let event = self.event_of(row);
        (self.events.precisions[event] != Precision::Unknown).then(|| self.events.times[event])
    }
}
