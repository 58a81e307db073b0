//! How a SIP stack, built in or the host's own, tells the engine about sessions and their calls.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use super::descriptions::Opening;
use super::{KeepAlive, Machine, Progress, Session, Ssrcs};
use crate::engine::context::{Context, advance};
use crate::engine::lines::{Line, Name, Role};
use crate::engine::{Engine, NOT_RINGING, check_media_port};
#[cfg(feature = "on-demand")]
use crate::machine::on_demand as demand;
use crate::machine::session::{Input, State};
use crate::media::negotiation::Describer;
use crate::media::offer_answer::OfferAnswer;
use crate::settings::Key;
use crate::{
    Affiliation, CallId, CallInfo, CallPhase, CallRequest, Channel, Direction, Emergency, Error, Event, Instant,
    Invitation, ServerState, SessionId, SipRequest, SipResponse, Uri,
};

impl Session {
    /// TS 24.380 9.2.2.3.6; on demand, TS 24.379 10.1.1.2.1.2 and 11.1.1.2.1.2.
    fn invite(&mut self, invitation: &Invitation, context: &mut Context) -> Result<CallId, Error> {
        let Invitation { kind, emergency, .. } = *invitation;
        match &self.call {
            Some(call) if !emergency || !self.gives_way() => return Err(Error::AlreadyInCall(call.id)),
            _ if matches!(self.machine, Machine::PreEstablished(State::StartStop)) => return Err(Error::NoSession),
            _ if context.busy && !emergency || context.is_backlogged(emergency) => return Err(Error::Busy),
            _ => {}
        }
        let (duplex, key) = self.examine_invitation(invitation, context)?;
        // The 200 tells the server that the call on the session has been given up, but the user may never answer.
        self.displace(!invitation.automatic, context);
        let info = CallInfo {
            phase: if invitation.automatic { CallPhase::Connecting } else { CallPhase::Ringing },
            peer: invitation.caller.clone(),
            group: invitation.group.clone(),
            // On a pre-established session a Connect may follow, and name the call otherwise.
            identity: invitation.identity.clone().filter(|_| self.is_on_demand()),
            emergency,
            duplex,
            ..CallInfo::new(kind, Direction::Incoming)
        };
        let call = self.begin(info, context);
        let key = key.map(|key| {
            call.secure(key.protection, key.signer);
            key.attribute
        });
        call.announce(context);
        let id = call.id;
        self.progress.key = key;
        (self.progress.offer, self.progress.target) = (invitation.sdp.clone(), invitation.identity.clone());
        match self.machine {
            Machine::PreEstablished(_) => self.control(Input::Invited, context),
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(_) => self.control_on_demand(demand::Input::Invited, context),
        };
        if invitation.automatic {
            self.answer(context)?;
        }
        Ok(id)
    }

    /// An answer that did not come in the response to one of the engine's requests.
    fn answered(&mut self, answer: &str, context: &mut Context) -> Result<(), Error> {
        match self.machine {
            Machine::PreEstablished(_) => self.take_answer(answer, context).map(drop),
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(demand::State::Inviting { .. }) => {
                self.take_first_answer(answer, context).inspect_err(|error| self.fail(error, context))
            }
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(_) => {
                self.require_dialog()?;
                self.take_answer(answer, context).inspect_err(|error| self.fail(error, context))?;
                self.control_on_demand(demand::Input::Answered, context);
                Ok(())
            }
        }
    }

    fn require_dialog(&self) -> Result<(), Error> {
        let idle = self.is_on_demand() && self.call.is_none();
        if idle {
            Err(Error::WrongState("an on-demand session has descriptions only while it has a call"))
        } else {
            Ok(())
        }
    }

    fn take_response(&mut self, request: u32, response: &SipResponse, context: &mut Context) {
        let success = (200..300).contains(&response.status);
        let progress = &mut self.progress;
        let asked = |pending: &mut Option<u32>| pending.take_if(|pending| *pending == request).is_some();
        if progress.setup == Some(request) {
            match self.machine {
                Machine::PreEstablished(_) => self.refer_answered(response, context),
                #[cfg(feature = "on-demand")]
                Machine::OnDemand(_) => self.invite_answered(response, context),
            }
        } else if asked(&mut progress.cancel) && success {
            self.control(Input::CancelSucceeded, context);
        } else if asked(&mut progress.leave) {
            match self.machine {
                Machine::PreEstablished(_) => self.control(Input::LeaveAnswered, context),
                #[cfg(feature = "on-demand")]
                Machine::OnDemand(_) => self.control_on_demand(demand::Input::ReleaseAnswered, context),
            };
        } else if let Some((_, active)) = progress.emergency.take_if(|(pending, _)| *pending == request) {
            self.emergency_answered(active, response, context);
            if self.progress.wants_emergency != active {
                self.request_emergency(context);
            }
        }
    }

    /// The final response to the re-INVITE that asked for the emergency to be `active`.
    fn emergency_answered(&mut self, active: bool, response: &SipResponse, context: &mut Context) {
        let Some(call) = &mut self.call else { return };
        if !(200..300).contains(&response.status) {
            self.media.roll_back();
            if call.info.emergency != active {
                call.report_emergency(if active { Emergency::Refused } else { Emergency::CancelRefused }, context);
            }
            return;
        }
        (self.progress.emergency_known, call.own_emergency) = (true, active);
        self.note_emergency(active, context);
        if let Some(Err(error)) = response.sdp.as_deref().map(|answer| self.take_answer(answer, context)) {
            self.fail(&error, context);
        }
    }
}

/// # Sessions
///
/// The engine sends and reads no SIP. A stack tells it the facts with these methods, and takes what to send from
/// [`Event::Sip`]. `docs/on-network.md` shows the whole exchange.
impl Engine {
    /// Prepares a pre-established session on the host's ports `media_port` (speech), the next (reports) and the third (control).
    ///
    /// With `keep_alive` it sends empty datagrams from all three, to hold a NAT open. If there is a client-server key,
    /// the session's control messages and reports are protected with it.
    pub fn open_session(&mut self, media_port: u16, keep_alive: bool) -> Result<SessionId, Error> {
        if self.lines.count(Role::Session) >= self.context.settings.limit(Key::MaxSessions) {
            return Err(Error::LimitReached(Key::MaxSessions.name()));
        }
        self.add_session(Machine::PreEstablished(State::StartStop), media_port, keep_alive)
    }

    pub(super) fn add_session(
        &mut self,
        machine: Machine,
        media_port: u16,
        keep_alive: bool,
    ) -> Result<SessionId, Error> {
        let context = &mut self.context;
        check_media_port(media_port, context.endpoint.signalling_port)?;
        let used = |port| {
            Channel::of(port, context.endpoint.media_port).is_some() || self.lines.find(Name::Port(port)).is_some()
        };
        if (media_port..=media_port + 2).any(used) {
            return Err(Error::InvalidArgument("a session needs three ports of its own"));
        }
        let id = SessionId::from_raw(advance(&mut self.last_session));
        let slot = self.lines.insert(Line::Session(Box::new(Session {
            id,
            machine,
            media: OfferAnswer::new(Describer::new(context.endpoint.address, media_port, context.random())),
            ssrcs: Ssrcs::new(context),
            guard: context.keys.server_guard(),
            keep_alive: KeepAlive { wanted: keep_alive, due: None },
            call: None,
            progress: Progress::default(),
            rejoinable: None,
            answered: None,
            overdue: Default::default(),
            displaced: Vec::new(),
            renamed: true,
            released: false,
        })));
        self.lines.settle(slot, context);
        Ok(id)
    }

    /// The SDP offer for the INVITE that sets the session up, or for a re-INVITE that refreshes it.
    pub fn session_offer(&mut self, session: SessionId) -> Result<String, Error> {
        self.with_session(self.context.now, session, |session, context| {
            session.require_dialog()?;
            Ok(session.offer(Opening::default(), context))
        })
    }

    /// The server has answered that offer. The first answer makes a pre-established session ready for calls.
    ///
    /// Hand in here too an answer that comes in an ACK or in a reliable provisional response.
    pub fn session_answered(&mut self, now: Instant, session: SessionId, answer: &str) -> Result<(), Error> {
        self.with_session(now, session, |session, context| session.answered(answer, context))
    }

    /// The server has sent a new offer, with no call, in a re-INVITE or UPDATE. Returns the answer.
    pub fn session_offered(&mut self, now: Instant, session: SessionId, offer: &str) -> Result<String, Error> {
        self.with_session(now, session, |session, context| {
            session.require_dialog()?;
            session.take_offer(offer, context)
        })
    }

    /// The session is over: released by either end, or never set up. A call on it ends too.
    pub fn session_released(&mut self, now: Instant, session: SessionId) -> Result<(), Error> {
        self.with_session(now, session, |session, context| {
            session.release(context);
            session.released = true;
            Ok(())
        })
    }

    /// The server offers a call: on a pre-established session by re-INVITE or by an INVITE with Replaces, and on an
    /// on-demand session by INVITE. An `Accept` or `Decline` request follows. The offer takes effect with the first.
    ///
    /// On an error, respond at once: 486 for [`Error::Busy`], [`Error::AlreadyInCall`] and [`Error::LimitReached`],
    /// 488 for [`Error::InvalidSdp`], and 488 with warning 136 for [`Error::Security`].
    pub fn call_offered(&mut self, now: Instant, session: SessionId, invitation: &Invitation) -> Result<CallId, Error> {
        #[cfg(feature = "on-demand")]
        self.check_invitation(session, invitation)?;
        let call = self.with_session(now, session, |session, context| session.invite(invitation, context))?;
        #[cfg(feature = "on-demand")]
        self.make_room(call);
        Ok(call)
    }

    /// The server has cancelled the INVITE that offered a call which is still ringing.
    pub fn call_withdrawn(&mut self, now: Instant, call: CallId) -> Result<(), Error> {
        self.with_session(now, self.session_of(call)?, |session, context| {
            let withdrawn = match session.machine {
                Machine::PreEstablished(_) => session.control(Input::InvitationWithdrawn, context),
                #[cfg(feature = "on-demand")]
                Machine::OnDemand(state) => {
                    let cancelled = demand::Input::DialogEnded(&crate::EndReason::RemoteHangUp);
                    matches!(state, demand::State::Ringing { .. }) && session.control_on_demand(cancelled, context)
                }
            };
            if withdrawn { Ok(()) } else { Err(NOT_RINGING) }
        })
    }

    /// The server says, in a re-INVITE, that a call is now an emergency call, or is one no more.
    pub fn emergency_indicated(&mut self, now: Instant, call: CallId, active: bool) -> Result<(), Error> {
        self.with_session(now, self.session_of(call)?, |session, context| {
            session.progress.emergency_known = true;
            session.note_emergency(active, context);
            Ok(())
        })
    }

    /// The final response to the [`SipRequest`] with this number. One that no longer matters is ignored.
    ///
    /// After the 2xx to a REFER, a failure that a NOTIFY reports may follow under the same number.
    pub fn sip_answered(
        &mut self,
        now: Instant,
        session: SessionId,
        request: u32,
        response: &SipResponse,
    ) -> Result<(), Error> {
        if !(200..700).contains(&response.status) {
            return Err(Error::InvalidArgument("a final response has a status from 200 to 699"));
        }
        self.advance(now);
        #[cfg(feature = "on-demand")]
        if self.fall_back(session, request, response) {
            return Ok(());
        }
        self.with_session(now, session, |session, context| {
            session.take_response(request, response, context);
            Ok(())
        })
    }

    /// Takes the next [`Event::Sip`] of one session out of turn, for a stack that must not wait for the app.
    pub fn poll_sip_request(&mut self, session: SessionId) -> Option<SipRequest> {
        self.context.events.take_sip_request(session)
    }

    /// Passes the state of the link to the server on to the app, as [`Event::Server`].
    pub fn report_server(&mut self, state: ServerState) {
        self.context.has_agent = state != ServerState::Stopped;
        self.context.report(Event::Server { state });
    }

    /// Passes the state of an affiliation on to the app, as [`Event::Affiliation`].
    pub fn report_affiliation(&mut self, group: Uri, state: Affiliation) {
        self.context.report(Event::Affiliation { group, state });
    }

    /// Makes a client-server key, and returns the MIKEY-SAKKE message that carries it to the MC domain `domain`.
    ///
    /// Sessions opened from now on are protected with it, and those protected by an earlier key change to it.
    #[cfg(feature = "security")]
    pub fn new_client_server_key(&mut self, now: Instant, domain: &Uri) -> Result<Vec<u8>, Error> {
        self.advance(now);
        let context = &mut self.context;
        let holder = crate::security::Holder::new(&context.user, &context.settings, context.wall_time());
        context.keys.new_client_server(holder, domain, &mut context.rng).map_err(Error::Security)
    }

    /// Wipes the client-server key. Sessions that it protected fall silent, and new ones are not protected.
    #[cfg(feature = "security")]
    pub fn forget_client_server_key(&mut self) {
        self.context.keys.forget_client_server();
    }

    /// Places a call through the server: on a pre-established session that is free and can carry it, else on demand.
    pub(in crate::engine) fn call_over_session(&mut self, request: &CallRequest) -> Result<CallId, Error> {
        let suits =
            |session: &Session, context: &Context| session.is_on_demand() || session.can_carry(request, context);
        let may_displace = request.emergency && self.may_displace_for(&request.target);
        let gives_way = |session: &Session| may_displace && session.gives_way();
        // The lowest is chosen, so a free session comes first, and a pre-established one before one on demand.
        let rank = |session: &&Session| {
            let in_the_way = session.call.as_ref().map(|call| {
                // A call that stays is the last resort. The error then names it, so prefer the one with this target.
                let stays = !gives_way(session);
                let is_with_another = !may_displace && !call.info.is_with(&request.target);
                (stays, is_with_another, session.importance().filter(|_| may_displace))
            });
            (in_the_way, session.is_on_demand(), session.id)
        };
        let best = self.sessions().filter(|session| suits(session, &self.context)).min_by_key(rank);
        #[cfg(feature = "on-demand")]
        match request.session {
            None if best.is_some_and(Session::is_on_demand) => self.check_request(request)?,
            Some(named) if self.is_on_demand(named) => self.check_room(request.emergency)?,
            _ => {}
        }
        let session = request.session.or(best.map(|session| session.id)).ok_or(Error::NoSession)?;
        let call =
            self.with_session(self.context.now, session, |session, context| match (&session.call, session.machine) {
                (Some(call), _) if !gives_way(session) => Err(Error::AlreadyInCall(call.id)),
                _ if !suits(session, context) => Err(Error::NoSession),
                (_, Machine::PreEstablished(_)) => session.place(request, context),
                #[cfg(feature = "on-demand")]
                (_, Machine::OnDemand(_)) => session.place_on_demand(request, context),
            })?;
        #[cfg(feature = "on-demand")]
        self.make_room(call);
        Ok(call)
    }

    /// Whether an emergency call to `target` that finds no free session takes that of another call.
    pub(super) fn may_displace_for(&self, target: &Uri) -> bool {
        let mut calls = self.sessions().filter_map(|session| session.call.as_ref());
        let can_upgrade = calls.any(|call| call.info.phase == CallPhase::Connected && call.info.is_with(target));
        // Built-in SIP lacks a free session only while no call would get through.
        !can_upgrade && !self.context.has_agent
    }

    pub(super) fn sessions(&self) -> impl Iterator<Item = &Session> {
        self.lines.iter().filter_map(|(_, line)| match line {
            Line::Session(session) => Some(&**session),
            Line::Peer(_) => None,
        })
    }

    pub(super) fn session_of(&self, call: CallId) -> Result<SessionId, Error> {
        self.find_call(call)?.1.info.session.ok_or(Error::InvalidArgument("the call is off-network"))
    }

    pub(super) fn with_session<T>(
        &mut self,
        now: Instant,
        id: SessionId,
        act: impl FnOnce(&mut Session, &mut Context) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.advance(now);
        let (slot, _) = self.lines.find(Name::Session(id)).ok_or(Error::UnknownSession(id))?;
        let done = self.with_line(slot, |line, context| match line {
            Line::Session(session) => Some(act(session, context)),
            Line::Peer(_) => None,
        });
        done.flatten().unwrap_or(Err(Error::UnknownSession(id)))
    }
}
