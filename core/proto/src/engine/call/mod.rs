//! What every call has, on-network or off: its facts, its floor and its speech.

mod floor;
mod speech;

use alloc::vec::Vec;
use core::net::{IpAddr, SocketAddr};

use self::floor::Participant;
pub(super) use self::floor::Start;
use super::context::{Context, Route};
use crate::machine::sooner;
use crate::media::loss::Losses;
use crate::media::negotiation::Stream;
use crate::media::reception::Monitor;
use crate::media::sender::Sender;
use crate::security::Protection;
use crate::settings::Key;
use crate::wire::amr::NO_REQUEST;
use crate::{
    CallId, CallInfo, CallPhase, Channel, Direction, DropCause, Emergency, Event, Floor, Instant, Security, SpeechLoss,
    Uri,
};

#[derive(Debug)]
pub(super) struct Call {
    pub(super) id: CallId,
    pub(super) info: CallInfo,
    pub(super) link: Option<Link>,
    pub(super) protection: Option<Protection>,
    /// Whether packets get an emergency's priority.
    pub(super) urgent: bool,
    /// Whether this user started the emergency.
    pub(super) own_emergency: bool,
    /// Present while the call is connected.
    participant: Option<Participant>,
    button: Button,
    /// Whom the server last named as the talker.
    talker: Option<Uri>,
    /// The SSRC of the off-network peer's floor messages.
    peer_ssrc: u32,
    /// Until then, speech is the tail of a burst whose end has overtaken it.
    tail_until: Instant,
    sender: Sender,
    /// When the next packet of speech that waited for the floor is due.
    next_packet: Option<Instant>,
    /// The packets that the sender has made, and that did not go out.
    unsent: u32,
    monitor: Monitor,
    sending_losses: Losses,
    playing_losses: Losses,
    /// The other end's codec mode request.
    mode_request: u8,
    next_report: Option<Instant>,
    cname: [u8; 16],
}

/// Where a call's media go.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    /// This end's address, and the first of its three ports.
    pub(super) address: IpAddr,
    pub(super) port: u16,
    pub(super) stream: Stream,
    /// Whether control messages and reports go under the client-server key.
    pub(super) guarded: bool,
    /// The SSRC of control messages on a session; off-network it is that of the speech.
    pub(super) control_ssrc: Option<u32>,
    /// Whether the listener is known to play speech that comes all at once, as this SDK does.
    pub(super) takes_backlog: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Button {
    Up,
    Down,
    /// Released, but what was said still waits for the floor, or for its turn to go out.
    Draining,
}

/// What is lost if a call gives way to an emergency call, least first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Importance {
    Releasing,
    Offered,
    Placed,
    Silent,
    Talking,
    /// An emergency call that has come in and not connected. A flood of forged ones must not shut a true one out.
    OfferedEmergency,
}

impl Link {
    pub(super) fn remote(&self, channel: Channel) -> SocketAddr {
        match channel {
            Channel::Speech => self.stream.speech,
            Channel::Report => self.stream.report,
            _ => self.stream.control,
        }
    }

    /// The route of one of its channels on a session.
    pub(super) fn route(&self, channel: Channel) -> Route {
        let offset = Channel::MEDIA.iter().position(|&it| it == channel).unwrap_or_default() as u16;
        let (from, port, to) = (self.address, self.port + offset, self.remote(channel));
        Route { from, port, to, channel, off_network: false, urgent: false, speech_of: None }
    }

    /// Sends the control message or report in the buffer to the server.
    pub(super) fn send_to_server(&self, channel: Channel, context: &mut Context) -> bool {
        let protected = !self.guarded || context.keys.protect_for_server(&mut context.buffer);
        send_if(protected, self.route(channel), context)
    }
}

/// Sends what is in the buffer, unless protecting it has failed: nothing falls back to clear. Says whether it did.
fn send_if(protected: bool, route: Route, context: &mut Context) -> bool {
    if !protected {
        context.buffer.clear();
        context.drop(DropCause::SendFailed, "a packet could not be protected");
    }
    protected && context.send(route)
}

impl Call {
    pub(super) fn new(info: CallInfo, context: &mut Context) -> Self {
        // RFC 7022: a random name, which tells nothing of the user.
        let (mut cname, random) = ([0; 16], u64::from(context.random()) << 32 | u64::from(context.random()));
        cname.iter_mut().zip(0..).for_each(|(letter, place)| *letter = b'a' + (random >> (4 * place) & 15) as u8);
        Self {
            id: context.next_call(),
            link: None,
            protection: None,
            urgent: info.emergency,
            own_emergency: info.emergency && info.direction == Direction::Outgoing,
            info,
            participant: None,
            button: Button::Up,
            talker: None,
            peer_ssrc: 0,
            tail_until: Instant::ZERO,
            sender: Sender::new(context.now, [context.random(), context.random(), context.random()]),
            next_packet: None,
            unsent: 0,
            monitor: Monitor::default(),
            sending_losses: Losses::default(),
            playing_losses: Losses::default(),
            mode_request: NO_REQUEST,
            next_report: None,
            cname,
        }
    }

    /// From now on the call's speech is protected. `signer` is whoever signed the key, if it was not this user.
    pub(super) fn secure(&mut self, protection: Protection, signer: Option<Uri>) {
        (self.protection, self.info.security, self.info.signer) = (Some(protection), Security::Secure, signer);
    }

    /// `None` for an emergency call that never gives way.
    pub(super) fn importance(&self) -> Option<Importance> {
        let CallInfo { phase, direction, emergency, ref floor, .. } = self.info;
        let is_offered = phase != CallPhase::Connected && direction == Direction::Incoming;
        Some(match phase {
            CallPhase::Releasing => Importance::Releasing,
            _ if emergency || self.urgent => return is_offered.then_some(Importance::OfferedEmergency),
            CallPhase::Connected if matches!(floor, Floor::Idle) => Importance::Silent,
            CallPhase::Connected => Importance::Talking,
            _ if is_offered => Importance::Offered,
            _ => Importance::Placed,
        })
    }

    pub(super) fn ssrc(&self) -> u32 {
        self.sender.ssrc
    }

    #[cfg(feature = "on-demand")]
    pub(super) fn cname(&self) -> &str {
        core::str::from_utf8(&self.cname).unwrap_or_default()
    }

    pub(super) fn announce(&self, context: &mut Context) {
        let (call, info) = (self.id, self.info.clone());
        context.report(match info.direction {
            Direction::Outgoing => Event::Outgoing { call, info },
            Direction::Incoming => Event::Incoming { call, info },
        });
    }

    /// Starts speech, reports and floor control.
    pub(super) fn connect(&mut self, start: Start, context: &mut Context) {
        self.info.phase = CallPhase::Connected;
        context.report(Event::Connected { call: self.id, info: self.info.clone() });
        self.next_report = Some(context.clock().start(Key::ReportInterval));
        self.start_floor(start, context);
    }

    /// Stops them, while the call is being released.
    pub(super) fn release_media(&mut self) {
        self.info.phase = CallPhase::Releasing;
        (self.participant, self.next_report, self.button) = (None, None, Button::Up);
        self.end_burst();
    }

    pub(super) fn report_emergency(&mut self, change: Emergency, context: &mut Context) {
        self.info.emergency = change.is_active();
        context.report(Event::Emergency { call: self.id, change });
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        sooner(sooner(self.next_report, self.next_packet), self.participant.as_ref().and_then(Participant::deadline))
    }

    /// Serves the timers that are due. Returns true if nobody has talked for so long that the call may end.
    pub(super) fn expire(&mut self, context: &mut Context) -> bool {
        if context.clock().expired(self.next_report) {
            self.send_report(context);
        }
        if context.clock().expired(self.next_packet) {
            self.send_waiting(context);
        }
        self.expire_floor(context)
    }

    /// Protects and sends what is in the buffer. Returns false if it was dropped instead.
    fn send(&mut self, channel: Channel, context: &mut Context) -> bool {
        let Some(link) = &self.link else {
            context.buffer.clear();
            return false;
        };
        let off_network = self.info.session.is_none();
        if !off_network && channel != Channel::Speech {
            return link.send_to_server(channel, context);
        }
        // Whatever led to it, nothing leaves in clear on a secure profile.
        let may_be_clear = off_network || !link.stream.format.secure_profile;
        let protected = (may_be_clear || self.protection.is_some())
            && self.protection.as_mut().is_none_or(|keys| keys.protect(channel, &mut context.buffer));
        let speech_of = (channel == Channel::Speech).then_some(self.id);
        send_if(protected, Route { off_network, urgent: self.urgent, speech_of, ..link.route(channel) }, context)
    }

    /// `datagram` in clear: as it is on a clear call, else checked and decrypted into `scratch`.
    pub(super) fn unprotect<'a>(
        &mut self,
        channel: Channel,
        datagram: &'a [u8],
        scratch: &'a mut Vec<u8>,
        context: &mut Context,
    ) -> Option<&'a [u8]> {
        let Some(keys) = &mut self.protection else { return Some(datagram) };
        let clear = decrypted(datagram, scratch, &mut |packet| keys.unprotect(channel, packet));
        if clear.is_none() && channel == Channel::Speech {
            self.lose_packet(SpeechLoss::DecryptionFailed, datagram, context);
        }
        clear
    }
}

/// A copy of `datagram` in `scratch`, as `decrypt` leaves it.
pub(super) fn decrypted<'a>(
    datagram: &[u8],
    scratch: &'a mut Vec<u8>,
    decrypt: &mut dyn FnMut(&mut [u8]) -> Option<usize>,
) -> Option<&'a [u8]> {
    scratch.clear();
    scratch.extend_from_slice(datagram);
    let length = decrypt(scratch)?;
    scratch.get(..length)
}
