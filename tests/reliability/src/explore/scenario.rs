//! What is explored: where each search starts, what its users may do, and how far it goes.

use std::ops::Range;

use mcptt_proto::CallKind::{self, Chat, Prearranged, Private};
use mcptt_proto::DisconnectCause::{BearerFailed, BearerFailedCallContinues};
use mcptt_proto::Settings;

use super::Bound;
use super::device::Verb::{self, *};
use super::device::{ANN, BOB, Who};
use crate::settings;

/// Two sends in place of three, so that two faults can exhaust them; and short waits, so that runs are short.
const OFF_NETWORK: &str = "cfp1=2 cfp3=2 cfp4=2 cfp6=2 c201=2 c204=2 c205=2 tfp2=2s tfp9=3s ring-wait=1s \
                           report-interval=6s peer-timeout=7s";
const ON_NETWORK: &str = "c100=2 c101=2 c104=2 tfp2=2s tfp9=2s connect-wait=5s confirm-wait=3s report-interval=6s";

/// A starting point, and the verbs that may follow it.
#[derive(Debug)]
pub struct Scenario {
    /// Its name on the command line.
    pub name: &'static str,
    /// The bound in `cargo test`.
    pub small: Bound,
    /// The bound of the long run.
    pub large: Bound,
    /// Kinds of event that it must reach within the small bound, lest it prove nothing.
    pub reaches: &'static str,
    pub(super) on_network: bool,
    pub(super) secure: bool,
    /// Whether partitions and restarts are among the faults.
    pub(super) outages: bool,
    /// Settings of Ann's and of Bob's.
    settings: [&'static str; 2],
    /// What has been done, on a perfect network, before the search.
    pub(super) prelude: &'static [(Who, Verb)],
    /// What Ann, Bob and the operator may do.
    pub(super) verbs: [&'static [Verb]; 3],
}

impl Scenario {
    pub(super) fn devices(&self) -> Range<Who> {
        0..2 + usize::from(self.on_network)
    }

    pub(super) fn settings_of(&self, who: Who) -> Settings {
        settings(&format!("{} {}", if self.on_network { ON_NETWORK } else { OFF_NETWORK }, self.settings[who]))
    }
}

const fn bound(actions: u8, faults: u8, timers: u8) -> Bound {
    Bound { actions, faults, timers }
}

const fn call(kind: CallKind) -> Verb {
    Call { kind, manual: false, emergency: false, talk: false }
}

const CALL: Verb = call(Private);
const RING: Verb = Call { kind: Private, manual: true, emergency: false, talk: false };
const MAYDAY: Verb = Call { kind: Private, manual: false, emergency: true, talk: true };
const TALK: &[Verb] = &[Press, Release, Speak, AskPosition];
const EVERYTHING: &[Verb] =
    &[CALL, RING, MAYDAY, Answer, Reject, HangUp, Press, Release, Speak, Emergency, CancelEmergency];

const OFF: Scenario = Scenario {
    name: "",
    small: bound(2, 1, 2),
    large: bound(3, 2, 2),
    reaches: "",
    on_network: false,
    secure: false,
    outages: false,
    settings: [""; 2],
    prelude: &[],
    verbs: [EVERYTHING, EVERYTHING, &[]],
};
const ON: Scenario = Scenario { on_network: true, ..OFF };

/// Every scenario. The names of those with the participating function start with `session`.
pub static SCENARIOS: &[Scenario] = &[
    Scenario {
        name: "set-up",
        reaches: "connected ringing rejected declined no_answer remote_hang_up",
        verbs: [&[CALL, RING, Answer, HangUp], &[CALL, RING, Answer, Reject, HangUp], &[]],
        ..OFF
    },
    Scenario {
        name: "outages",
        small: bound(1, 1, 2),
        large: bound(2, 2, 2),
        reaches: "peer_lost unreachable",
        outages: true,
        prelude: &[(ANN, CALL)],
        verbs: [&[CALL, HangUp, Emergency], &[RING, HangUp, Press], &[]],
        ..OFF
    },
    Scenario {
        name: "emergency",
        small: bound(2, 1, 1),
        large: bound(3, 1, 1),
        reaches: "started cancelled",
        prelude: &[(ANN, CALL)],
        verbs: [&[Emergency, CancelEmergency], &[Emergency, CancelEmergency], &[]],
        ..OFF
    },
    Scenario {
        name: "floor",
        reaches: "granted taken queued",
        prelude: &[(ANN, CALL)],
        verbs: [TALK, TALK, &[]],
        ..OFF
    },
    Scenario {
        name: "pre-emption",
        reaches: "revoked denied",
        settings: ["queueing=false", "floor-priority=5"],
        prelude: &[(ANN, CALL), (ANN, Press)],
        verbs: [&[Press, Release, Speak, Emergency], &[Press, Release, Speak], &[]],
        ..OFF
    },
    Scenario {
        name: "limits",
        reaches: "expired ending_soon max_duration inactivity",
        settings: ["tfp8=1s t206=300ms t207=300ms t230=2s", "tfp8=1s tfp5=3s"],
        prelude: &[(ANN, MAYDAY), (ANN, Speak)],
        verbs: [&[Press, Release, Emergency], &[Press, Speak, CancelEmergency], &[]],
        ..OFF
    },
    Scenario {
        name: "everything",
        small: bound(2, 1, 1),
        large: bound(3, 1, 1),
        reaches: "connected started granted",
        outages: true,
        ..OFF
    },
    Scenario {
        name: "secure",
        small: bound(1, 1, 1),
        large: bound(2, 1, 2),
        reaches: "connected granted",
        secure: true,
        verbs: [&[RING, MAYDAY, Speak], &[CALL, Answer, HangUp], &[]],
        ..OFF
    },
    Scenario {
        name: "secure-outages",
        small: bound(1, 1, 0),
        large: bound(1, 1, 2),
        reaches: "started peer_lost",
        secure: true,
        outages: true,
        prelude: &[(ANN, CALL)],
        verbs: [&[CALL, Emergency], &[Emergency], &[]],
        ..OFF
    },
    Scenario {
        name: "session-outgoing",
        reaches: "connected local_hang_up no_participants",
        verbs: [&[CALL, RING, call(Chat), HangUp], &[Answer, Reject, HangUp], &[Disconnect(BearerFailed)]],
        ..ON
    },
    Scenario {
        name: "session-incoming",
        reaches: "connected declined no_answer",
        verbs: [&[CALL, Answer, Reject, HangUp], &[CALL, RING, MAYDAY, HangUp], &[]],
        ..ON
    },
    Scenario {
        name: "session-displacement",
        reaches: "connected replaced",
        verbs: [&[MAYDAY, call(Prearranged), Answer], &[call(Prearranged), RING, HangUp], &[]],
        ..ON
    },
    Scenario {
        name: "session-confirm",
        reaches: "connected declined no_answer",
        settings: ["confirm-connect=true", ""],
        verbs: [&[Answer, Reject, HangUp], &[CALL, HangUp], &[]],
        ..ON
    },
    Scenario {
        name: "session-rejoin",
        reaches: "bearer_failed_call_continues started",
        prelude: &[(BOB, call(Prearranged))],
        verbs: [
            &[Rejoin, HangUp, Emergency, CancelEmergency],
            &[HangUp, Emergency, CancelEmergency],
            &[Disconnect(BearerFailedCallContinues)],
        ],
        ..ON
    },
    Scenario {
        name: "session-floor",
        reaches: "granted taken queued",
        prelude: &[(BOB, call(Prearranged))],
        verbs: [TALK, &[Press, Release], &[]],
        ..ON
    },
    Scenario {
        name: "session-secure",
        small: bound(1, 1, 1),
        large: bound(2, 1, 2),
        reaches: "connected granted",
        secure: true,
        verbs: [&[MAYDAY, Speak, Answer], &[CALL, RING], &[]],
        ..ON
    },
];
