//! On-demand sessions: runs the machine of one, does what it decides, and moves calls onto one.

use alloc::string::String;
use alloc::vec::Vec;
use core::net::SocketAddr;

use super::descriptions::Opening;
use super::messages::MAX_EARLY;
use super::{Machine, Progress, Session, Ssrcs, why_unusable};
use crate::engine::Engine;
use crate::engine::call::{Call, Start};
use crate::engine::context::Context;
use crate::engine::lines::Role;
use crate::machine::on_demand::{Action, Input, State};
use crate::media::negotiation::Describer;
use crate::media::offer_answer::OfferAnswer;
use crate::settings::Key;
use crate::wire::printable;
use crate::{
    CallId, CallInfo, CallKind, CallPhase, CallRequest, Direction, DropCause, EndReason, Error, Event, Instant,
    Invitation, Invite, SessionId, SipAction, SipFailure, SipResponse, Uri,
};

/// The `release-reason` for a callee's key that fails, spelt as in TS 24.379 11.1.1.2.1.1.
const BAD_KEY: &str = "authentication of the MIKEY-SAKE I_MESSAGE failed";

/// The emergency calls that may go beyond `max-calls`.
const EMERGENCY_ROOM: usize = 2;

impl Session {
    /// Runs the machine. Returns false if it has no rule for `input`, or if the session is a pre-established one.
    pub(super) fn control_on_demand(&mut self, input: Input, context: &mut Context) -> bool {
        let Machine::OnDemand(before) = self.machine else { return false };
        let Some(step) = before.step(input, context.clock()) else { return false };
        self.machine = Machine::OnDemand(step.next);
        context.trace_state(self.call.as_ref().map(|call| call.id), before.name(), step.next.name());
        for action in step.actions.into_iter().flatten() {
            match action {
                Action::ReportRinging => {
                    if let Some(call) = self.call.as_mut().filter(|call| call.info.kind.is_private()) {
                        call.info.phase = CallPhase::Ringing;
                        context.report(Event::Ringing { call: call.id });
                    }
                }
                Action::AcceptInvitation => self.accept_invitation(context),
                Action::DeclineInvitation(refusal) => _ = self.request(SipAction::Decline { refusal }, context),
                Action::SendRelease(why) => {
                    let first_to_answer = self.call.as_ref().is_some_and(|it| it.info.kind == CallKind::FirstToAnswer);
                    let reason = (first_to_answer && *why == EndReason::SecurityFailure).then(|| BAD_KEY.into());
                    self.progress.leave = self.request(SipAction::Release { reason }, context);
                }
                Action::Connect => self.connect_on_demand(context),
                Action::End(reason) => self.end_on_demand(reason.clone(), context),
                Action::EndRefused => {
                    let reason = self.progress.failure.take().map_or(EndReason::Failed, EndReason::Refused);
                    self.end_on_demand(reason, context);
                }
            }
        }
        true
    }

    /// Each call is a new SIP session, with descriptions and sources of its own.
    pub(super) fn renew(&mut self, context: &mut Context) {
        let Describer { address, port, .. } = self.media.describer;
        self.media = OfferAnswer::new(Describer::new(address, port, context.random()));
        (self.ssrcs, self.guard) = (Ssrcs::new(context), context.keys.server_guard());
    }

    /// Sends the INVITE for the session's call, which has been announced.
    fn send_invite(&mut self, request: &CallRequest, identity: Option<Uri>, context: &mut Context) {
        let Some(call) = &self.call else { return };
        let key = self.progress.key.clone();
        let opening = Opening {
            // TS 24.380 14.2.5: a rejoin is never an implicit request.
            implicit_request: call.waits_for_floor() && !request.duplex && identity.is_none(),
            key: key.as_deref(),
            secure_profile: key.is_some() || request.kind == CallKind::FirstToAnswer && context.wants_security(),
        };
        let sdp = self.offer(opening, context);
        let (targets, manual) = (request.targets().cloned().collect(), request.kind.is_private() && request.manual);
        let invite = Invite { kind: request.kind, targets, identity, manual, emergency: request.emergency, sdp };
        (self.progress.implicit_request, self.progress.placed) = (opening.implicit_request, Some(request.clone()));
        self.control_on_demand(Input::UserCalls { rings: manual }, context);
        self.progress.setup = self.request(SipAction::Invite(invite), context);
    }

    pub(super) fn place_on_demand(&mut self, request: &CallRequest, context: &mut Context) -> Result<CallId, Error> {
        let call = self.begin_outgoing(request, context)?;
        self.send_invite(request, None, context);
        Ok(call)
    }

    /// The final response to the call's INVITE.
    pub(super) fn invite_answered(&mut self, response: &SipResponse, context: &mut Context) {
        let input = if !(200..300).contains(&response.status) {
            self.progress.failure = Some(SipFailure::from_response(response));
            Input::Refused
        } else if matches!(self.machine, Machine::OnDemand(State::Inviting { .. })) {
            self.take_acceptance(response, context)
                .map_or_else(|error| Input::BadAnswer(why_unusable(&error, context)), |()| Input::Accepted)
        } else {
            return;
        };
        self.control_on_demand(input, context);
    }

    fn take_acceptance(&mut self, response: &SipResponse, context: &mut Context) -> Result<(), Error> {
        match response.sdp.as_deref() {
            Some(answer) => self.take_first_answer(answer, context)?,
            None if self.media.agreed().is_some() => {}
            None => return Err(Error::InvalidSdp("the INVITE was accepted without an answer")),
        }
        let (key, placed) = (self.progress.key.clone(), self.progress.placed.as_ref());
        let Some(call) = &mut self.call else { return Ok(()) };
        call.info.identity.clone_from(&response.identity);
        call.info.warning = response.warning.as_deref().map(printable);
        call.info.confirmed = !response.unconfirmed;
        if call.info.kind != CallKind::FirstToAnswer {
            return Ok(());
        }
        call.info.peer.clone_from(&response.answered_by);
        let Some(key) = key else {
            let secure = self.media.is_secure() == Some(true);
            return if secure { Err(Error::Security("whoever answered has sent no key".into())) } else { Ok(()) };
        };
        let callee = response.answered_by.as_ref().map(Uri::as_str);
        let (signer, protection) = context.open_callees_key(&key, callee).map_err(Error::Security)?;
        if !placed.is_some_and(|request| request.targets().any(|target| *target == signer)) {
            return Err(Error::Security("the key is signed by someone who was not called".into()));
        }
        call.info.peer = Some(signer.clone());
        call.secure(protection, Some(signer));
        Ok(())
    }

    /// Takes the answer to the call's first offer, whatever carried it.
    pub(super) fn take_first_answer(&mut self, text: &str, context: &mut Context) -> Result<(), Error> {
        self.progress.granted = self.take_answer(text, context)?;
        if self.call.as_ref().is_some_and(|call| call.info.kind == CallKind::FirstToAnswer && call.protection.is_none())
        {
            self.progress.key = self.media.read_answer(text)?.sdp.key_management().map(String::from);
        }
        Ok(())
    }

    fn connect_on_demand(&mut self, context: &mut Context) {
        let Some(call) = &self.call else { return };
        context.left_calls.retain(|(_, left)| left.group != call.info.group);
        // Only an answer that repeats the request has taken it as one (TS 24.380 14.3.4).
        let answer = self.progress.granted;
        let implicit_request = self.progress.implicit_request && (answer.implicit_request || answer.granted);
        self.connect(Start::OnNetwork { implicit_request, granted: answer.granted }, context);
        self.follow_broadcast(context);
        let port = self.media.describer.port + 2;
        for (from, datagram) in core::mem::take(&mut self.progress.unverified) {
            self.receive(port, from, &datagram, &mut Vec::new(), context);
        }
    }

    /// Keeps a floor message that may have overtaken the 2xx, until the answer shows whether it is the server's.
    pub(super) fn keep_unverified(&mut self, from: SocketAddr, datagram: &[u8], context: &mut Context) {
        let kept: usize = self.progress.unverified.iter().map(|(_, datagram)| datagram.len()).sum();
        if kept + datagram.len() <= MAX_EARLY {
            self.progress.unverified.push((from, datagram.into()));
        } else {
            context.drop(DropCause::Overflow, "too many control messages have come before the answer");
        }
    }

    /// TS 24.380 6.2.4.6.4: a broadcast ends when its caller has had the floor, and has it no more.
    pub(super) fn follow_broadcast(&mut self, context: &mut Context) {
        let Some(call) = self.call.as_ref().filter(|call| call.info.kind.is_broadcast()) else { return };
        self.progress.had_floor |= call.has_floor() || call.has_spoken();
        if self.progress.had_floor && call.has_no_permission() {
            self.hang_up(context);
        }
    }

    fn end_on_demand(&mut self, reason: EndReason, context: &mut Context) {
        let Some(call) = self.call.take() else { return };
        let own_broadcast = call.info.kind.is_broadcast() && call.info.direction == Direction::Outgoing;
        if call.info.group.is_some() && call.info.identity.is_some() && !own_broadcast {
            let room = context.settings.limit(Key::MaxCalls);
            context.left_calls.retain(|(_, left)| left.group != call.info.group);
            context.left_calls.push_back((call.id, call.info));
            context.left_calls.drain(..context.left_calls.len().saturating_sub(room));
        }
        (self.progress, self.renamed) = (Progress::default(), true);
        self.renew(context);
        self.keep_alive.due = None;
        context.report(Event::Ended { call: call.id, reason });
    }

    /// Takes its call from this pre-established session, if `response` shows that it cannot carry what its REFER asked
    /// for. A session that can carry no call is released.
    fn give_up(&mut self, request: u32, response: &SipResponse, context: &mut Context) -> Option<(Call, Progress)> {
        let warning = SipFailure::from_response(response).warning;
        let useless = warning == Some(100) || matches!(response.status, 405 | 410 | 416 | 420 | 481 | 501);
        let unusable = useless && self.is_referring();
        // D29: the REFER has crossed a call of the server's, which has the session now. Its Connect may have been lost.
        let crossed = self.progress.crossed && response.status >= 300 || (response.status, warning) == (486, Some(103));
        let connecting = self.call.as_ref()?.info.phase == CallPhase::Connecting;
        let is_taken = self.progress.placed.as_ref()?.emergency && crossed && connecting;
        if !(unusable || is_taken) || self.progress.setup != Some(request) {
            return None;
        }
        if unusable {
            self.request(SipAction::Release { reason: None }, context);
        }
        let moved = (self.call.take()?, core::mem::take(&mut self.progress));
        self.renamed = true;
        if unusable {
            self.release(context);
        } else {
            self.refer_answered(response, context);
        }
        Some(moved)
    }

    fn adopt(&mut self, mut call: Call, progress: Progress, context: &mut Context) {
        let Some(request) = progress.placed else { return };
        self.displace(true, context);
        self.renew(context);
        (call.info.session, call.link) = (Some(self.id), None);
        self.ssrcs.own = call.ssrc();
        self.progress = Progress { key: progress.key, ..Progress::default() };
        (self.call, self.renamed) = (Some(call), true);
        self.send_invite(&request, None, context);
    }
}

/// # On-demand sessions
///
/// On demand, each call is a SIP dialog of its own. The methods for pre-established sessions serve these too.
impl Engine {
    /// Gives the engine the ports `media_port` (speech), the next (reports) and the third (control) for calls on demand.
    ///
    /// The session carries one call after another, until [`session_released`](Self::session_released); open as many as
    /// there may be calls at once. [`call`](Self::call) uses it when no pre-established session can carry the call, and
    /// asks for [`SipAction::Invite`]. Hand the server's INVITE to [`call_offered`](Self::call_offered). It has no
    /// [`Event::Session`].
    pub fn open_on_demand_session(&mut self, media_port: u16, keep_alive: bool) -> Result<SessionId, Error> {
        // One more than there may be calls, for the emergency call that displaces another.
        if self.lines.count(Role::OnDemand) > self.context.settings.limit(Key::MaxCalls) + EMERGENCY_ROOM {
            return Err(Error::LimitReached(Key::MaxCalls.name()));
        }
        self.add_session(Machine::OnDemand(State::Idle), media_port, keep_alive)
    }

    /// A provisional response to a call's INVITE says that someone is being alerted. The call then waits for `tfp9` more.
    pub fn call_ringing(&mut self, now: Instant, call: CallId) -> Result<(), Error> {
        self.with_session(now, self.session_of(call)?, |session, context| {
            session.control_on_demand(Input::Alerting, context);
            Ok(())
        })
    }

    /// The server has ended a call on demand by BYE, with this `release-reason` if it gave one. The session is free again.
    pub fn call_released(&mut self, now: Instant, call: CallId, reason: Option<&str>) -> Result<(), Error> {
        let why = match reason {
            Some(reason) if reason.ends_with("call-expiry") => &EndReason::MaxDuration,
            Some(reason) if reason.contains("I_MESSAGE") => &EndReason::SecurityFailure,
            _ => &EndReason::RemoteHangUp,
        };
        self.with_session(now, self.session_of(call)?, |session, context| {
            let ended = session.control_on_demand(Input::DialogEnded(why), context);
            if ended { Ok(()) } else { Err(Error::InvalidArgument("the call is not on demand")) }
        })
    }

    fn free_on_demand_session(&self) -> Option<SessionId> {
        let free = self.sessions().filter(|session| session.is_on_demand() && session.call.is_none());
        free.map(|session| session.id).min()
    }

    pub(super) fn is_on_demand(&self, id: SessionId) -> bool {
        self.sessions().any(|session| session.id == id && session.is_on_demand())
    }

    fn calls_on_demand(&self) -> impl Iterator<Item = &Call> {
        self.sessions().filter(|session| session.is_on_demand()).filter_map(|session| session.call.as_ref())
    }

    /// Refuses an ordinary call on demand beyond `max-calls`, and an emergency call only if none can give way.
    pub(super) fn check_room(&self, emergency: bool) -> Result<(), Error> {
        let (calls, limit) = (self.calls_on_demand().count(), self.context.settings.limit(Key::MaxCalls));
        let can_displace = || self.sessions().any(|session| session.is_on_demand() && session.importance().is_some());
        let room = calls < limit || emergency && (calls < limit + EMERGENCY_ROOM || can_displace());
        if room { Ok(()) } else { Err(Error::LimitReached(Key::MaxCalls.name())) }
    }

    /// If the call `new` is an emergency call beyond the limit, ends the call on demand that matters least (D29).
    pub(super) fn make_room(&mut self, new: CallId) {
        let is_emergency = self.calls_on_demand().any(|call| call.id == new && call.info.emergency);
        let limit = self.context.settings.limit(Key::MaxCalls) + EMERGENCY_ROOM;
        if !is_emergency || self.calls_on_demand().count() <= limit {
            return;
        }
        let on_demand = self.sessions().filter(|session| session.is_on_demand());
        let ranks =
            on_demand.filter_map(|session| Some((session.importance()?, session.call.as_ref()?.id, session.id)));
        let least = ranks.filter(|&(_, call, _)| call != new).min();
        if let Some((.., session)) = least {
            _ = self.with_session(self.context.now, session, |session, context| {
                session.displace(true, context);
                Ok(())
            });
        }
    }

    /// Refuses an ordinary INVITE to a group's call that has crossed this user's own, which will join that call.
    pub(super) fn check_invitation(&self, session: SessionId, invitation: &Invitation) -> Result<(), Error> {
        if !self.is_on_demand(session) {
            return Ok(());
        } else if invitation.emergency {
            return self.check_room(true);
        }
        let inviting =
            self.sessions().filter(|session| matches!(session.machine, Machine::OnDemand(State::Inviting { .. })));
        let mut calls = inviting.filter_map(|session| session.call.as_ref());
        match calls.find(|call| call.info.group.is_some() && call.info.group == invitation.group) {
            Some(own) => Err(Error::AlreadyInCall(own.id)),
            None => self.check_room(false),
        }
    }

    /// Refuses a call on demand for which there is no room, or whose group or user has one through the server already.
    pub(super) fn check_request(&self, request: &CallRequest) -> Result<(), Error> {
        let is_same = |info: &CallInfo| {
            // Only a connected call can be upgraded, and an emergency must not wait for that.
            let counts = info.phase == CallPhase::Connected || info.phase != CallPhase::Releasing && !request.emergency;
            counts && info.is_with(&request.target)
        };
        let mut calls = self.sessions().filter_map(|session| session.call.as_ref());
        let twin = calls.find(|call| request.kind != CallKind::FirstToAnswer && is_same(&call.info));
        twin.map_or(self.check_room(request.emergency), |call| Err(Error::AlreadyInCall(call.id)))
    }

    /// Places on demand, under the same handle, a call whose REFER `response` has shown that its session cannot carry it.
    /// Returns false if that does not apply.
    pub(super) fn fall_back(&mut self, session: SessionId, request: u32, response: &SipResponse) -> bool {
        let now = self.context.now;
        let Some(free) = self.free_on_demand_session().or_else(|| self.session_to_take_for(session)) else {
            return false;
        };
        let given_up = self.with_session(now, session, |old, context| Ok(old.give_up(request, response, context)));
        let Ok(Some((call, progress))) = given_up else { return false };
        self.context.drop(DropCause::Refused, "the pre-established session cannot carry a call, which goes on demand");
        let id = call.id;
        let adopted = self.with_session(now, free, |new, context| {
            new.adopt(call, progress, context);
            Ok(())
        });
        self.make_room(id);
        adopted.is_ok()
    }

    /// The on-demand session whose call matters least, if the call on `session` is an emergency call that may take it.
    fn session_to_take_for(&self, session: SessionId) -> Option<SessionId> {
        let request = self.sessions().find(|it| it.id == session)?.progress.placed.as_ref()?;
        let may_displace = request.emergency && self.may_displace_for(&request.target);
        let candidates = self.sessions().filter(|it| may_displace && it.is_on_demand() && it.gives_way());
        candidates.min_by_key(|it| (it.importance(), it.id)).map(|it| it.id)
    }

    /// TS 24.379 10.1.1.2.4.1. `None` unless `ended` was a group call on demand.
    pub(in crate::engine) fn rejoin_on_demand(&mut self, ended: CallId) -> Option<Result<CallId, Error>> {
        let (_, left) = self.context.left_calls.iter().find(|(id, _)| *id == ended)?;
        // Whoever comes back to a broadcast only listens, and a chat group is simply joined again.
        let (kind, identity) = match left.kind {
            CallKind::Chat => (CallKind::Chat, None),
            _ => (CallKind::Prearranged, left.identity.clone()),
        };
        let request = CallRequest::new(left.group.clone()?, kind);
        Some(self.check_request(&request).and_then(|()| {
            let free = self.free_on_demand_session().ok_or(Error::NoSession)?;
            self.with_session(self.context.now, free, |session, context| {
                let call = session.begin_outgoing(&request, context)?;
                session.send_invite(&request, identity, context);
                Ok(call)
            })
        }))
    }
}
