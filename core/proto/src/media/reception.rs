//! Loss, jitter and round trip (RFC 3550 6.4 and appendix A).

use core::time::Duration;

use super::CallStats;
use super::sender::ticks;
use crate::Instant;
use crate::wire::amr::FRAME_TICKS;
use crate::wire::rtcp::{Reception, Report};
use crate::wire::rtp::Header;

/// The most packets that are taken to be lost in a row, and to overtake another (A.1).
const MAX_DROPOUT: i16 = 3000;
const MAX_MISORDER: i16 = 100;
/// Numbers that are at most this far apart are neighbours.
const NEAR: i16 = 4;
/// So many old numbers in a row, in their order, are no duplicates: the sender has gone back to them.
const REUSED: u8 = 8;
/// In ticks. No packet gains this much on the one before, and none that was overtaken loses it.
const TIME_JUMP: i32 = 8000;
/// In 65536ths of a second. A round trip outside this shows that the wall clock was set meanwhile.
const ROUND_TRIPS: core::ops::Range<i32> = -655..30 << 16;

#[derive(Debug, Default)]
pub(crate) struct Monitor {
    source: Option<Source>,
    /// The source before. It comes back if its packets were overtaken, or if what looked like a restart was duplicates.
    previous: Option<Source>,
    /// The number of a packet that did not fit the source's. If the next follows it, the sender has restarted (A.1).
    stray: Option<u16>,
    repeats: Option<Repeats>,
    received: u32,
    /// Lost from the sources before those.
    lost_before: u32,
    /// The last sender report: its source, the middle of its time, and its arrival.
    sender_report: Option<(u32, u32, Instant)>,
    round_trip: Option<Duration>,
    remote: Option<Reception>,
}

/// The last packets, if they had old numbers and came in the order of those.
#[derive(Clone, Copy, Debug)]
struct Repeats {
    last: u16,
    count: u8,
    /// Whether the first had the marker, as that of a burst under reused numbers has.
    is_marked: bool,
}

/// A talker's run of sequence numbers.
#[derive(Clone, Copy, Debug)]
struct Source {
    ssrc: u32,
    first: u32,
    highest: u32,
    seen: Seen,
    /// Duplicates are left out, so that they hide no loss.
    received: u32,
    /// Expected and received at the last report.
    reported: (u32, u32),
    /// The timestamp of the highest packet that held speech.
    timestamp: u32,
    transit: u32,
    /// Whether an old number has come since, as it does when the sender has gone back.
    is_transit_stale: bool,
    /// In sixteenths of a tick.
    jitter: u32,
}

/// Which of the newest `LENGTH` sequence numbers have come, as a ring of bits.
#[derive(Clone, Copy, Debug, Default)]
struct Seen([u32; 4]);

impl Seen {
    const LENGTH: i16 = 128;

    fn get(&self, number: u32) -> bool {
        self.0.get(number as usize / 32 % 4).is_some_and(|word| word >> (number % 32) & 1 != 0)
    }

    fn set(&mut self, number: u32, has_come: bool) {
        let Some(word) = self.0.get_mut(number as usize / 32 % 4) else { return };
        *word = *word & !(1 << (number % 32)) | u32::from(has_come) << (number % 32);
    }
}

impl Source {
    /// A source whose first packet has `header`.
    fn new(now: Instant, header: &Header) -> Self {
        let (first, timestamp) = (header.sequence.into(), header.timestamp);
        let mut seen = Seen::default();
        seen.set(first, true);
        Self {
            ssrc: header.ssrc,
            first,
            highest: first,
            seen,
            received: 1,
            reported: (0, 0),
            timestamp,
            transit: ticks(now).wrapping_sub(timestamp),
            is_transit_stale: false,
            jitter: 0,
        }
    }

    /// How far a packet is ahead of the highest.
    fn steps_to(&self, header: &Header) -> i16 {
        header.sequence.wrapping_sub(self.highest as u16).cast_signed()
    }

    /// Whether a packet is one of the next few, or one of the last few that is missing.
    fn is_continued_by(&self, header: &Header) -> bool {
        let ahead = self.steps_to(header);
        self.ssrc == header.ssrc && is_neighbour(ahead) && (ahead > 0 || !self.has_seen(ahead))
    }

    /// Whether loss or reordering explains a packet that is `ahead` of the highest, and `later` by its timestamp.
    fn explains(&self, ahead: i16, later: i32) -> bool {
        match ahead {
            // Several packets that are missing took time to speak.
            1..=MAX_DROPOUT => ahead <= 1 + NEAR || later >= i32::from(ahead) * FRAME_TICKS.cast_signed() / 2,
            ..=0 if ahead < -MAX_MISORDER => false,
            // A packet that was overtaken is older by its timestamp too, and hardly older than the first.
            ..=0 => ahead >= -NEAR || later <= 0 && u32::from((ahead + NEAR).unsigned_abs()) < self.expected(),
            _ => false,
        }
    }

    fn change_in_transit(&self, now: Instant, header: &Header) -> i32 {
        ticks(now).wrapping_sub(header.timestamp).wrapping_sub(self.transit).cast_signed()
    }

    /// In ticks, how far a packet's timestamp is from what its number suggests, and its arrival from its timestamp.
    fn misfit(&self, now: Instant, header: &Header) -> u32 {
        let expected = self.timestamp.wrapping_add_signed(i32::from(self.steps_to(header)) * FRAME_TICKS.cast_signed());
        let by_number = header.timestamp.wrapping_sub(expected).cast_signed();
        by_number.unsigned_abs().saturating_add(self.change_in_transit(now, header).unsigned_abs())
    }

    /// 6.4.1, for a packet of speech that is `ahead` of the highest, and `later` by its timestamp.
    fn note_arrival(&mut self, now: Instant, header: &Header, ahead: i16, later: i32) {
        let change = self.change_in_transit(now, header);
        self.transit = self.transit.wrapping_add_signed(change);
        let was_stale = core::mem::take(&mut self.is_transit_stale);
        // A new time base is no jitter. A talk spurt may start on one, and a sender may move to one at any time.
        let is_moved = match ahead {
            1 => later <= 0 || change < -TIME_JUMP,
            // The packet with the marker may be among the missing.
            2.. => later <= 0 || change.saturating_abs() > TIME_JUMP,
            _ => change.saturating_abs() > TIME_JUMP,
        };
        if !header.marker && !is_moved && !was_stale {
            self.jitter = self.jitter + change.unsigned_abs().min(1 << 20) - (self.jitter + 8) / 16;
        }
        if ahead > 0 {
            self.timestamp = header.timestamp;
        }
    }

    /// Counts the packet that is this far `ahead` of the highest. Returns false for a duplicate.
    fn count(&mut self, ahead: i16) -> bool {
        let number = self.highest.wrapping_add_signed(ahead.into());
        if ahead > 0 {
            (0..ahead.min(Seen::LENGTH).unsigned_abs())
                .for_each(|back| self.seen.set(number.wrapping_sub(back.into()), false));
            self.highest = number;
        } else if self.has_seen(ahead) {
            return false;
        } else if u32::from(ahead.unsigned_abs()) >= self.expected() {
            self.first = number;
        }
        self.seen.set(number, true);
        self.received = self.received.saturating_add(1);
        true
    }

    /// Whether a packet that is not `ahead` of the highest has come before.
    fn has_seen(&self, ahead: i16) -> bool {
        self.seen.get(self.highest.wrapping_add_signed(ahead.into()))
    }

    fn expected(&self) -> u32 {
        self.highest.wrapping_sub(self.first).wrapping_add(1)
    }
}

fn is_neighbour(steps: i16) -> bool {
    (-NEAR..=NEAR).contains(&steps)
}

fn lost(source: &Option<Source>) -> u32 {
    source.as_ref().map_or(0, |source| source.expected().saturating_sub(source.received))
}

impl Monitor {
    pub(crate) fn has_source(&self) -> bool {
        self.source.is_some()
    }

    /// Counts a packet of speech.
    pub(crate) fn packet(&mut self, now: Instant, header: &Header) {
        self.count(now, header, true);
    }

    /// Counts a packet with another payload, which has used up a sequence number if it is the present talker's.
    pub(crate) fn other_packet(&mut self, now: Instant, header: &Header) {
        if self.source.as_ref().is_some_and(|source| source.ssrc == header.ssrc) {
            self.count(now, header, false);
        } else if let Some(previous) = self.previous.as_mut().filter(|previous| previous.is_continued_by(header)) {
            previous.count(previous.steps_to(header));
            self.received = self.received.saturating_add(1);
        }
    }

    /// Whether a packet is the previous source's. Under one SSRC the numbers may fit both, and then the timing decides.
    fn returns_to_previous(&self, now: Instant, header: &Header) -> bool {
        let (Some(source), Some(previous)) = (&self.source, &self.previous) else { return false };
        previous.is_continued_by(header)
            && (source.ssrc != header.ssrc || previous.misfit(now, header) < source.misfit(now, header))
    }

    fn count(&mut self, now: Instant, header: &Header, is_speech: bool) {
        self.received = self.received.saturating_add(1);
        let (stray, repeats) = (self.stray.take(), self.repeats.take());
        let steps_from = |earlier: u16| header.sequence.wrapping_sub(earlier).cast_signed();
        if self.returns_to_previous(now, header) {
            core::mem::swap(&mut self.source, &mut self.previous);
        }
        let Some(source) = self.source.as_mut().filter(|source| source.ssrc == header.ssrc) else {
            return self.restart(Source::new(now, header));
        };
        let ahead = source.steps_to(header);
        let later = header.timestamp.wrapping_sub(source.timestamp).cast_signed();
        let run = repeats.filter(|run| (1..=NEAR).contains(&steps_from(run.last)));
        let mut restarted = Source { jitter: source.jitter, ..Source::new(now, header) };

        if !source.explains(ahead, later) {
            match stray.map(steps_from).filter(|&after| after != 0 && is_neighbour(after)) {
                Some(after) => {
                    restarted.count(-after);
                    self.restart(restarted);
                }
                None => self.stray = Some(header.sequence),
            }
        } else if ahead < -NEAR && (run.is_some() || source.has_seen(ahead)) {
            let (count, is_marked) = run.map_or((1, header.marker), |run| (run.count + 1, run.is_marked));
            // In a new burst, a number that had been missing is not the packet that was lost.
            if !is_marked {
                source.count(ahead);
            }
            source.is_transit_stale = true;
            if count == REUSED {
                self.restart(restarted);
            } else {
                self.repeats = Some(Repeats { last: header.sequence, count, is_marked });
            }
        } else if source.count(ahead) && is_speech {
            source.note_arrival(now, header, ahead, later);
        }
    }

    fn restart(&mut self, source: Source) {
        let forgotten = core::mem::replace(&mut self.previous, self.source.replace(source));
        self.lost_before = self.lost_before.saturating_add(lost(&forgotten));
    }

    /// Takes in a report that came at `now`, which is `ntp` in that format.
    pub(crate) fn report(&mut self, now: Instant, ntp: u64, report: &Report) {
        if let Some(sender) = report.sender {
            self.sender_report = Some((report.ssrc, middle(sender.ntp), now));
        }
        let Some(block) = report.reception else { return };
        // Only the first echo of a sender report counts: by later ones the two clocks have drifted apart.
        let is_new = self.remote.replace(block).is_none_or(|before| before.last_report != block.last_report);
        let round_trip = middle(ntp).wrapping_sub(block.last_report).wrapping_sub(block.delay).cast_signed();
        if block.last_report != 0 && is_new && ROUND_TRIPS.contains(&round_trip) {
            self.round_trip = Some(Duration::from_micros((round_trip.max(0) as u64 * 1_000_000) >> 16));
        }
    }

    /// The block for this end's next report.
    pub(crate) fn block(&mut self, now: Instant) -> Option<Reception> {
        let source = self.source.as_mut()?;
        let expected = source.expected().wrapping_sub(source.reported.0);
        let lost = expected.saturating_sub(source.received.wrapping_sub(source.reported.1));
        source.reported = (source.expected(), source.received);
        let last = self.sender_report.filter(|&(ssrc, ..)| ssrc == source.ssrc);
        Some(Reception {
            ssrc: source.ssrc,
            fraction_lost: lost.saturating_mul(256).checked_div(expected).unwrap_or(0).min(255) as u8,
            lost: source.expected().wrapping_sub(source.received).cast_signed(),
            highest: source.highest,
            jitter: source.jitter / 16,
            last_report: last.map_or(0, |(_, time, _)| time),
            delay: last.map_or(0, |(.., arrival)| middle(ntp(now - arrival))),
        })
    }

    pub(crate) fn stats(&self, packets_sent: u32) -> CallStats {
        let time = |ticks: u32| Duration::from_micros(u64::from(ticks) * 125 / 2);
        CallStats {
            packets_sent,
            packets_received: self.received,
            packets_lost: self.lost_before.saturating_add(lost(&self.previous)).saturating_add(lost(&self.source)),
            jitter: time(self.source.as_ref().map_or(0, |source| source.jitter / 16)),
            round_trip: self.round_trip,
            remote_packets_lost: self.remote.map(|block| block.lost.max(0).cast_unsigned()),
            remote_jitter: self.remote.map(|block| time(block.jitter)),
        }
    }
}

/// A span of time as NTP writes it: 32 bits of seconds and 32 of fraction.
pub(crate) fn ntp(time: Duration) -> u64 {
    (time.as_secs() << 32) | ((u64::from(time.subsec_micros()) << 32) / 1_000_000)
}

fn middle(ntp: u64) -> u32 {
    (ntp >> 16) as u32
}
