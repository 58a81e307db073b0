//! The engine against the standard's tables, one test a row. `docs/conformance.md` maps the clauses to these files.
//!
//! The other end is scripted: its octets are put together in `octets`, which shares no code with the engine.
#![allow(clippy::unwrap_used, clippy::panic)]

mod admission;
mod call_type;
mod change_requests;
mod host_sip;
mod octets;
mod off_network_floor;
mod on_demand;
mod on_network_floor;
mod peer;
mod phone;
mod private_call;
mod room;
mod scenarios;
#[cfg(feature = "security")]
mod secure;
mod server;
mod session;
