//! A real engine, its user, and the least SIP stack that will do.

use std::collections::BTreeSet;
use std::time::Duration;

use bytes::Bytes;
use mcptt_lab::Request;
use mcptt_proto::wire::monp;
use mcptt_proto::{
    CallId, CallKind, CallRequest, Endpoint, Engine, Error, Event, Instant, OFF_NETWORK_PORT, Refusal, Security,
    SessionId, Settings, SipAction, SipResponse, Uri,
};

use super::device::{ANN, CallView, Content, Device, Message, Output, SERVER, Verb, View, Who, address};
use crate::watch::Watch;
use crate::{Breach, FRAME, KEYS, USERS, require};

pub(super) const GROUP: &str = "sip:crew@fire.example";
/// The time at which the lab issues its keys.
const WALL_CLOCK: Duration = Duration::from_secs(1_800_000_000);

pub(super) fn uri(text: &str) -> Uri {
    text.parse().expect("it is an identity")
}

#[derive(Debug)]
pub(super) struct Phone {
    who: Who,
    secure: bool,
    restarts: u8,
    engine: Engine,
    watch: Watch,
    session: Option<SessionId>,
    /// The server's invitation that awaits the user, and the call that it made.
    invitation: Option<(u32, CallId)>,
    ringing_out: Option<CallId>,
    rejoinable: Option<CallId>,
    has_ended: bool,
    pressed: bool,
    consents: u8,
    rung_through: u8,
    /// On a secure call, these stand for the SRTP indexes and replay windows, which the engine does not print.
    sent: u32,
    received: BTreeSet<Bytes>,
}

impl Phone {
    pub(super) fn new(who: Who, settings: Settings, secure: bool, restarts: u8) -> Self {
        let seed = [who as u8 + 2 * restarts; 32];
        let mut engine = Engine::new(uri(USERS[who]), settings, Endpoint::new(address(who), 4000), seed)
            .expect("the endpoint is valid");
        if secure {
            engine.set_keys(KEYS[who].clone());
            engine.set_wall_clock(Instant::ZERO, WALL_CLOCK);
        }
        Self {
            who,
            secure,
            restarts,
            engine,
            watch: Watch::new(secure),
            session: None,
            invitation: None,
            ringing_out: None,
            rejoinable: None,
            has_ended: false,
            pressed: false,
            consents: 0,
            rung_through: 0,
            sent: 0,
            received: BTreeSet::new(),
        }
    }

    /// Sets a pre-established session up with whoever answers its offer.
    pub(super) fn attach(&mut self, answer: impl FnOnce(String) -> String) -> Result<(), Error> {
        let session = *self.session.insert(self.engine.open_session(5000, false)?);
        let answer = answer(self.engine.session_offer(session)?);
        self.engine.session_answered(Instant::ZERO, session, &answer)
    }

    fn place(&mut self, now: Instant, request: CallRequest, rings: bool) -> Result<(), Error> {
        let call = self.engine.call(now, request)?;
        self.ringing_out = rings.then_some(call);
        self.consents += 1;
        Ok(())
    }

    fn perform(&mut self, now: Instant, verb: Verb) -> Result<(), Error> {
        let call = self.engine.calls().next().unwrap_or(CallId::from_raw(0));
        match verb {
            Verb::Call { kind, manual, emergency, talk } => {
                let peer = 1 - self.who;
                let request = match (self.session, kind) {
                    (None, _) => CallRequest::off_network(uri(USERS[peer]), address(peer)),
                    (_, CallKind::Private) => CallRequest::private(uri(USERS[peer])),
                    (_, CallKind::Chat) => CallRequest::chat(uri(GROUP)),
                    _ => CallRequest::prearranged(uri(GROUP)),
                };
                self.pressed = talk;
                self.place(now, request.manual(manual).emergency(emergency).talk(talk), manual)
            }
            Verb::Answer => {
                self.watch.user_answers(call);
                self.consents += 1;
                self.engine.answer(now, call)
            }
            Verb::Reject => self.engine.reject(now, call, Refusal::NotAccepted),
            Verb::HangUp => self.engine.hang_up(now, call),
            Verb::Rejoin => self.engine.rejoin(now, self.rejoinable.unwrap_or(call)).map(drop),
            Verb::Press => self.engine.press(now, call).map(|()| self.pressed = true),
            Verb::Release => self.engine.release(now, call).map(|()| self.pressed = false),
            Verb::Speak => self.engine.send_speech(now, call, &FRAME),
            Verb::AskPosition => self.engine.ask_queue_position(now, call),
            Verb::Emergency => self.engine.emergency(now, call),
            Verb::CancelEmergency => self.engine.cancel_emergency(now, call),
            Verb::Disconnect(_) => Ok(()),
        }
    }

    fn serve(&mut self, now: Instant, session: SessionId, request: &Request, out: &mut Output) {
        match request {
            Request::Invite { id, invitation } => match self.engine.call_offered(now, session, invitation) {
                Ok(call) => self.invitation = Some((*id, call)),
                Err(_) => self.tell_server(Content::Response(*id, SipResponse::new(486)), out),
            },
            Request::Cancel { id } => {
                let cancelled = self.invitation.take_if(|(pending, _)| pending == id);
                _ = cancelled.map(|(_, call)| self.engine.call_withdrawn(now, call));
            }
            Request::Emergency { active, sdp } => {
                _ = self.engine.session_offered(now, session, sdp);
                let call = self.engine.calls().next();
                _ = call.map(|call| self.engine.emergency_indicated(now, call, *active));
            }
            _ => {}
        }
    }

    fn note(&mut self, event: Event, out: &mut Output) {
        let name = match event {
            Event::Sip { request, .. } => {
                let mut response = SipResponse::new(480);
                match &request.action {
                    SipAction::Accept { sdp, .. } => (response.status, response.sdp) = (200, Some(sdp.clone())),
                    SipAction::Decline { .. } => {}
                    _ => return self.tell_server(Content::PhoneRequest(request), out),
                }
                if let Some((id, _)) = self.invitation.take_if(|(_, call)| *call == request.call) {
                    self.tell_server(Content::Response(id, response), out);
                }
                return;
            }
            Event::Connected { call, .. } => {
                self.rung_through += u8::from(self.ringing_out == Some(call));
                "connected"
            }
            Event::Ended { call, reason, .. } => {
                (self.has_ended, self.pressed, self.ringing_out) = (true, false, None);
                self.rejoinable = reason.can_rejoin().then_some(call).or(self.rejoinable);
                reason.name()
            }
            Event::Incoming { .. } => "incoming",
            Event::Ringing { .. } => "ringing",
            Event::Floor { floor, .. } => floor.name(),
            Event::Emergency { change, .. } => change.name(),
            _ => return,
        };
        out.events.push(name);
    }

    fn tell_server(&self, content: Content, out: &mut Output) {
        out.messages.push(Message { from: self.who, to: SERVER, content });
    }
}

impl Device for Phone {
    fn act(&mut self, now: Instant, verb: Verb, _: &mut Output) {
        // A verb that is refused is a step that changes nothing.
        _ = self.perform(now, verb);
    }

    fn receive(&mut self, now: Instant, message: &Message, out: &mut Output) {
        match (&message.content, self.session) {
            (Content::Datagram { from_port, to_port, payload }, _) => {
                if self.secure && *to_port != OFF_NETWORK_PORT {
                    self.received.insert(payload.clone());
                }
                self.engine.receive(now, *to_port, (address(message.from), *from_port).into(), payload);
            }
            (Content::Response(id, response), Some(session)) => {
                _ = self.engine.sip_answered(now, session, *id, response);
            }
            (Content::ServerRequest(request), Some(session)) => self.serve(now, session, request, out),
            _ => {}
        }
    }

    fn expire(&mut self, now: Instant) {
        self.engine.handle_timeout(now);
    }

    fn restart(&mut self) {
        let new = Self::new(self.who, self.engine.settings().clone(), self.secure, self.restarts + 1);
        *self = Self { consents: self.consents, rung_through: self.rung_through, ..new };
    }

    fn drain(&mut self, out: &mut Output) -> Result<(), Breach> {
        while let Some(event) = self.engine.poll_event() {
            self.watch.event(&event)?;
            self.note(event, out);
        }
        while let Some(frame) = self.engine.poll_speech() {
            self.watch.heard(&frame)?;
            out.heard = true;
        }
        while let Some(datagram) = self.engine.poll_transmit() {
            self.watch.sent(&datagram)?;
            // A call that gives way to a crossing one is the other user's call from then on.
            if matches!(monp::Message::decode(&datagram.payload), Ok(monp::Message { body: monp::Body::Accept(_), .. }))
            {
                self.ringing_out = None;
            }
            self.sent += u32::from(self.secure && datagram.port != OFF_NETWORK_PORT);
            let to = if self.session.is_some() { SERVER } else { 1 - self.who };
            require(datagram.to.ip() == address(to), "a datagram went astray")?;
            let (from_port, to_port, payload) =
                (datagram.port, datagram.to.port(), Bytes::copy_from_slice(&datagram.payload));
            out.messages.push(Message {
                from: self.who,
                to,
                content: Content::Datagram { from_port, to_port, payload },
            });
        }
        self.watch.end_step(&self.engine)
    }

    fn view(&self, printed: &str) -> View {
        let mut calls = [None; 2];
        let info = self.engine.calls().next().and_then(|call| self.engine.call_info(call).ok());
        calls[self.who] = info.map(|info| CallView {
            phase: info.phase,
            needs_answer: info.needs_answer(),
            emergency: info.emergency,
            secure: info.security == Security::Secure,
            floor: info.floor.name(),
        });
        View {
            deadline: self.engine.poll_timeout(),
            calls,
            pressed: self.pressed,
            can_rejoin: self.rejoinable.is_some(),
            displaces: self.session.is_some() && self.who == ANN,
            has_ended: self.has_ended,
            consents: self.consents,
            rung_through: self.rung_through,
            remembers: !printed.contains(if self.session.is_some() { "NotInUse(Idle)" } else { "lines: []" }),
        }
    }
}
