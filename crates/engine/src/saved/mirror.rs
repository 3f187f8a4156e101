//! Pairs a saved type with the live one that it stands for.
//!
//! The macros list a saved type's fields, and convert those of the same name. When a live type
//! changes, its conversion stops compiling and is then written by hand; the saved type stays.

use anyhow::Result;
use ndarray::{Array1, Array2};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Plain data in a released format.
pub trait Saved: Serialize + DeserializeOwned {
    type Live;

    fn save(live: &Self::Live) -> Self;

    fn restore(self) -> Result<Self::Live>;
}

macro_rules! convert_fields {
    ($name:ident for $live:path { $($field:ident),+ }) => {
        impl Saved for $name {
            type Live = $live;

            fn save(live: &Self::Live) -> Self {
                Self { $($field: Saved::save(&live.$field)),+ }
            }

            fn restore(self) -> anyhow::Result<Self::Live> {
                Ok(Self::Live { $($field: self.$field.restore()?),+ })
            }
        }
    };
}

macro_rules! saved_struct {
    ($($name:ident for $live:path { $($field:ident: $saved:ty),+ $(,)? })+) => {$(
        #[derive(serde::Serialize, serde::Deserialize)]
        pub struct $name { $(pub $field: $saved),+ }

        super::mirror::convert_fields!($name for $live { $($field),+ });
    )+};
}

/// For a live type of one unnamed field.
macro_rules! saved_wrapper {
    ($($name:ident($saved:ty) for $live:path;)+) => {$(
        #[derive(serde::Serialize, serde::Deserialize)]
        pub struct $name($saved);

        impl Saved for $name {
            type Live = $live;

            fn save(live: &Self::Live) -> Self {
                Self(Saved::save(&live.0))
            }

            fn restore(self) -> anyhow::Result<Self::Live> {
                self.0.restore().map($live)
            }
        }
    )+};
}

/// A variant is saved as its position in this list.
macro_rules! saved_enum {
    ($($name:ident for $live:path { $($variant:ident $(($value:ident: $saved:ty))?),+ $(,)? })+) => {$(
        #[derive(serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum $name { $($variant $(($saved))?),+ }

        impl Saved for $name {
            type Live = $live;

            fn save(live: &Self::Live) -> Self {
                match live {
                    $(Self::Live::$variant $(($value))? => Self::$variant $((Saved::save($value)))?),+
                }
            }

            fn restore(self) -> anyhow::Result<Self::Live> {
                Ok(match self {
                    $(Self::$variant $(($value))? => Self::Live::$variant $(($value.restore()?))?),+
                })
            }
        }
    )+};
}

pub(super) use {convert_fields, saved_enum, saved_struct, saved_wrapper};

macro_rules! saved_as_it_is {
    ($($plain:ty),+) => {$(
        impl Saved for $plain {
            type Live = Self;

            fn save(live: &Self) -> Self {
                live.clone()
            }

            fn restore(self) -> Result<Self> {
                Ok(self)
            }
        }
    )+};
}

saved_as_it_is!(
    bool,
    u8,
    u32,
    u64,
    usize,
    f32,
    f64,
    [f64; 2],
    [f64; 3],
    String,
    std::ops::Range<usize>
);

impl<S: Saved> Saved for Vec<S> {
    type Live = Vec<S::Live>;

    fn save(live: &Self::Live) -> Self {
        live.iter().map(S::save).collect()
    }

    fn restore(self) -> Result<Self::Live> {
        self.into_iter().map(S::restore).collect()
    }
}

impl<S: Saved> Saved for Option<S> {
    type Live = Option<S::Live>;

    fn save(live: &Self::Live) -> Self {
        live.as_ref().map(S::save)
    }

    fn restore(self) -> Result<Self::Live> {
        self.map(S::restore).transpose()
    }
}

impl<A: Saved, B: Saved> Saved for (A, B) {
    type Live = (A::Live, B::Live);

    fn save((first, second): &Self::Live) -> Self {
        (A::save(first), B::save(second))
    }

    fn restore(self) -> Result<Self::Live> {
        Ok((self.0.restore()?, self.1.restore()?))
    }
}

/// An array of two dimensions, row after row.
#[derive(Serialize, Deserialize)]
pub struct Grid<T> {
    /// Always 1.
    layout: u8,
    shape: (usize, usize),
    values: Vec<T>,
}

impl<T: Copy + Serialize + DeserializeOwned> Saved for Grid<T> {
    type Live = Array2<T>;

    fn save(live: &Array2<T>) -> Self {
        Self {
            layout: 1,
            shape: live.dim(),
            values: live.iter().copied().collect(),
        }
    }

    fn restore(self) -> Result<Array2<T>> {
        Ok(Array2::from_shape_vec(self.shape, self.values)?)
    }
}

/// An array of one dimension.
#[derive(Serialize, Deserialize)]
pub struct Line {
    /// Always 1.
    layout: u8,
    length: usize,
    values: Vec<f32>,
}

impl Saved for Line {
    type Live = Array1<f32>;

    fn save(live: &Array1<f32>) -> Self {
        Self {
            layout: 1,
            length: live.len(),
            values: live.to_vec(),
        }
    }

    fn restore(self) -> Result<Array1<f32>> {
        Ok(Array1::from_shape_vec(self.length, self.values)?)
    }
}
