//! Pre-established sessions: starts calls on one, runs its U machine, and does what that decides.

use core::time::Duration;

use super::descriptions::Opening;
use super::{Machine, Rejoinable, Session};
use crate::engine::call::Start;
use crate::engine::context::Context;
use crate::machine::session::{Action, Input, State, Unused};
use crate::media::negotiation::{Stream, is_unspecified};
use crate::settings::Key;
use crate::wire::mcpc::{Alias, Body, Message};
use crate::{
    CallId, CallInfo, CallKind, CallPhase, CallRequest, Channel, Direction, Emergency, EndReason, Error, Event,
    Referral, Refusal, SipAction, SipFailure, SipResponse,
};

/// How long a server repeats a message that is not acknowledged: T55 and T56 at their longest, three times.
pub(super) const REPEATS: Duration = Duration::from_secs(12);

impl Session {
    /// Whether the session is up, and of a kind and in a state to carry the call that `request` asks for.
    pub(super) fn can_carry(&self, request: &CallRequest, context: &Context) -> bool {
        #[cfg(feature = "on-demand")]
        if request.duplex || matches!(request.kind, CallKind::Broadcast | CallKind::FirstToAnswer) {
            return false;
        }
        let has_key = request.kind == CallKind::Private && context.wants_security();
        // D29: an emergency call cannot wait for a secure call to end and its profile to go.
        let takes_any_profile = has_key || request.emergency && self.call.is_some();
        let usable =
            |agreed: &Stream| !is_unspecified(&agreed.control) && (takes_any_profile || !agreed.format.secure_profile);
        self.state() != State::StartStop && self.media.agreed().is_some_and(usable)
    }

    /// Starts a call by REFER.
    pub(super) fn place(&mut self, request: &CallRequest, context: &mut Context) -> Result<CallId, Error> {
        let call = self.begin_outgoing(request, context)?;
        let key = self.progress.key.clone();
        let opening = Opening { implicit_request: request.talk, key: key.as_deref(), secure_profile: false };
        let needs_offer = request.talk || key.is_some() || self.media.is_secure() == Some(true);
        let sdp = needs_offer.then(|| self.offer(opening, context));
        self.progress.implicit_request = request.talk;
        #[cfg(feature = "on-demand")]
        if request.session.is_none() {
            self.progress.placed = Some(request.clone());
        }
        let CallRequest { kind, emergency, .. } = *request;
        let manual = kind == CallKind::Private && request.manual;
        self.refer(Referral { target: request.target.clone(), kind, rejoin: false, manual, emergency, sdp }, context);
        Ok(call)
    }

    /// Asks to be let back into the call that `ended` was.
    pub(in crate::engine) fn rejoin(&mut self, ended: CallId, context: &mut Context) -> Result<CallId, Error> {
        if let Some(call) = &self.call {
            return Err(Error::AlreadyInCall(call.id));
        } else if self.state() != State::IDLE {
            return Err(Error::NoSession);
        }
        let old = self.rejoinable.as_mut().filter(|old| old.id == ended).ok_or(Error::UnknownCall(ended))?;
        let target = old.info.identity.clone().ok_or(Error::UnknownCall(ended))?;
        let (protection, old) = (old.protection.take(), old.info.clone());
        let info =
            CallInfo { direction: Direction::Outgoing, phase: CallPhase::Connecting, floor: crate::Floor::Idle, ..old };
        let referral = Referral { target, kind: info.kind, rejoin: true, manual: false, emergency: false, sdp: None };
        // Its emergency may have ended meanwhile. If not, the first floor message says so.
        let call = self.begin(CallInfo { emergency: false, ..info }, context);
        call.protection = protection;
        call.announce(context);
        let id = call.id;
        self.progress.rejoins = Some(ended);
        self.refer(referral, context);
        Ok(id)
    }

    fn refer(&mut self, referral: Referral, context: &mut Context) {
        self.progress.target = Some(referral.target.clone());
        self.control(Input::UserCalls { rings: referral.manual }, context);
        self.progress.setup = self.request(SipAction::Refer(referral), context);
    }

    /// Whether the call's REFER has no response yet.
    pub(super) fn is_referring(&self) -> bool {
        matches!(self.state(), State::NotInUse(Unused::Referring(_)))
    }

    /// The final response to the call's REFER, or the failure that a NOTIFY reports after it.
    pub(super) fn refer_answered(&mut self, response: &SipResponse, context: &mut Context) {
        let success = (200..300).contains(&response.status);
        if !success {
            self.media.roll_back();
            self.progress.failure = Some(SipFailure::from_response(response));
            self.repeat_emergency(context);
        } else if let Some(answer) = &response.sdp {
            match self.take_answer(answer, context) {
                Ok(floor) => self.progress.granted = floor,
                Err(error) => return self.fail(&error, context),
            }
        }
        self.control(Input::ReferAnswered { success }, context);
    }

    /// If the group's call has connected although the REFER is refused, it is somebody else's, and the server knows of
    /// no emergency. The user is told so, and it is asked for as an upgrade.
    fn repeat_emergency(&mut self, context: &mut Context) {
        let Some(call) = self.call.as_mut().filter(|call| call.own_emergency) else { return };
        if call.info.phase == CallPhase::Connected && self.progress.emergency.is_none() {
            (call.urgent, call.own_emergency) = (false, false);
            call.report_emergency(Emergency::Refused, context);
            self.progress.wants_emergency = true;
            self.request_emergency(context);
        }
    }

    /// Returns false if no call waits for an answer.
    pub(super) fn answer_pre_established(&mut self, context: &mut Context) -> bool {
        let answered = self.control(Input::UserAnswers, context);
        if answered && self.progress.target.is_some() {
            self.control(Input::DialogReplaced, context);
        }
        answered
    }

    /// Runs the machine. Returns false if it has no rule for `input`, or if the session is an on-demand one.
    pub(super) fn control(&mut self, input: Input, context: &mut Context) -> bool {
        let before = self.state();
        let Some(step) = before.step(input, context.clock()).filter(|_| !self.is_on_demand()) else { return false };
        self.machine = Machine::PreEstablished(step.next);
        context.trace_state(self.call.as_ref().map(|call| call.id), before.name(), step.next.name());
        for &action in step.actions.iter().flatten() {
            match action {
                Action::AcceptConnect => self.acknowledge(None, true, context),
                Action::Acknowledge(refusal) => {
                    if refusal.is_some() && matches!(before, State::NotInUse(Unused::Confirming(_))) {
                        self.answered = Some((self.progress.connect, refusal, context.now + REPEATS));
                    }
                    self.acknowledge(refusal, false, context);
                }
                Action::AcceptInvitation => self.accept_invitation(context),
                Action::DeclineInvitation(refusal) => _ = self.request(SipAction::Decline { refusal }, context),
                Action::SendCancel => {
                    let cancel = self.progress.target.clone().map(|target| SipAction::Cancel { target });
                    self.progress.cancel = cancel.and_then(|action| self.request(action, context));
                }
                Action::SendLeave => {
                    let identity = self.call.as_ref().and_then(|call| call.info.identity.clone());
                    let identity = identity.or_else(|| self.progress.target.clone());
                    self.progress.leave =
                        identity.and_then(|identity| self.request(SipAction::Leave { identity }, context));
                }
                Action::Connect => self.connect_pre_established(context),
                Action::End(reason) => self.end(reason.clone(), context),
                Action::EndDisconnected(cause) => self.end(EndReason::Disconnected(cause), context),
                Action::EndRefused => {
                    let reason = self.progress.failure.take().map_or(EndReason::Failed, EndReason::Refused);
                    self.end(reason, context);
                }
            }
        }
        true
    }

    /// 8.3.6. The functional alias goes only with the acceptance of a group call that someone else started.
    pub(super) fn acknowledge(&self, refusal: Option<Refusal>, accepts_call: bool, context: &mut Context) {
        let Some(link) = self.own_link() else { return };
        let invited_to_group = self.call.as_ref().is_some_and(|call| {
            let group = call.info.group.is_some()
                || matches!(call.info.kind, CallKind::Prearranged | CallKind::Chat | CallKind::Broadcast);
            group && call.info.direction == Direction::Incoming
        });
        let long_length = context.settings.number(Key::AliasLengthOctets) == 2;
        let alias = context.settings.alias().filter(|_| accepts_call && invited_to_group);
        let body = Body::Acknowledge { refusal, alias: alias.map(|uri| Alias { uri: uri.as_str(), long_length }) };
        Message { ssrc: link.control_ssrc.unwrap_or_default(), ack: false, body }.encode(&mut context.buffer);
        link.send_to_server(Channel::Control, context);
    }

    fn connect_pre_established(&mut self, context: &mut Context) {
        if self.progress.rejoins.take().is_some() {
            (self.rejoinable, self.renamed) = (None, true);
        }
        let (implicit_request, granted) = (self.progress.implicit_request, self.progress.granted.granted);
        self.connect(Start::OnNetwork { implicit_request, granted }, context);
    }

    fn end(&mut self, reason: EndReason, context: &mut Context) {
        let Some(call) = self.call.take() else { return };
        let rejoined = core::mem::take(&mut self.progress).rejoins;
        let outgoing = call.info.direction == Direction::Outgoing;
        if call.info.kind == CallKind::Private && (outgoing || call.protection.is_some()) {
            self.overdue.until = context.now + REPEATS;
            if !outgoing {
                self.overdue.caller.clone_from(&call.info.peer);
            }
        }
        if reason.can_rejoin() && call.info.identity.is_some() {
            self.rejoinable = Some(Rejoinable { id: call.id, info: call.info, protection: call.protection });
        } else if let Some(old) = self.rejoinable.as_mut().filter(|old| Some(old.id) == rejoined) {
            // The rejoin failed, and may be tried again.
            old.protection = call.protection;
        }
        self.renamed = true;
        context.report(Event::Ended { call: call.id, reason });
    }
}
