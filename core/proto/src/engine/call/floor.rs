//! Joins a call's floor participant to the talk button, the wire and the app.

use core::time::Duration;

use super::{Button, Call};
use crate::engine::context::Context;
use crate::machine::floor::{Action, Facts, Input, View};
use crate::machine::{Step, off_network_floor, on_network_floor};
use crate::media::loss::Losses;
use crate::settings::Key;
use crate::wire::floor::{Kind, Message, QueueInfo, indicator};
use crate::{CallPhase, Channel, DenyCause, Direction, DropCause, Error, Event, Floor, Instant, Uri};

/// How long speech may trail the floor message that ended its burst. The two travel on different ports.
const TAIL: Duration = Duration::from_millis(250);

/// How floor control starts.
#[derive(Clone, Copy, Debug)]
pub(in crate::engine) enum Start {
    OffNetwork {
        originator: bool,
    },
    OnNetwork {
        implicit_request: bool,
        granted: bool,
    },
    /// The call has no floor control, and the user talks at will.
    Free,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Participant {
    OffNetwork { state: off_network_floor::State, originator: bool },
    OnNetwork(on_network_floor::State),
    Free { talking: bool },
}

impl Participant {
    fn step(self, input: Input<'_>, facts: &Facts<'_>) -> Option<Step<Self, Action>> {
        let (next, actions) = match (self, input) {
            (Self::OffNetwork { state, originator }, _) => {
                let Step { next, actions } = state.step(input, facts)?;
                (Self::OffNetwork { state: next, originator }, actions)
            }
            (Self::OnNetwork(state), _) => {
                state.step(input, facts).map(|step| (Self::OnNetwork(step.next), step.actions))?
            }
            (Self::Free { .. }, Input::Press) => (Self::Free { talking: true }, [None; 3]),
            (Self::Free { .. }, Input::Release) => (Self::Free { talking: false }, [None; 3]),
            (Self::Free { .. }, _) => return None,
        };
        Some(Step { next, actions })
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        match self {
            Self::OffNetwork { state, .. } => state.deadline(),
            Self::OnNetwork(state) => state.deadline(),
            Self::Free { .. } => None,
        }
    }

    fn view(&self, facts: &Facts<'_>) -> View {
        match *self {
            Self::OffNetwork { state, .. } => state.view(facts),
            Self::OnNetwork(state) => state.view(),
            Self::Free { talking } => {
                if talking {
                    View::Granted(None)
                } else {
                    View::Idle
                }
            }
        }
    }

    fn name(&self) -> &'static str {
        match self {
            // Firmware that traces no states need not carry their names.
            _ if !crate::VERBOSE => "",
            Self::OffNetwork { state, .. } => state.name(),
            Self::OnNetwork(state) => state.name(),
            Self::Free { .. } => "",
        }
    }
}

impl Call {
    pub(in crate::engine) fn press(&mut self, context: &mut Context) -> Result<(), Error> {
        if self.info.phase == CallPhase::Releasing {
            return Err(Error::WrongState("the call is being released"));
        }
        if self.info.kind.is_broadcast() && self.info.direction == Direction::Incoming {
            context.report(Event::Floor { call: self.id, floor: Floor::Denied { cause: DenyCause::ReceiveOnly } });
            return Ok(());
        }
        (self.button, self.sending_losses) = (Button::Down, Losses::default());
        self.drive(Input::Press, context);
        Ok(())
    }

    pub(in crate::engine) fn release(&mut self, context: &mut Context) {
        self.send_packets(true, context);
        if self.sender.has_frames() && (self.has_floor() || self.waits_for_floor()) {
            self.button = Button::Draining;
            return;
        }
        self.end_burst();
        self.button = Button::Up;
        self.drive(Input::Release, context);
    }

    /// The call is about to end, so what waits for its turn goes now.
    pub(in crate::engine) fn release_at_once(&mut self, context: &mut Context) {
        self.sender.stop_pacing();
        self.release(context);
    }

    /// Sends a message that changes nothing and that the server must answer (D28). Returns false if there is none.
    pub(in crate::engine) fn probe_floor(&mut self, context: &mut Context) -> bool {
        let kind = match self.info.floor {
            Floor::Idle | Floor::Taken { .. } => Kind::Release,
            Floor::Queued { .. } => Kind::QueuePositionRequest,
            _ => return false,
        };
        self.send_floor(kind, None, context);
        true
    }

    pub(in crate::engine) fn ask_queue_position(&mut self, context: &mut Context) -> Result<(), Error> {
        if self.drive(Input::AskPosition, context) {
            Ok(())
        } else {
            Err(Error::WrongState("no floor request is queued"))
        }
    }

    pub(in crate::engine) fn has_floor(&self) -> bool {
        self.participant.is_some() && matches!(self.info.floor, Floor::Granted { .. })
    }

    #[cfg(feature = "on-demand")]
    pub(in crate::engine) fn has_spoken(&self) -> bool {
        self.sender.packets > 0
    }

    /// Whether the server has the floor back, and the user has not asked for it again.
    #[cfg(feature = "on-demand")]
    pub(in crate::engine) fn has_no_permission(&self) -> bool {
        matches!(self.participant, Some(Participant::OnNetwork(on_network_floor::State::HasNoPermission { .. })))
    }

    /// Whether the user wants to talk, and a grant may come at any moment.
    pub(in crate::engine) fn waits_for_floor(&self) -> bool {
        self.button != Button::Up && (self.participant.is_none() || matches!(self.info.floor, Floor::Requesting))
    }

    pub(super) fn start_floor(&mut self, start: Start, context: &mut Context) {
        let facts = self.facts(context);
        let (next, actions) = match start {
            Start::OffNetwork { originator } => {
                let Step { next, actions } = off_network_floor::State::start(originator, &facts);
                (Participant::OffNetwork { state: next, originator }, actions)
            }
            Start::OnNetwork { implicit_request, granted } => {
                (Participant::OnNetwork(on_network_floor::State::start(implicit_request, granted, &facts)), [None; 3])
            }
            Start::Free => (Participant::Free { talking: false }, [None; 3]),
        };
        // The machine catches up with the button before anyone looks.
        let button = if facts.pressed { Input::Press } else { Input::Release };
        let caught_up = next.step(button, &facts);
        self.participant = Some(caught_up.as_ref().map_or(next, |step| step.next));
        context.trace_state(Some(self.id), "", self.participant.as_ref().map_or("", Participant::name));
        self.act(&actions, context);
        if let Some(step) = &caught_up {
            self.act(&step.actions, context);
        }
        self.show_floor(context);
    }

    /// Takes a floor message that has come from the call's other end.
    pub(in crate::engine) fn receive_floor(&mut self, message: &Message<'_>, context: &mut Context) {
        let on_network = matches!(self.participant, Some(Participant::OnNetwork(_)));
        if on_network {
            self.note_server_message(message, context);
        } else {
            self.peer_ssrc = message.ssrc;
        }
        if matches!(message.kind, Kind::Idle | Kind::Release) && matches!(self.info.floor, Floor::Taken { .. }) {
            self.tail_until = context.now + TAIL;
        }
        if !self.drive(Input::Message(message), context) {
            context.drop(DropCause::Unexpected, message.kind.name());
        }
    }

    /// What the server's messages say beside their effect on the machine.
    fn note_server_message(&mut self, message: &Message<'_>, context: &mut Context) {
        if message.ack {
            let ack = Message::new(Kind::Ack, self.facts(context).ssrc);
            Message { source: Some(0), acknowledged: Some(message.kind as u8), ..ack }.encode(&mut context.buffer);
            self.send(Channel::Control, context);
        }
        match message.kind {
            Kind::Taken => self.talker = message.granted_party.and_then(|talker| Uri::new(talker).ok()),
            Kind::Idle => self.talker = None,
            Kind::Granted => self.use_ssrc(message.party_ssrc),
            _ => {}
        }
    }

    /// Talks under the SSRC that the server has assigned. SRTP keeps state by SSRC, so a secure call keeps its first.
    pub(in crate::engine) fn use_ssrc(&mut self, assigned: Option<u32>) {
        if let Some(ssrc) = assigned.filter(|_| self.protection.is_none() || self.sender.packets == 0) {
            self.sender.ssrc = ssrc;
        }
    }

    pub(super) fn note_media_received(&mut self, context: &mut Context) {
        if context.now >= self.tail_until || matches!(self.info.floor, Floor::Taken { .. }) {
            self.drive(Input::MediaReceived, context);
        }
    }

    pub(super) fn note_media_sent(&mut self, context: &mut Context) {
        if let Some(step) = self.participant.and_then(|it| it.step(Input::MediaSent, &self.facts(context))) {
            self.participant = Some(step.next);
        }
    }

    pub(super) fn expire_floor(&mut self, context: &mut Context) -> bool {
        context.clock().expired(self.participant.as_ref().and_then(Participant::deadline))
            && self.drive(Input::Timer, context)
            && matches!(
                self.participant,
                Some(Participant::OffNetwork { state: off_network_floor::State::StartStop, .. })
            )
    }

    /// Runs the participant. Returns false if it has no rule for `input`.
    fn drive(&mut self, input: Input<'_>, context: &mut Context) -> bool {
        let Some(before) = self.participant else { return false };
        let Some(step) = before.step(input, &self.facts(context)) else { return false };
        self.participant = Some(step.next);
        context.trace_state(Some(self.id), before.name(), step.next.name());
        self.act(&step.actions, context);
        self.show_floor(context);
        true
    }

    fn act(&mut self, actions: &[Option<Action>], context: &mut Context) {
        for &action in actions.iter().flatten() {
            let floor = match action {
                Action::Send(kind) => {
                    self.send_floor(kind, None, context);
                    continue;
                }
                Action::Grant(priority) => {
                    self.send_floor(Kind::Granted, Some(priority), context);
                    continue;
                }
                Action::Enqueue(priority) => {
                    self.send_floor(Kind::QueuePositionInfo, Some(priority), context);
                    continue;
                }
                Action::Denied(cause) => Floor::Denied { cause },
                Action::Revoked(cause) => Floor::Revoked { cause },
                Action::TimedOut => Floor::TimedOut,
                Action::EndingSoon => Floor::EndingSoon,
            };
            context.report(Event::Floor { call: self.id, floor });
        }
    }

    /// Tells the app of a new lasting state, and sends or drops the speech that waited for it.
    fn show_floor(&mut self, context: &mut Context) {
        let Some(participant) = self.participant else { return };
        let view = participant.view(&self.facts(context));
        let talker = if self.info.session.is_some() { &self.talker } else { &self.info.peer };
        let floor = match (view, &self.info.floor) {
            (View::Taken, Floor::Taken { talker: shown }) if shown == talker => return,
            (View::Taken, _) => Floor::Taken { talker: talker.clone() },
            (View::Idle, _) => Floor::Idle,
            (View::Requesting, _) => Floor::Requesting,
            (View::Queued(position), _) => Floor::Queued { position },
            (View::Offered, _) => Floor::Offered,
            (View::Granted(seconds), _) => Floor::Granted { limit: seconds.map(|it| Duration::from_secs(it.into())) },
        };
        if floor == self.info.floor {
            return;
        }
        self.info.floor = floor.clone();
        context.report(Event::Floor { call: self.id, floor });
        match view {
            View::Requesting => return,
            View::Granted(_) => self.send_backlog(context),
            View::Offered if context.settings.flag(Key::AutoTakeFloor) => _ = self.drive(Input::Press, context),
            _ => self.drop_waiting(context),
        }
        if self.button == Button::Draining {
            self.release(context);
        }
    }

    fn facts<'a>(&self, context: &'a Context) -> Facts<'a> {
        let agreed = self.link.as_ref().map(|link| link.stream.floor).unwrap_or_default();
        let priority = context.settings.octet(Key::FloorPriority);
        Facts {
            clock: context.clock(),
            user: context.user.as_str(),
            ssrc: self.link.as_ref().and_then(|link| link.control_ssrc).unwrap_or(self.sender.ssrc),
            priority: agreed
                .priority
                .filter(|_| self.info.session.is_some())
                .map_or(priority, |most| priority.min(most)),
            queueing: agreed.queueing && context.settings.flag(Key::Queueing),
            emergency: self.urgent,
            own_emergency: self.own_emergency,
            gives_way: matches!(self.participant, Some(Participant::OffNetwork { originator: false, .. })),
            pressed: self.button != Button::Up,
        }
    }

    /// Sends a floor message (8.2), which is about the peer's request if `peers_priority` is given.
    fn send_floor(&mut self, kind: Kind, peers_priority: Option<u8>, context: &mut Context) {
        let facts = self.facts(context);
        let call_type = match (facts.emergency, self.info.kind.is_broadcast()) {
            (true, true) => indicator::EMERGENCY | indicator::BROADCAST,
            (true, false) => indicator::EMERGENCY,
            (false, true) => indicator::BROADCAST,
            (false, false) => indicator::NORMAL,
        };
        let mut message = Message::new(kind, facts.ssrc);
        if matches!(kind, Kind::Request | Kind::Granted | Kind::Taken | Kind::Release) {
            message.indicator = Some(call_type | if facts.queueing { indicator::QUEUEING } else { 0 });
        }
        if kind == Kind::Request && facts.priority != 0 {
            message.priority = Some(facts.priority);
        }
        let seconds = off_network_floor::talk_seconds(&facts);
        let (own_ssrc, own_priority) = (facts.ssrc, facts.priority);
        if self.info.session.is_none() {
            let (user, peer) = (Some(context.user.as_str()), self.info.peer.as_ref().map(Uri::as_str));
            let about_peer = peers_priority.is_some() || kind == Kind::Deny;
            let priority = peers_priority.unwrap_or(own_priority);
            message.user = if about_peer && kind != Kind::QueuePositionInfo { peer } else { user };
            if matches!(kind, Kind::Granted | Kind::Taken | Kind::QueuePositionInfo) {
                message.party_ssrc = Some(if about_peer { self.peer_ssrc } else { own_ssrc });
            }
            match kind {
                Kind::Granted => (message.duration, message.priority) = (Some(seconds), Some(priority)),
                Kind::Deny => message.cause = Some(DenyCause::AnotherTalker.code()),
                Kind::QueuePositionInfo => {
                    (message.queued_user, message.queue_info) = (peer, Some(QueueInfo { position: 1, priority }));
                }
                _ => {}
            }
        }
        message.encode(&mut context.buffer);
        self.send(Channel::Control, context);
    }
}
