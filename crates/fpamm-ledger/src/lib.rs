//! A live market.
