//! The jitter buffer proper: one talk burst, from one talker.
//!
//! The delay is chosen before the burst's first sample, where that is free. After that it changes in
//! pauses, and in speech only when it is far off. No frame is thrown away to make up time, and a
//! frame that comes after its turn is still played unless a later one has been.

use std::collections::VecDeque;

use super::link::{LONGEST_LEAD, Link, Quickest, SHORTEST_WAIT};
use super::numbering::{Numbering, Place};
use super::stretch::Sound;
use super::{BLOCK, CAPACITY, Counters, FRAME, MS, Received, Ticks};
use crate::Frame;
use crate::codec::Decoder;

/// With nothing to play for this long, the burst is over. A DTX pause has a frame every 160 ms.
const GIVE_UP_IN_SPEECH: Ticks = 200 * MS;
const GIVE_UP_IN_PAUSE: Ticks = 500 * MS;

/// How long frames may trail the end of their burst, or the next talker's first frame.
pub(super) const STRAGGLE: Ticks = 200 * MS;

/// How long a finished burst is remembered, so that its late frames do not begin another.
const REMEMBER: Ticks = 2000 * MS;

/// A copy that comes within this time is the network's doing. A later one may be a recording sent again.
const ECHO: Ticks = 500 * MS;

/// Delay beyond the wanted is let be up to `SLACK`, then cut from pauses, and beyond `HURRY` from
/// speech too.
const SLACK: Ticks = 60 * MS;
const HURRY: Ticks = 120 * MS;

/// A pause is lengthened when the delay is short by more than one part in this many.
const SHORTFALL: Ticks = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    /// Gathering frames before the first is played.
    Holding,
    Playing,
}

/// Why a frame may belong to a burst, from the weakest reason to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
    /// It comes before the first, too late to be played or a long way before. Or it begins another burst.
    Doubtful,
    /// It comes before the first, which has not been played yet.
    Precedes,
    /// It follows the newest, though the talker has gone on to another burst.
    Trails,
    /// It repeats a frame that came long ago, which may be the burst's first.
    OldCopy {
        is_first: bool,
    },
    /// It has the next timestamp, and a sequence number that has jumped.
    Renumbered,
    FillsGap,
    Follows,
    Copy,
}

#[derive(Clone, Copy)]
struct Queued {
    /// The RTP timestamp, unwrapped.
    time: Ticks,
    frame: Frame,
}

pub(super) struct Talker {
    state: State,
    /// `None` when no frame can join this burst.
    ssrc: Option<u32>,
    /// The burst's place among the stream's.
    turn: u64,
    first_arrival: Ticks,
    last_arrival: Ticks,
    /// When the burst was said to be over.
    ended: Option<Ticks>,
    /// When the talker began another burst, which takes the newer frames.
    closed: Option<Ticks>,
    /// The turn of the burst that this one carries on under other numbers, until it has taken over its decoder.
    continues: Option<u64>,
    numbering: Numbering,
    /// The packet that the last frame came in.
    last_sequence: u16,
    quickest: Quickest,
    /// In the order of their times, all after `decoded`.
    queue: VecDeque<Queued>,
    /// The time of the last frame decoded.
    decoded: Option<Ticks>,
    /// The time of the sound that follows `sound`.
    next: Ticks,
    /// Frames made up since `decoded`, and how many of those stood for speech.
    filled: Ticks,
    concealed: u64,
    decoder: Decoder,
    /// The decoder as it was after `decoded`, while frames are being made up.
    before_filling: Option<Decoder>,
    sound: Sound,
}

impl Talker {
    pub(super) fn new() -> Self {
        Self {
            state: State::Idle,
            ssrc: None,
            turn: 0,
            first_arrival: 0,
            last_arrival: 0,
            ended: None,
            closed: None,
            continues: None,
            numbering: Numbering::new(),
            last_sequence: 0,
            quickest: Quickest::new(0),
            queue: VecDeque::with_capacity(CAPACITY),
            decoded: None,
            next: 0,
            filled: 0,
            concealed: 0,
            decoder: Decoder::new(),
            before_filling: None,
            sound: Sound::new(),
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.state == State::Idle
    }

    pub(super) fn turn(&self) -> u64 {
        self.turn
    }

    pub(super) fn last_arrival(&self) -> Ticks {
        self.last_arrival
    }

    /// Whether more frames are expected.
    pub(super) fn is_talking(&self) -> bool {
        !self.is_idle() && self.ended.is_none()
    }

    pub(super) fn is_talking_as(&self, ssrc: u32) -> bool {
        self.is_talking() && self.ssrc == Some(ssrc)
    }

    pub(super) fn begin(&mut self, turn: u64, continues: Option<u64>, first: &Received) {
        self.numbering.clear();
        self.numbering.record(first);
        let (now, time) = (first.arrived, self.numbering.time_of(first));
        (self.state, self.ssrc, self.turn, self.continues) = (State::Holding, Some(first.ssrc), turn, continues);
        (self.first_arrival, self.last_arrival, self.ended, self.closed) = (now, now, None, None);
        (self.last_sequence, self.decoded, self.filled, self.concealed) = (first.sequence, None, 0, 0);
        self.quickest = Quickest::new(now - time);
        (self.decoder, self.before_filling) = (Decoder::new(), None);
        self.sound.clear();
        self.queue.push_back(Queued { time, frame: first.frame });
    }

    /// Whether this burst carries on from `other`, and has yet to take over from it.
    pub(super) fn continues(&self, other: &Self) -> bool {
        self.continues == Some(other.turn)
    }

    /// Goes on decoding where `other` stopped, so that the change of numbers is not heard.
    pub(super) fn take_over(&mut self, other: &mut Self) {
        self.continues = None;
        self.decoder.clone_from(&other.decoder);
        self.before_filling = other.before_filling.take();
        self.concealed = std::mem::take(&mut other.concealed);
    }

    pub(super) fn end(&mut self, now: Ticks) {
        self.ended.get_or_insert(now);
    }

    pub(super) fn close_if_from(&mut self, ssrc: u32, now: Ticks) {
        if self.ssrc == Some(ssrc) {
            self.closed.get_or_insert(now);
            self.end(now);
        }
    }

    /// Lets what is queued play out, and takes no more.
    pub(super) fn disown(&mut self, now: Ticks) {
        self.ssrc = None;
        self.end(now);
    }

    pub(super) fn clear(&mut self, counters: &Counters) {
        counters.dropped.add(self.queue.len() as u64);
        self.queue.clear();
        (self.state, self.ssrc) = (State::Idle, None);
    }

    fn has_passed(&self, time: Ticks) -> bool {
        self.decoded.is_some_and(|decoded| time < decoded + FRAME / 2)
    }

    /// Why a frame may be part of this burst, if it may.
    pub(super) fn claim(&self, now: Ticks, new: &Received) -> Option<Claim> {
        if self.ssrc != Some(new.ssrc) || (self.is_idle() && now - self.last_arrival > REMEMBER) {
            return None;
        }
        let has_passed = self.has_passed(self.numbering.time_of(new));
        let is_next_burst = new.marker && self.ended.is_some() && self.numbering.step_to(new).packets > 0;
        match self.numbering.place(new) {
            _ if is_next_burst => None,
            Place::After => self.claim_newer(now, new),
            Place::Copy { arrived, .. } if now - arrived <= ECHO => Some(Claim::Copy),
            Place::Copy { is_first, .. } => Some(Claim::OldCopy { is_first }),
            Place::Gap { was_awaited } => (was_awaited || !has_passed).then_some(Claim::FillsGap),
            Place::Before { .. } if self.is_idle() && now - self.last_arrival > STRAGGLE => None,
            Place::Before { is_close: true } if !has_passed => Some(Claim::Precedes),
            Place::Before { .. } => Some(Claim::Doubtful),
            Place::Apart => None,
        }
    }

    fn claim_newer(&self, now: Ticks, new: &Received) -> Option<Claim> {
        let is_long_over = self.is_idle() && (self.ended.is_none() || now - self.last_arrival > STRAGGLE);
        if is_long_over || (new.marker && self.ended.is_some()) {
            return None;
        }
        let step = self.numbering.step_to(new);
        // To believe a frame that is far ahead of the clock would make all before it late.
        let lead = self.quickest.transit() - (now - self.numbering.time_of(new));
        let is_due = step.is_one_frame() || lead <= LONGEST_LEAD || self.numbering.shares_packet(new);
        let follows = is_due && step.is_in_step();
        match self.closed {
            Some(closed) => (follows && now - closed <= STRAGGLE).then_some(Claim::Trails),
            None if follows => Some(Claim::Follows),
            None => step.is_one_frame().then_some(Claim::Renumbered),
        }
    }

    /// Whether a frame is only a little further on than was expected, as in a backlog with a pause in it.
    pub(super) fn is_just_before(&self, new: &Received) -> bool {
        let step = self.numbering.step_to(new);
        self.is_talking_as(new.ssrc) && step.time >= FRAME / 2 && step.is_near()
    }

    /// Learns the link's jitter from a frame, unless it is so far back that it may be of another run.
    pub(super) fn observe_doubtful(&mut self, new: &Received, link: &mut Link) {
        if -self.numbering.step_to(new).time <= STRAGGLE {
            self.observe(new, link);
        }
    }

    fn observe(&mut self, new: &Received, link: &mut Link) {
        // A packet is as late as its first frame. The others only seem quicker.
        if std::mem::replace(&mut self.last_sequence, new.sequence) != new.sequence {
            let transit = new.arrived - self.numbering.time_of(new);
            link.observe(transit - self.quickest.transit());
            self.quickest.observe(transit);
        }
    }

    pub(super) fn receive(&mut self, new: &Received, link: &mut Link, counters: &Counters) {
        match self.numbering.place(new) {
            Place::Copy { .. } => return counters.duplicates.add(1),
            Place::Apart => return counters.dropped.add(1),
            Place::After | Place::Gap { .. } | Place::Before { .. } => {}
        }
        let (now, time) = (new.arrived, self.numbering.time_of(new));
        self.observe(new, link);
        if self.has_passed(time) {
            self.numbering.record(new);
            return counters.late.add(1);
        }
        if self.queue.len() == CAPACITY {
            return counters.dropped.add(1);
        }
        if self.numbering.step_to(new).time > 0 && self.closed.is_none() {
            // Speech that goes on shows that the notice was meant for the talker before.
            self.ended.take_if(|ended| now - *ended > STRAGGLE);
        }
        self.numbering.record(new);
        self.queue.insert(self.queue.partition_point(|queued| queued.time < time), Queued { time, frame: new.frame });
        self.last_arrival = self.last_arrival.max(now);
        if self.is_idle() {
            self.state = State::Holding;
        }
    }

    /// Whether `other` is an earlier burst with speech still to play. Two talkers who both keep
    /// sending are heard together instead.
    pub(super) fn must_wait_for(&self, other: &Self) -> bool {
        let is_sounding = other.sound.len() > 0 && (other.filled == 0 || self.continues(other));
        self.state == State::Holding
            && other.turn < self.turn
            && !other.is_idle()
            && (!other.queue.is_empty() || is_sounding)
            && other.last_arrival - self.first_arrival <= STRAGGLE
    }

    /// Whether the first frame's wait is over. A backlog is overdue as it comes, but its start may have been overtaken.
    ///
    /// Frames are found a `chunk` at a time.
    pub(super) fn is_due(&self, now: Ticks, wait: Ticks, chunk: Ticks) -> bool {
        self.state == State::Holding
            && now - self.first_arrival >= SHORTEST_WAIT.max(chunk)
            && self.queue.front().is_some_and(|first| now - first.time >= self.quickest.transit() + wait)
    }

    pub(super) fn start(&mut self) {
        if let Some(first) = self.queue.front() {
            (self.state, self.next) = (State::Playing, first.time);
        }
    }

    /// Adds the next block to `mix`, and says whether there was one. The quickest frames should
    /// `wait` that long.
    pub(super) fn play(&mut self, now: Ticks, wait: Ticks, mix: &mut [f32; BLOCK], counters: &Counters) -> bool {
        if self.state == State::Holding {
            return false;
        }
        while self.sound.len() < BLOCK && self.state == State::Playing {
            self.produce(now + self.sound.len() as Ticks, wait, counters);
        }
        self.sound.mix_into(mix)
    }

    /// Makes the sound that will be played from `at`, or ends the burst.
    fn produce(&mut self, at: Ticks, wait: Ticks, counters: &Counters) {
        let on_time = at - self.quickest.transit() - wait;
        let Some(&Queued { time, frame }) = self.queue.front() else {
            let patience = if self.decoder.in_pause() { GIVE_UP_IN_PAUSE } else { GIVE_UP_IN_SPEECH };
            if self.ended.is_some() || self.filled * FRAME >= patience {
                self.state = State::Idle;
            } else {
                self.fill();
            }
            return;
        };

        // A gap holds nothing to hear, so surplus delay comes out of it first.
        if time > self.next && on_time - self.next > SLACK {
            self.next = time.min(on_time);
        }
        if time - self.next >= FRAME / 2 {
            return self.fill();
        }

        self.queue.pop_front();
        let is_next = self.decoded.is_none_or(|decoded| time - decoded < FRAME + FRAME / 2);
        (self.decoded, self.next, self.filled) = (Some(time), time + FRAME, 0);
        counters.played.add(1);
        counters.concealed.add(std::mem::take(&mut self.concealed));
        counters.delay_ticks.set((at - time - self.quickest.transit()).max(0) as u64);

        // A frame that was only late finds the decoder as if nothing had been made up in its place.
        let rewound = self.before_filling.take().filter(|_| is_next);
        let made_up = rewound.map(|decoder| std::mem::replace(&mut self.decoder, decoder).fill());
        self.sound.append(&self.decoder.decode(&frame));
        if let Some(made_up) = made_up {
            self.sound.fade_in_from(&made_up);
        }
        let surplus = on_time - time;
        let in_pause = self.sound.is_quiet() || self.decoder.in_pause();
        if in_pause && surplus > SLACK {
            self.sound.cut_pause();
        } else if in_pause && -surplus > wait / SHORTFALL && self.ended.is_none() {
            self.sound.lengthen_pause();
        } else if surplus > HURRY {
            self.sound.hurry();
        }
    }

    fn fill(&mut self) {
        if self.filled == 0 && !self.decoder.in_pause() {
            self.before_filling = Some(self.decoder.clone());
        }
        self.concealed += u64::from(!self.decoder.in_pause());
        self.sound.append(&self.decoder.fill());
        self.next += FRAME;
        self.filled += 1;
    }
}
