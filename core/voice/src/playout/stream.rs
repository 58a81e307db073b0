//! One call's speech: sorts frames into talk bursts, and plays the bursts in turn.

use super::link::Link;
use super::numbering::Step;
use super::probation::{Probation, Suspicion};
use super::talker::{Claim, STRAGGLE, Talker};
use super::{BLOCK, Counters, Received, Ticks};

/// How many bursts of one stream can be playing or waiting their turn.
const TALKERS: usize = 4;

pub(super) struct Stream {
    lease: u64,
    link: Link,
    talkers: [Talker; TALKERS],
    bursts: u64,
    probation: Probation,
    /// When a burst was last said to be over.
    ended: Option<Ticks>,
    /// When a copy last came long after its original.
    last_old_copy: Option<Ticks>,
}

/// The strongest claim to a frame, and whose it is. Of equal claims, the later burst's.
fn best_claim(talkers: &[Talker], now: Ticks, new: &Received) -> Option<(Claim, usize)> {
    let claims = talkers.iter().enumerate().filter_map(|(index, talker)| Some((talker.claim(now, new)?, index)));
    claims.max_by_key(|&(claim, index)| (claim, talkers[index].turn()))
}

impl Stream {
    pub(super) fn new() -> Self {
        let talkers = std::array::from_fn(|_| Talker::new());
        let (link, probation) = (Link::new(), Probation::new());
        Self { lease: 0, link, talkers, bursts: 0, probation, ended: None, last_old_copy: None }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.talkers.iter().all(Talker::is_idle) && self.probation.is_empty()
    }

    pub(super) fn clear(&mut self, counters: &Counters) {
        self.talkers.iter_mut().for_each(|talker| talker.clear(counters));
        self.probation.discard_all(counters);
    }

    pub(super) fn end_burst(&mut self, now: Ticks) {
        self.ended = Some(now);
        self.talkers.iter_mut().for_each(|talker| talker.end(now));
    }

    pub(super) fn receive(&mut self, lease: u64, new: Received, counters: &Counters) {
        let now = new.arrived;
        if std::mem::replace(&mut self.lease, lease) != lease {
            self.link.forget();
            self.probation.clear();
            self.talkers.iter_mut().for_each(|talker| talker.disown(now));
        }
        // After a short jump back, the new numbers soon look like the old.
        let continues_held = self.probation.is_continued_by(&new);
        let is_quiet = !self.talkers.iter().any(Talker::is_talking);
        // A burst that is over and comes again from its start was sent again, unless the link repeats everything.
        let may_be_resent = is_quiet && self.last_old_copy.is_none_or(|last| now - last > STRAGGLE);
        let suspicion = match best_claim(&self.talkers, now, &new) {
            Some((Claim::Doubtful, owner)) => {
                self.talkers[owner].observe_doubtful(&new, &mut self.link);
                Suspicion::Late
            }
            Some((Claim::OldCopy { is_first }, _)) if continues_held || (is_first && may_be_resent) => {
                Suspicion::Duplicate
            }
            Some((Claim::OldCopy { .. }, _)) => {
                self.last_old_copy = Some(now);
                return counters.duplicates.add(1);
            }
            Some((Claim::Precedes, _)) if continues_held => Suspicion::Late,
            Some((Claim::Follows | Claim::Renumbered, _)) if continues_held => Suspicion::Stray,
            Some((_, owner)) => {
                self.talkers[owner].receive(&new, &mut self.link, counters);
                return self.admit_those_that_fit(now, counters);
            }
            None => Suspicion::Stray,
        };
        // While nobody talks a stray can disturb nothing, and a burst should not have to wait.
        let begins_burst = suspicion == Suspicion::Stray && is_quiet;
        let is_believed = begins_burst || self.probation.is_confirmed_by(&new, suspicion, self.last_taken());
        self.probation.hold(new, suspicion, counters);
        if is_believed {
            self.admit_run(now, &new, counters);
        }
    }

    fn last_taken(&self) -> Ticks {
        self.talkers.iter().map(Talker::last_arrival).max().unwrap_or(0)
    }

    /// Ends the probation of frames that had only overtaken others.
    fn admit_those_that_fit(&mut self, now: Ticks, counters: &Counters) {
        let owner = |talkers: &[Talker], held: &Received| match best_claim(talkers, now, held) {
            Some((Claim::Follows | Claim::FillsGap | Claim::Precedes, owner)) => Some(owner),
            _ => None,
        };
        while let Some(held) = self.probation.take(|held| owner(&self.talkers, held).is_some())
            && let Some(owner) = owner(&self.talkers, &held)
        {
            self.talkers[owner].receive(&held, &mut self.link, counters);
        }
    }

    /// Ends the probation of `member` and of the frames in step with it. Gives the burst that took them.
    fn admit_run(&mut self, now: Ticks, member: &Received, counters: &Counters) -> Option<usize> {
        let in_run = |held: &Received| {
            let step = Step::between(member, held);
            held.ssrc == member.ssrc && step.is_in_step() && (held.arrived >= member.arrived || step.time <= STRAGGLE)
        };
        let mut owner: Option<usize> = None;
        while let Some(held) = self.probation.take(in_run) {
            owner = owner.or_else(|| self.talkers.iter().position(|talker| talker.is_just_before(&held)));
            match owner {
                Some(owner) => self.talkers[owner].receive(&held, &mut self.link, counters),
                None => owner = self.begin_burst(now, &held, counters),
            }
        }
        owner
    }

    fn begin_burst(&mut self, now: Ticks, first: &Received, counters: &Counters) -> Option<usize> {
        let continues = self.talkers.iter().find(|talker| talker.is_talking_as(first.ssrc)).map(Talker::turn);
        self.talkers.iter_mut().for_each(|talker| talker.close_if_from(first.ssrc, now));
        let idle = self.talkers.iter_mut().enumerate().filter(|(_, talker)| talker.is_idle());
        let Some((index, talker)) = idle.min_by_key(|(_, talker)| talker.turn()) else {
            counters.dropped.add(1);
            return None;
        };
        self.bursts += 1;
        talker.begin(self.bursts, continues, first);
        Some(index)
    }

    fn end_probation(&mut self, now: Ticks, counters: &Counters) {
        while let Some(held) = self.probation.expire(now, self.last_taken(), counters) {
            if let Some(owner) = self.admit_run(now, &held, counters)
                && self.ended.is_some_and(|ended| ended >= held.arrived)
            {
                self.talkers[owner].end(now);
            }
        }
    }

    /// Gives a burst that is about to be heard the decoder of the one that it continues.
    fn hand_over(&mut self, to: usize) {
        if let Some(from) = self.talkers.iter().position(|other| self.talkers[to].continues(other))
            && let Ok([to, from]) = self.talkers.get_disjoint_mut([to, from])
        {
            to.take_over(from);
        }
    }

    /// Adds the stream's next block to `mix`, and says whether there was one.
    pub(super) fn play(&mut self, now: Ticks, chunk: Ticks, mix: &mut [f32; BLOCK], counters: &Counters) -> bool {
        self.end_probation(now, counters);
        let wait = self.link.wait(chunk);
        let mut heard = false;
        let may_play = self
            .talkers
            .each_ref()
            .map(|talker| !talker.is_idle() && !self.talkers.iter().any(|other| talker.must_wait_for(other)));
        for index in (0..TALKERS).filter(|&index| may_play[index]) {
            if self.talkers[index].is_due(now, wait, chunk) {
                // Frames that lead up to its first, and have not gone on into its numbers, are its own start.
                self.admit_those_that_fit(now, counters);
                self.hand_over(index);
                self.talkers[index].start();
            }
            heard |= self.talkers[index].play(now, wait, mix, counters);
        }
        heard
    }
}
