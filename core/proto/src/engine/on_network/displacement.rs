//! An emergency call takes a session from an ordinary call, whose late messages must not be taken for its own (D29).

use super::pre_established::REPEATS;
use super::{Machine, Session};
use crate::engine::call::Call;
use crate::engine::context::Context;
#[cfg(feature = "on-demand")]
use crate::machine::on_demand as demand;
use crate::machine::session::{Input, State, Unused};
use crate::wire::mcpc::Connect;
use crate::{CallInfo, CallPhase, Instant, SipAction, Uri};

/// How many displaced calls a session remembers.
const MAX_DISPLACED: usize = 4;

/// A call that has given way on a pre-established session. Its Connect or Disconnect may still come.
#[derive(Debug)]
pub(super) struct Displaced {
    /// Unknown if it had not connected.
    identity: Option<Uri>,
    /// Its group, or the other user, if known.
    target: Option<Uri>,
    until: Instant,
}

impl Displaced {
    fn may_be(&self, identity: &str) -> bool {
        self.identity.as_ref().is_none_or(|known| known.as_str() == identity)
    }
}

fn target_of(info: &CallInfo) -> Option<&Uri> {
    info.group.as_ref().or(info.peer.as_ref())
}

impl Session {
    /// Ends the session's call at once, for an emergency call, and with `leave` tells the server.
    pub(super) fn displace(&mut self, leave: bool, context: &mut Context) {
        let Some(Call { info, .. }) = &self.call else { return };
        match self.machine {
            // It is declined by SIP, and has no Connect or Disconnect to come.
            Machine::PreEstablished(State::NotInUse(Unused::Ringing(_))) => self.control(Input::Replaced, context),
            Machine::PreEstablished(_) => {
                let (identity, target) = (info.identity.clone(), target_of(info).cloned());
                if let Some(identity) = identity.clone().filter(|_| leave && info.phase == CallPhase::Connected) {
                    self.request(SipAction::Leave { identity }, context);
                }
                self.remember_displaced(identity, target, context.now);
                self.control(Input::Replaced, context)
            }
            #[cfg(feature = "on-demand")]
            Machine::OnDemand(_) => self.control_on_demand(demand::Input::Displaced, context),
        };
    }

    fn remember_displaced(&mut self, identity: Option<Uri>, target: Option<Uri>, now: Instant) {
        if self.displaced.len() == MAX_DISPLACED {
            self.displaced.remove(0);
        }
        self.displaced.push(Displaced { identity, target, until: now + REPEATS });
    }

    /// The Connect of another call has crossed the emergency call's REFER. That call gives way like any other.
    pub(super) fn note_crossing(&mut self, connect: &Connect<'_>, now: Instant) {
        if !self.recently_displaced(now).any(|displaced| displaced.may_be(connect.identity.uri)) {
            self.progress.crossed = true;
            self.remember_displaced(
                Uri::new(connect.identity.uri).ok(),
                connect.group.and_then(|group| Uri::new(group).ok()),
                now,
            );
        }
    }

    /// The calls that have given way to the session's call, and whose messages may still come.
    fn recently_displaced(&self, now: Instant) -> impl Iterator<Item = &Displaced> {
        self.displaced.iter().filter(move |displaced| self.call.is_some() && now < displaced.until)
    }

    /// Whether a floor message may be about a displaced call.
    pub(super) fn may_be_displaced_floor(&self, now: Instant) -> bool {
        self.is_referring() && self.recently_displaced(now).next().is_some()
    }

    /// Whether the session's call is an emergency call that a Connect must neither connect nor replace.
    ///
    /// Such a Connect is not answered: an Acknowledge names no call, and the server would apply it to its newest.
    pub(super) fn ignores_connect(&self, connect: &Connect<'_>, is_for_call: bool, ack: bool, now: Instant) -> bool {
        let Some(Call { info, .. }) = &self.call else { return false };
        // The server repeats one that asks for an Acknowledge, so a doubtful one can wait for the REFER's response.
        let can_wait = ack && info.emergency && self.is_referring();
        let mut candidates = self.recently_displaced(now).filter(|displaced| displaced.may_be(connect.identity.uri));
        if !is_for_call {
            return can_wait || candidates.next().is_some();
        }
        let (own, named) = (target_of(info).map(Uri::as_str), connect.group.or(connect.invited));
        if info.identity.is_some() || named == own {
            return false;
        }
        // 9.3.2.4.10: the Connect of an outgoing call need name neither its group nor whom it invited.
        candidates.any(|displaced| {
            let target = displaced.target.as_ref().map(Uri::as_str);
            // A group's call has the same identity for whoever joins it.
            let is_same_call = info.group.is_some() && (target == own || target.is_none());
            !is_same_call && (displaced.identity.is_some() || can_wait || named.is_some() && named == target)
        })
    }

    /// Whether a Disconnect that does not name the session's call is a displaced call's, which then has that identity.
    pub(super) fn claim_for_displaced(&mut self, identity: &str, now: Instant) -> bool {
        let in_call = self.call.is_some();
        let candidates = self.displaced.iter_mut().filter(|it| in_call && now < it.until && it.may_be(identity));
        let Some(displaced) = candidates.min_by_key(|displaced| displaced.identity.is_none()) else { return false };
        displaced.identity = Uri::new(identity).ok();
        true
    }
}
