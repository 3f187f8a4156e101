//! Column roles, and the one preprocessing that turns a table into the matrix all agents share.

mod books;
mod category;
mod codes;
mod column;
mod currency;
mod date;
mod encoder;
mod frame;
mod group;
mod infer;
mod labels;
mod matrix;
mod notation;
mod number;
mod party;
mod relations;
mod roles;
mod sentinel;
mod subject;
mod survey;
#[cfg(test)]
mod tests;

pub use books::Books;
pub use category::{CategoryEncoder, Surprise};
pub use column::{Column, Kind, Values};
pub use date::{DateEncoder, hour_of, weekday_of};
pub use encoder::{Aligned, ColumnEncoder, Encoder, Feature, FeatureKind, PERIODS, SignalColumn};
pub use frame::Frame;
pub use group::{Group, GroupScale};
pub use labels::{LabelRule, Labels, class_sizes};
pub use mad_table::Name;
pub use matrix::Matrix;
pub use notation::{Notation, NumberStyle, date_style};
pub use number::{NumberEncoder, squash};
pub use party::{is_placeholder, party_key};
pub use relations::{Formula, Relation};
pub use roles::{EXPORT_COLUMNS, NONE, Role, Roles, is_export_column};
pub use subject::Subject;
