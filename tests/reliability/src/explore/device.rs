//! What the search knows of a phone or of the server: inputs, outputs, and how it looks from outside.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

use bytes::Bytes;
use mcptt_lab::Request;
use mcptt_proto::wire::{app, monp};
use mcptt_proto::{CallKind, CallPhase, DisconnectCause, Instant, SipRequest, SipResponse};

use crate::Breach;

/// A device's place in a world.
pub(super) type Who = usize;
pub(super) const ANN: Who = 0;
pub(super) const BOB: Who = 1;
pub(super) const SERVER: Who = 2;

pub(super) fn address(who: Who) -> IpAddr {
    Ipv4Addr::new(192, 0, 2, who as u8 + 1).into()
}

/// What a user, or the server's operator, can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Verb {
    Call {
        kind: CallKind,
        manual: bool,
        emergency: bool,
        talk: bool,
    },
    Answer,
    Reject,
    HangUp,
    Rejoin,
    Press,
    Release,
    Speak,
    AskPosition,
    Emergency,
    CancelEmergency,
    /// The operator ends Ann's part in her call.
    Disconnect(DisconnectCause),
}

#[derive(Clone, Debug)]
pub(super) struct Message {
    pub(super) from: Who,
    pub(super) to: Who,
    pub(super) content: Content,
}

#[derive(Clone, Debug)]
pub(super) enum Content {
    Datagram { from_port: u16, to_port: u16, payload: Bytes },
    PhoneRequest(SipRequest),
    ServerRequest(Request),
    Response(u32, SipResponse),
}

/// What one input brought about.
#[derive(Debug, Default)]
pub(super) struct Output {
    pub(super) messages: Vec<Message>,
    pub(super) events: Vec<&'static str>,
    pub(super) heard: bool,
    /// Whether the server has taken Ann's session for a new call.
    pub(super) new_call: bool,
}

/// One end's idea of a call.
#[derive(Clone, Copy, Debug)]
pub(super) struct CallView {
    pub(super) phase: CallPhase,
    pub(super) needs_answer: bool,
    pub(super) emergency: bool,
    pub(super) secure: bool,
    /// The name of the floor's state.
    pub(super) floor: &'static str,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct View {
    pub(super) deadline: Option<Instant>,
    /// Each user's call, as far as this device knows it.
    pub(super) calls: [Option<CallView>; 2],
    pub(super) pressed: bool,
    pub(super) can_rejoin: bool,
    /// Whether an emergency call would take the place of its call.
    pub(super) displaces: bool,
    /// Whether a call has ended here.
    pub(super) has_ended: bool,
    /// How often the user has answered or placed a call.
    pub(super) consents: u8,
    /// How many calls have connected that the user asked to ring.
    pub(super) rung_through: u8,
    /// Whether it keeps anything of a call.
    pub(super) remembers: bool,
}

/// Two devices that print alike must behave alike, but for the random numbers that they will draw.
pub(super) trait Device: fmt::Debug + Send {
    fn act(&mut self, now: Instant, verb: Verb, out: &mut Output);
    fn receive(&mut self, now: Instant, message: &Message, out: &mut Output);
    fn expire(&mut self, now: Instant);
    fn restart(&mut self) {}
    /// Takes what the last input brought about, and judges it.
    fn drain(&mut self, out: &mut Output) -> Result<(), Breach>;
    /// `printed` is its `Debug` form.
    fn view(&self, printed: &str) -> View;
}

impl Verb {
    pub(super) fn starts_call(self) -> bool {
        matches!(self, Self::Call { .. } | Self::Rejoin)
    }

    /// Whether it can have any effect. Leaving the rest out saves time.
    pub(super) fn applies(self, who: Who, view: &View) -> bool {
        let Some(call) = view.calls[if who == SERVER { ANN } else { who }] else {
            return self.starts_call() && (self != Self::Rejoin || view.can_rejoin);
        };
        match self {
            Self::Call { emergency, .. } => emergency && !call.emergency && view.displaces,
            Self::Rejoin => false,
            Self::Answer | Self::Reject => call.needs_answer,
            Self::Release => view.pressed,
            Self::AskPosition => call.floor == "queued",
            Self::Emergency | Self::CancelEmergency => call.phase == CallPhase::Connected,
            Self::HangUp | Self::Press | Self::Speak | Self::Disconnect(_) => true,
        }
    }
}

impl Message {
    /// SIP keeps its order, and is never lost.
    pub(super) fn is_sip(&self) -> bool {
        !matches!(self.content, Content::Datagram { .. })
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = match &self.content {
            Content::Datagram { payload, .. } => {
                match (monp::Message::decode(payload), app::messages(payload).next()) {
                    (Ok(message), _) => format!("{} {:04x}", message.body.name(), message.call_id),
                    (_, Some(Ok(app::Control::Floor(message)))) => message.kind.name().into(),
                    (_, Some(Ok(app::Control::Session(message)))) => format!("{:?}", message.body),
                    _ => format!("{} octets of media", payload.len()),
                }
            }
            Content::PhoneRequest(request) => format!("{:?}", request.action),
            Content::ServerRequest(request) => format!("{request:?}"),
            Content::Response(_, response) => format!("SIP {}", response.status),
        };
        write!(f, "{words:.90}")
    }
}
