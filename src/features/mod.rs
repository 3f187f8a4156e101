//! Column roles, and the one preprocessing that turns a table into the matrix all agents share.

mod category;
mod column;
mod date;
mod encoder;
mod frame;
mod group;
mod infer;
mod labels;
mod matrix;
mod notation;
mod number;
mod roles;
mod survey;
#[cfg(test)]
mod tests;

pub use category::{CategoryEncoder, Surprise};
pub use column::{Column, Kind, Values};
pub use date::{DateEncoder, hour_of, weekday_of};
pub use encoder::{Aligned, ColumnEncoder, Encoder, Feature, FeatureKind};
pub use frame::Frame;
pub use group::{Group, GroupScale};
pub use labels::{LabelRule, Labels, class_sizes};
pub use matrix::Matrix;
pub use notation::{Notation, date_style};
pub use number::NumberEncoder;
pub use roles::{EXPORT_COLUMNS, Role, Roles, is_export_column};
