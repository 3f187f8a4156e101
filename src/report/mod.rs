//! What a review hands over.

pub mod export;
