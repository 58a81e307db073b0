//! What the server sends on a session's ports: turns messages and media into the machines' inputs.

use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::net::SocketAddr;

use super::pre_established::REPEATS;
use super::{Overdue, Session};
use crate::engine::call::{Call, Link, decrypted};
use crate::engine::context::Context;
use crate::machine::session::{Input, State, Unused, Used};
use crate::security::Protection;
use crate::settings::{Key, Policy};
use crate::wire::app::{self, Control};
use crate::wire::floor::{self, Kind, indicator};
use crate::wire::mcpc::{self, Body, Connect};
use crate::wire::{Malformed, printable};
use crate::{
    CallInfo, CallKind, CallPhase, Channel, Direction, DisconnectCause, DropCause, Emergency, Floor, Refusal,
    SipAction, SpeechLoss, Uri,
};

/// The octets of floor messages kept while their call has yet to connect.
pub(super) const MAX_EARLY: usize = 1024;

/// The key in a Connect, and who signed it.
type SignedKey = (Uri, Protection);

impl Session {
    /// Takes a datagram from one of the session's ports.
    pub(in crate::engine) fn receive(
        &mut self,
        port: u16,
        from: SocketAddr,
        datagram: &[u8],
        scratch: &mut Vec<u8>,
        context: &mut Context,
    ) {
        let Some(channel) = Channel::of(port, self.media.describer.port) else { return };
        let is_from = |link: &Link| link.remote(channel).ip() == from.ip();
        let call_link = self.call.as_ref().and_then(|call| call.link.as_ref());
        if !self.own_link().as_ref().is_some_and(is_from) && !call_link.is_some_and(is_from) {
            #[cfg(feature = "on-demand")]
            if channel == Channel::Control && self.call.is_some() && self.media.agreed().is_none() {
                return self.keep_unverified(from, datagram, context);
            }
            // Once the server's own speech has come, another sender is only a stranger.
            let awaits_speech =
                |call: &&mut Call| matches!(call.info.floor, Floor::Taken { .. }) && !call.has_received_speech();
            if let Some(call) = self.call.as_mut().filter(awaits_speech).filter(|_| channel == Channel::Speech) {
                call.lose_packet(SpeechLoss::UnknownSender, datagram, context);
            }
            return context.drop(DropCause::Stranger, "the datagram is not from the session's server");
        }
        let clear = match (channel, &mut self.guard, &mut self.call) {
            (Channel::Speech, _, Some(call)) => call.unprotect(channel, datagram, scratch, context),
            (Channel::Report | Channel::Control, Some(guard), _) => {
                decrypted(datagram, scratch, &mut |packet| context.keys.unprotect_from_server(guard, channel, packet))
            }
            _ => Some(datagram),
        };
        let read = match (channel, clear, &mut self.call) {
            (_, None, _) => return context.drop(DropCause::Unauthenticated, "a protected packet failed its check"),
            (Channel::Control, Some(packet), _) => return self.receive_control(packet, context),
            // 9.2.2.4.4
            (Channel::Speech, Some(packet), Some(call)) => {
                call.read_speech(packet, context).map(|(header, payload)| call.receive_speech(header, payload, context))
            }
            (_, Some(packet), Some(call)) => call.receive_reports(packet, context),
            (_, _, None) => return context.drop(DropCause::Unexpected, "media came while the session has no call"),
        };
        // Some servers report on a session that has no call, and some send no reports at all.
        let shows_call = match channel {
            Channel::Speech => self.progress.silence.is_some(),
            _ => self.call.as_ref().is_some_and(|call| call.info.duplex),
        };
        match read {
            Ok(()) if shows_call => self.note_heard(context),
            Ok(()) => {}
            Err(Malformed(why)) => context.drop(DropCause::Malformed, why),
        }
    }

    pub(super) fn receive_control(&mut self, datagram: &[u8], context: &mut Context) {
        for message in app::messages(datagram) {
            match message {
                Ok(Control::Floor(message)) => self.receive_floor(&message, context),
                Ok(Control::Session(message)) if self.is_on_demand() => {
                    context.drop(DropCause::Unexpected, message.body.name());
                }
                Ok(Control::Session(mcpc::Message { ack, body, .. })) => match body {
                    Body::Connect(connect) => self.receive_connect(&connect, ack, context),
                    Body::Disconnect { identity, cause } => self.receive_disconnect(identity.uri, cause, ack, context),
                    Body::Acknowledge { .. } => context.drop(DropCause::Unexpected, body.name()),
                },
                Err(Malformed(why)) => context.drop(DropCause::Malformed, why),
            }
        }
    }

    /// 9.2.2.4.3.
    fn receive_floor(&mut self, message: &floor::Message<'_>, context: &mut Context) {
        let can_keep = self.progress.early.len() < MAX_EARLY && !self.may_be_displaced_floor(context.now);
        match &mut self.call {
            Some(call) if call.info.phase == CallPhase::Connected => {
                // A Connect does not say that its call is an emergency; the floor messages do.
                if matches!(message.kind, Kind::Granted | Kind::Taken | Kind::Idle)
                    && message.indicates(indicator::EMERGENCY)
                    && self.progress.emergency.is_none()
                    && !self.progress.emergency_known
                {
                    self.note_emergency(true, context);
                }
                if let Some(call) = &mut self.call {
                    call.receive_floor(message, context);
                    if !call.info.duplex {
                        self.note_heard(context);
                    }
                }
                #[cfg(feature = "on-demand")]
                self.follow_broadcast(context);
            }
            Some(call) if call.info.phase != CallPhase::Releasing && can_keep => {
                message.encode(&mut context.buffer);
                self.progress.early.extend_from_slice(&context.buffer);
                context.buffer.clear();
            }
            _ => context.drop(DropCause::Unexpected, message.kind.name()),
        }
    }

    /// The server says that the call is an emergency call, or is one no more.
    pub(super) fn note_emergency(&mut self, active: bool, context: &mut Context) {
        if let Some(call) = self.call.as_mut().filter(|call| call.info.emergency != active) {
            call.urgent = active;
            call.own_emergency &= active;
            call.report_emergency(if active { Emergency::Started } else { Emergency::Cancelled }, context);
        }
    }

    /// 9.2.2.3.2 and 9.2.2.4.2.
    #[cfg_attr(target_os = "none", inline(never))]
    fn receive_connect(&mut self, connect: &Connect<'_>, ack: bool, context: &mut Context) {
        let digest = digest(connect);
        if let Some(refusal @ Some(_)) = self.answer_to_repeat(digest, context).filter(|_| self.call.is_none()) {
            return self.acknowledge(refusal, false, context);
        }
        let is_for_call = self.is_for_call(connect, context);
        if self.ignores_connect(connect, is_for_call, ack, context.now) {
            if !is_for_call {
                self.note_crossing(connect, context.now);
            }
            return context.drop(DropCause::Unexpected, "the Connect is not known to be the emergency call's");
        }
        if self.call.is_some() && !is_for_call {
            self.control(Input::Replaced, context);
            // D17: a refusal would be final. By the time of the repeat, the session is back on the clear profile.
            let may_be_clear = connect.key_message.is_none() && context.settings.policy() != Policy::Required;
            if ack && may_be_clear && self.media.is_secure() == Some(true) {
                return context.drop(DropCause::Unexpected, "the Connect has no key, and must be repeated");
            }
        }
        let expected = matches!(
            self.state(),
            State::NotInUse(Unused::Idle | Unused::Referring(_)) | State::InUse(Used::AwaitingConnect { .. })
        );
        if expected {
            match self.examine(connect, context) {
                Ok(key) => self.take(connect, key, context),
                Err(refusal) => {
                    // A user who is no longer busy takes the repeat.
                    self.answered =
                        (refusal != Refusal::Busy).then_some((digest, Some(refusal), context.now + REPEATS));
                    self.control(Input::BadConnect(refusal), context);
                    return;
                }
            }
            self.progress.connect = digest;
        } else if let Some(call) = &mut self.call {
            call.info.identity = Uri::new(connect.identity.uri).ok();
        }
        self.control(Input::Connect { ack }, context);
    }

    /// Whether a Connect belongs to the session's call, rather than starting another.
    fn is_for_call(&self, connect: &Connect<'_>, context: &Context) -> bool {
        let Some(CallInfo { kind, direction, peer, group, identity, .. }) = self.call.as_ref().map(|call| &call.info)
        else {
            return false;
        };
        let differ =
            |ours: &Option<Uri>, theirs: Option<&str>| ours.as_ref().zip(theirs).is_some_and(|(a, b)| a.as_str() != b);
        let inviter = named(connect.inviting);
        match (self.state(), identity) {
            (State::NotInUse(Unused::Ringing(_)), _) => false,
            (_, Some(identity)) if identity.as_str() == connect.identity.uri => true,
            (_, Some(_)) if self.progress.rejoins.is_none() => false,
            _ if !kind.is_private() => connect.identity.kind != CallKind::Private && !differ(group, connect.group),
            _ if connect.group.is_some() || matches!(connect.identity.kind, CallKind::Prearranged | CallKind::Chat) => {
                false
            }
            // A call may be forwarded, so another invited user shows nothing.
            _ if *direction == Direction::Outgoing => inviter.is_none_or(|inviter| inviter == context.user.as_str()),
            _ => !differ(peer, inviter),
        }
    }

    /// Whether a Connect may be an ended call's. Taken for a new call's, it would bring that back, and in clear (D25).
    fn is_overdue(&self, connect: &Connect<'_>, context: &Context) -> bool {
        let Overdue { until, caller } = &self.overdue;
        let same =
            |inviter| inviter == context.user.as_str() || caller.as_ref().is_some_and(|it| it.as_str() == inviter);
        context.now < *until
            && connect.identity.kind == CallKind::Private
            && connect.key_message.is_none()
            && connect.inviting.is_none_or(same)
    }

    /// Whether a Connect can be taken, cheapest test first; else the Reason Code.
    fn examine(&self, connect: &Connect<'_>, context: &mut Context) -> Result<Option<SignedKey>, Refusal> {
        if self.call.is_none() && (context.busy || context.is_backlogged(false)) {
            return Err(refuse(Refusal::Busy, "the user is busy, or is not reading events", context));
        }
        if self.call.is_none() && self.is_overdue(connect, context) {
            return Err(refuse(Refusal::NotAccepted, "the Connect is of a private call that has ended", context));
        }
        if let Some(named) = connect.streams {
            self.media.named(named).map_err(|why| refuse(Refusal::NotAccepted, why, context))?;
        }
        // A call that this user placed, or that was offered with a key, has the only key that it will get.
        let keyed = self
            .call
            .as_ref()
            .is_some_and(|call| call.protection.is_some() || call.info.direction == Direction::Outgoing);
        let key = match connect.key_message {
            _ if keyed => None,
            Some(message) => {
                let caller = named(connect.inviting)
                    .or(self.call.as_ref().and_then(|call| Some(call.info.peer.as_ref()?.as_str())));
                let opened = context.open_key(message, caller, context.wall_time());
                Some(opened.map_err(|why| refuse(Refusal::AuthenticationFailed, &why, context))?)
            }
            None if context.settings.policy() == Policy::Required || self.media.is_secure() == Some(true) => {
                let private = connect.identity.kind == CallKind::Private;
                let refusal = if private { Refusal::AuthenticationFailed } else { Refusal::NotAccepted };
                return Err(refuse(refusal, "security is required, and the call has no key", context));
            }
            None => None,
        };
        Ok(key)
    }

    /// Adds what a Connect says to the session's call, which is new, and is announced, if there was none.
    fn take(&mut self, connect: &Connect<'_>, key: Option<SignedKey>, context: &mut Context) {
        let uri = |text: Option<&str>| text.and_then(|text| Uri::new(text).ok());
        let new = self.call.is_none();
        if new {
            self.begin(CallInfo::new(connect.identity.kind, Direction::Incoming), context);
        }
        self.progress.streams = connect.streams;
        let link = self.call_link();
        let Some(call) = &mut self.call else { return };
        let info = &mut call.info;
        let other = if info.direction == Direction::Incoming { connect.inviting } else { connect.invited };
        info.identity = uri(Some(connect.identity.uri));
        info.group = uri(connect.group).or(info.group.take());
        // The key of a secure call binds its other party, whatever the server says.
        if call.protection.is_none() {
            info.peer = uri(named(other)).or(info.peer.take());
        }
        info.warning = connect.warning.map(printable);
        info.confirmed = connect.confirmed.unwrap_or(true);
        if new && context.settings.flag(Key::ConfirmConnect) {
            info.phase = CallPhase::Ringing;
        }
        call.link = link;
        if let Some((signer, protection)) = key {
            call.secure(protection, Some(signer));
        }
        if new {
            call.announce(context);
        }
    }

    /// 9.2.2.3.4 and 9.2.2.4.5.
    fn receive_disconnect(&mut self, identity: &str, cause: Option<DisconnectCause>, ack: bool, context: &mut Context) {
        let digest = digest(&(identity, cause));
        // A repeat of the last call's Disconnect must not end the call that has come since (D17).
        let own = self.call.as_ref().and_then(|call| call.info.identity.clone());
        let other_call = own.as_ref().is_some_and(|it| it.as_str() != identity);
        let repeat = self.answer_to_repeat(digest, context).is_some();
        let unanswered = matches!(
            self.state(),
            State::NotInUse(Unused::Referring(_)) | State::InUse(Used::AwaitingConnect { outgoing: true, .. })
        );
        let displaced = (other_call || own.is_none()) && self.claim_for_displaced(identity, context.now);
        // A group's call keeps its identity, so by the time of a repeat that may be the emergency call's.
        if displaced && own.is_none() {
            self.answered = Some((digest, None, context.now + REPEATS));
        }
        if displaced || repeat && (other_call || unanswered) {
            return if ack {
                self.acknowledge(None, false, context)
            };
        }
        // Any other may be late too, and the server still have this call. Leaving makes the two agree either way.
        let rejoined = repeat && self.call.as_ref().is_some_and(|call| call.info.direction == Direction::Outgoing);
        if let Some(identity) =
            own.filter(|_| (rejoined || other_call) && self.state() == State::InUse(Used::Connected))
        {
            self.request(SipAction::Leave { identity }, context);
        }
        self.answered = Some((digest, None, context.now + REPEATS));
        if let Some(call) = self.call.as_mut().filter(|call| call.info.identity.is_none()) {
            call.info.identity = Uri::new(identity).ok();
        }
        self.control(Input::Disconnect { ack, cause }, context);
    }

    /// The Reason Code that the message with this digest got, if it is a repeat.
    fn answer_to_repeat(&self, digest: u64, context: &Context) -> Option<Option<Refusal>> {
        self.answered.filter(|&(known, _, until)| known == digest && context.now < until).map(|(_, answer, _)| answer)
    }
}

/// Counts a Connect that is refused.
fn refuse(refusal: Refusal, why: &str, context: &mut Context) -> Refusal {
    context.drop(DropCause::Refused, why);
    refusal
}

/// An identity, unless it is one of the two spellings of "withheld" (8.3.4, 9.3.2.3.3).
fn named(identity: Option<&str>) -> Option<&str> {
    identity.filter(|identity| {
        let address = identity.strip_prefix("sip:").unwrap_or(identity);
        address != "anonymous@invalid.invalid" && address != "anonymous@anonymous.invalid"
    })
}

fn digest(message: &impl Hash) -> u64 {
    let mut hasher = Fnv(0xcbf2_9ce4_8422_2325);
    message.hash(&mut hasher);
    hasher.finish()
}

/// FNV-1a, which takes next to no flash. It only has to tell apart the server's own messages.
struct Fnv(u64);

impl Hasher for Fnv {
    #[inline(never)]
    fn write(&mut self, octets: &[u8]) {
        self.0 = octets.iter().fold(self.0, |sum, &octet| (sum ^ u64::from(octet)).wrapping_mul(0x100_0000_01b3));
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
