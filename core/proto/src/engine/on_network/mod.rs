//! Sessions with the server: one [`Session`] each, holding its machine, its media and its call.

mod descriptions;
mod displacement;
mod messages;
#[cfg(feature = "on-demand")]
mod on_demand;
mod pre_established;
mod silence;
mod sip;

use alloc::string::String;
use alloc::vec::Vec;

use self::descriptions::Opening;
use self::displacement::Displaced;
use self::silence::Silence;
use super::call::{Call, Importance, Link, Start};
use super::context::Context;
use super::lines::Name;
#[cfg(feature = "on-demand")]
use crate::machine::on_demand as demand;
use crate::machine::session::{Input, State};
use crate::machine::sooner;
use crate::media::negotiation::{Describer, Stream};
use crate::media::offer_answer::OfferAnswer;
use crate::security::{Protection, ServerGuard};
use crate::settings::{Key, Policy};
use crate::wire::mcpc::MediaStreams;
use crate::wire::sdp::Control;
use crate::{
    CallId, CallInfo, CallKind, CallPhase, CallRequest, Channel, Direction, DropCause, EndReason, Error, Event,
    Instant, Refusal, SessionId, SessionState, SipAction, SipFailure, SipRequest, Uri,
};

/// Three ports for calls through the server, one call at a time.
#[derive(Debug)]
pub(super) struct Session {
    id: SessionId,
    machine: Machine,
    media: OfferAnswer,
    ssrcs: Ssrcs,
    guard: Option<ServerGuard>,
    keep_alive: KeepAlive,
    pub(super) call: Option<Call>,
    /// What else belongs to that call.
    progress: Progress,
    rejoinable: Option<Rejoinable>,
    /// The last Connect that was refused for good, or Disconnect that ended a call: its digest, its answer, and until
    /// when it may be repeated.
    answered: Option<(u64, Option<Refusal>, Instant)>,
    overdue: Overdue,
    /// The calls that have given way since the last ordinary call began, oldest first.
    displaced: Vec<Displaced>,
    pub(super) renamed: bool,
    pub(super) released: bool,
}

#[derive(Clone, Copy, Debug)]
enum Machine {
    PreEstablished(State),
    #[cfg(feature = "on-demand")]
    OnDemand(demand::State),
}

/// The sources of control messages.
#[derive(Clone, Copy, Debug)]
struct Ssrcs {
    /// The one that the server is asked to use.
    server: u32,
    /// This end's, unless the server asks for another. In a call it is that of the speech, as some servers require.
    own: u32,
}

impl Ssrcs {
    fn new(context: &mut Context) -> Self {
        Self { server: context.random(), own: context.random() }
    }
}

#[derive(Clone, Copy, Debug)]
struct KeepAlive {
    wanted: bool,
    due: Option<Instant>,
}

/// The Connect of a private call that has ended may still come, if the call was this user's or had its key (D25).
#[derive(Debug, Default)]
struct Overdue {
    until: Instant,
    /// The caller of the last such call that came in.
    caller: Option<Uri>,
}

/// A call's dealings with the SIP stack, and what came before it connected.
#[derive(Debug, Default)]
struct Progress {
    /// The target of its REFER; or its identity, if an INVITE with Replaces offered it.
    target: Option<Uri>,
    /// What the user asked for, unless the call must stay on its pre-established session.
    #[cfg(feature = "on-demand")]
    placed: Option<CallRequest>,
    /// The numbers of the requests that await a response. The first is the REFER or INVITE that starts the call.
    setup: Option<u32>,
    cancel: Option<u32>,
    leave: Option<u32>,
    emergency: Option<(u32, bool)>,
    /// What the user has asked for last. A change of mind waits for that response (RFC 3261 14.1).
    wants_emergency: bool,
    /// Whether SIP has settled the emergency, so that a late floor message cannot bring it back.
    emergency_known: bool,
    failure: Option<SipFailure>,
    /// The offer in the INVITE that rings.
    offer: Option<String>,
    /// The value of the `a=key-mgmt` that carried its key.
    key: Option<String>,
    implicit_request: bool,
    /// The floor parameters of the answer to its first offer.
    granted: Control,
    /// The lines of the session that its Connect names.
    streams: Option<MediaStreams>,
    /// Floor messages, in clear, that overtook its Connect or 2xx.
    early: Vec<u8>,
    /// Control datagrams that overtook the answer which says where the server is, each with its sender.
    #[cfg(feature = "on-demand")]
    unverified: Vec<(core::net::SocketAddr, Vec<u8>)>,
    /// Whether the Connect of another call has crossed its REFER.
    crossed: bool,
    /// The digest of the Connect that waits for the app.
    connect: u64,
    /// The ended call that it is to rejoin.
    rejoins: Option<CallId>,
    silence: Option<Silence>,
    #[cfg(feature = "on-demand")]
    had_floor: bool,
}

/// A call that goes on without this user.
#[derive(Debug)]
struct Rejoinable {
    id: CallId,
    info: CallInfo,
    /// Kept whole, so that no nonce is used again.
    protection: Option<Protection>,
}

/// Counts an answer that cannot be used, and gives the reason for which its call ends.
fn why_unusable(error: &Error, context: &mut Context) -> &'static EndReason {
    let (detail, why) = match error {
        Error::Security(detail) => (detail.as_str(), &EndReason::SecurityFailure),
        Error::InvalidSdp(detail) => (*detail, &EndReason::MediaFailure),
        _ => ("", &EndReason::MediaFailure),
    };
    context.drop(DropCause::Refused, detail);
    why
}

impl Session {
    pub(super) fn name(&self, place: usize) -> Option<Name<'_>> {
        Some(match place {
            0..3 => Name::Port(self.media.describer.port + place as u16),
            3 => Name::Session(self.id),
            4 => Name::Call(self.call.as_ref()?.id),
            _ => Name::Call(self.rejoinable.as_ref()?.id),
        })
    }

    pub(super) fn is_on_demand(&self) -> bool {
        !matches!(self.machine, Machine::PreEstablished(_))
    }

    /// The state of the U machine, which an on-demand session never starts.
    fn state(&self) -> State {
        match self.machine {
            Machine::PreEstablished(state) => state,
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(_) => State::StartStop,
        }
    }

    fn link(&self, stream: Stream) -> Link {
        let control_ssrc = Some(stream.floor.floor_ssrc.unwrap_or(self.ssrcs.own));
        let Describer { address, port, .. } = self.media.describer;
        Link { address, port, stream, guarded: self.guard.is_some(), control_ssrc, takes_backlog: false }
    }

    /// The session's own streams, on which MCPC and keep-alives travel.
    fn own_link(&self) -> Option<Link> {
        self.media.agreed().map(|&stream| self.link(stream))
    }

    /// The streams of its call: those that the Connect named, else the session's own.
    fn call_link(&self) -> Option<Link> {
        let named = self.progress.streams.and_then(|named| self.media.named(named).ok());
        named.map(|stream| self.link(stream)).or_else(|| self.own_link())
    }

    /// A new description has been agreed, in place of the one that gave the streams `before`.
    fn follow_description(&mut self, before: Option<&Stream>, context: &mut Context) {
        let link = self.call_link();
        if let Some(call) = &mut self.call {
            call.link = link;
        }
        if self.control(Input::Established, context) {
            context.report(Event::Session { session: self.id, state: SessionState::Ready });
        }
        let is_same = |(old, new): (&Stream, &Stream)| old.speech == new.speech && old.control == new.control;
        if !before.zip(self.media.agreed()).is_some_and(is_same) {
            self.send_keep_alives(context);
        }
    }

    /// Gives the session a call that has not been announced yet.
    fn begin(&mut self, info: CallInfo, context: &mut Context) -> &mut Call {
        #[cfg(feature = "on-demand")]
        if self.is_on_demand() {
            self.renew(context);
        }
        if !info.emergency {
            self.displaced.clear();
        }
        let mut call = Call::new(CallInfo { session: Some(self.id), ..info }, context);
        (self.progress, self.renamed, self.ssrcs.own) = (Progress::default(), true, call.ssrc());
        call.link = self.own_link();
        self.call.insert(call)
    }

    /// Gives the session the call that the user asks for, with its key, and announces it. Any other call gives way.
    fn begin_outgoing(&mut self, request: &CallRequest, context: &mut Context) -> Result<CallId, Error> {
        let policy = context.settings.policy();
        if !request.kind.is_private() && policy == Policy::Required {
            return Err(Error::Security("security is required, and group calls have no end-to-end key".into()));
        }
        let has_key = request.kind == CallKind::Private && context.wants_security();
        let (key, protection) = has_key.then(|| context.offer_key(&request.target)).transpose()?.unzip();
        let mut info = CallInfo { emergency: request.emergency, ..CallInfo::new(request.kind, Direction::Outgoing) };
        match request.kind {
            CallKind::Private => info.peer = Some(request.target.clone()),
            CallKind::FirstToAnswer => {}
            _ => info.group = Some(request.target.clone()),
        }
        #[cfg(feature = "on-demand")]
        let info = CallInfo { duplex: request.duplex, ..info };
        self.displace(true, context);
        let call = self.begin(info, context);
        if let Some(protection) = protection {
            call.secure(protection, None);
        }
        if request.talk {
            call.press(context)?;
        }
        call.announce(context);
        let id = call.id;
        self.progress.key = key;
        Ok(id)
    }

    /// Starts the call's media, with floor control as `start` says unless the call has none.
    fn connect(&mut self, start: Start, context: &mut Context) {
        let Some(call) = &mut self.call else { return };
        call.use_ssrc(self.progress.granted.audio_ssrc);
        call.info.duplex |= call.link.is_some_and(|link| link.stream.floor.no_floor_control);
        call.connect(if call.info.duplex { Start::Free } else { start }, context);
        if !call.info.duplex {
            self.note_heard(context);
        }
        // 6.2.4.2.2: floor messages may have overtaken the Connect or the 2xx.
        let early = core::mem::take(&mut self.progress.early);
        self.receive_control(&early, context);
    }

    /// Asks the SIP stack to send something about the call, and returns the request's number.
    pub(super) fn request(&mut self, action: SipAction, context: &mut Context) -> Option<u32> {
        let (call, id) = (self.call.as_ref()?.id, context.next_request());
        context.report(Event::Sip { request: SipRequest { id, session: self.id, call, action } });
        Some(id)
    }

    pub(super) fn answer(&mut self, context: &mut Context) -> Result<(), Error> {
        let answered = match self.machine {
            Machine::PreEstablished(_) => self.answer_pre_established(context),
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(_) => self
                .control_on_demand(demand::Input::UserAnswers { was_offered: self.progress.offer.is_some() }, context),
        };
        if answered { Ok(()) } else { Err(super::NOT_RINGING) }
    }

    pub(super) fn reject(&mut self, refusal: Refusal, context: &mut Context) -> Result<(), Error> {
        let rejected = match self.machine {
            Machine::PreEstablished(_) => self.control(Input::UserRejects(refusal), context),
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(_) => self.control_on_demand(demand::Input::UserRejects(refusal), context),
        };
        if rejected { Ok(()) } else { Err(super::NOT_RINGING) }
    }

    pub(super) fn hang_up(&mut self, context: &mut Context) {
        if self.reject(Refusal::NotAccepted, context).is_ok() {
            return;
        }
        let releasing = match self.machine {
            Machine::PreEstablished(_) => self.control(Input::UserHangsUp, context),
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(_) => self.control_on_demand(demand::Input::UserHangsUp, context),
        };
        if let Some(call) = self.call.as_mut().filter(|_| releasing) {
            call.release_media();
        }
    }

    /// The call cannot go on with the answer that has come.
    fn fail(&mut self, error: &Error, context: &mut Context) {
        let why = why_unusable(error, context);
        match self.machine {
            Machine::PreEstablished(_) => self.control(Input::BadAnswer(why), context),
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(_) => self.control_on_demand(demand::Input::BadAnswer(why), context),
        };
    }

    /// The session's dialog is over, and so is any call on it.
    fn release(&mut self, context: &mut Context) {
        match self.machine {
            Machine::PreEstablished(State::StartStop) => {}
            Machine::PreEstablished(_) => {
                self.control(Input::Released, context);
                self.keep_alive.due = None;
                context.report(Event::Session { session: self.id, state: SessionState::Released });
            }
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(_) => {
                self.control_on_demand(demand::Input::DialogEnded(&EndReason::SessionReleased), context);
            }
        }
    }

    /// Asks the server to start or cancel the call's emergency. Asking for what holds already does nothing.
    pub(super) fn set_emergency(&mut self, active: bool, context: &mut Context) -> Result<(), Error> {
        let call =
            self.call.as_ref().filter(|call| call.info.phase == CallPhase::Connected).ok_or(super::NOT_CONNECTED)?;
        let waits = self.progress.emergency.is_some();
        let asked = if waits { self.progress.wants_emergency } else { call.info.emergency };
        if asked == active {
            return Ok(());
        }
        if call.info.kind.is_private() && (active || !call.own_emergency) {
            context.settings.require(if active { Key::AllowEmergency } else { Key::AllowCancelEmergency })?;
        }
        if context.is_backlogged(true) {
            return Err(Error::LimitReached(Key::MaxEvents.name()));
        }
        self.progress.wants_emergency = active;
        if !waits {
            self.request_emergency(context);
        }
        Ok(())
    }

    /// What is lost if its call gives way to an emergency call. `None` if it does not, as while it is being upgraded.
    fn importance(&self) -> Option<Importance> {
        let is_upgrading = self.progress.emergency.is_some() && self.progress.wants_emergency;
        self.call.as_ref()?.importance().filter(|&importance| importance == Importance::Releasing || !is_upgrading)
    }

    /// Whether an emergency call may take this very session from its call.
    fn gives_way(&self) -> bool {
        self.importance().is_some_and(|importance| importance != Importance::OfferedEmergency)
    }

    /// Sends the user's wish for the emergency, unless it holds already.
    fn request_emergency(&mut self, context: &mut Context) {
        let active = self.progress.wants_emergency;
        if self.call.as_ref().is_some_and(|it| it.info.phase == CallPhase::Connected && it.info.emergency != active) {
            let sdp = self.offer(Opening::default(), context);
            let request = self.request(SipAction::Emergency { active, sdp }, context);
            self.progress.emergency = request.map(|id| (id, active));
        }
    }

    fn machine_deadline(&self) -> Option<Instant> {
        match &self.machine {
            Machine::PreEstablished(state) => state.deadline(),
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(state) => state.deadline(),
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let own = sooner(self.keep_alive.due, self.silence_deadline());
        sooner(sooner(self.machine_deadline(), own), self.call.as_ref().and_then(Call::deadline))
    }

    /// Serves the timers that are due.
    pub(super) fn expire(&mut self, context: &mut Context) {
        if context.clock().expired(self.machine_deadline()) {
            match self.machine {
                Machine::PreEstablished(_) => self.control(Input::Timer, context),
                #[cfg(feature = "on-demand")]
                Machine::OnDemand(_) => self.control_on_demand(demand::Input::Timer, context),
            };
        }
        if context.clock().expired(self.keep_alive.due) {
            self.send_keep_alives(context);
        }
        if context.clock().expired(self.silence_deadline()) {
            self.expire_silence(context);
        }
        if let Some(call) = &mut self.call {
            call.expire(context);
        }
        #[cfg(feature = "on-demand")]
        self.follow_broadcast(context);
    }

    /// Empty datagrams, which hold a NAT's bindings open (RFC 6263 4.1).
    fn send_keep_alives(&mut self, context: &mut Context) {
        self.keep_alive.due = context.clock().start_optional(Key::KeepAlive).filter(|_| self.keep_alive.wanted);
        if let Some(link) = self.own_link().filter(|_| self.keep_alive.due.is_some()) {
            Channel::MEDIA.into_iter().for_each(|channel| _ = context.send(link.route(channel)));
        }
    }
}
