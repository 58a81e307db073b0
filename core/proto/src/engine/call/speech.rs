//! A call's speech, out and in, and the reports on it.

use super::{Button, Call};
use crate::engine::context::Context;
use crate::media::negotiation::MAX_FRAMES_A_PACKET;
use crate::settings::Key;
use crate::wire::amr::{FRAME_TICKS, Frame, MAX_MODE, NO_REQUEST, Payload};
use crate::wire::rtcp::{self, Report};
use crate::wire::{Malformed, rtp};
use crate::{CallStats, Channel, Direction, DropCause, Error, Event, Settings, SpeechFrame, SpeechLoss};

/// The mode of what is said before a server's mode-set is known: 12.65 kbit/s, which TS 26.114's usual sets allow.
const SAFE_MODE: u8 = 2;
/// The shortest payload that holds speech. Telephone events, comfort noise and keep-alives are shorter.
const SHORTEST_SPEECH: usize = 18;

impl Call {
    /// Nothing said after the release goes out, even while what was said before it still waits.
    pub(in crate::engine) fn takes_speech(&self) -> bool {
        self.button != Button::Draining && (self.has_floor() || self.waits_for_floor())
    }

    /// Sends a frame, or keeps it until the floor is granted.
    pub(in crate::engine) fn send_speech(&mut self, octets: &[u8], context: &mut Context) -> Result<(), Error> {
        let frame = Frame::new(octets).map_err(|Malformed(why)| Error::InvalidArgument(why))?;
        if self.link.as_ref().is_some_and(|link| !link.stream.allows(&frame)) {
            return Err(Error::InvalidArgument("the frame's mode is outside the call's mode-set: ask speech_mode"));
        }
        if !self.takes_speech() {
            return Err(Error::NoFloor);
        }
        if !self.sender.push(context.now, frame, self.room(&context.settings), self.in_pairs()) {
            context.drop(DropCause::Overflow, "speech has waited too long for the floor");
            self.lose_speech(SpeechLoss::BacklogFull, 1, context);
        }
        self.send_packets(false, context);
        Ok(())
    }

    /// Whether the mode may change only at every other frame.
    fn in_pairs(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.stream.format.mode_change_in_pairs)
    }

    /// How many frames may wait.
    fn room(&self, settings: &Settings) -> usize {
        settings.limit(Key::SpeechBacklog) / 20 + if self.has_floor() { 2 * MAX_FRAMES_A_PACKET } else { 0 }
    }

    /// The mode of the next frame. It moves to the highest that the settings, the mode-set and the other end's request
    /// all allow, as fast as the other end lets it.
    pub(in crate::engine) fn speech_mode(&self, settings: &Settings) -> u8 {
        let limit = settings.octet(Key::AmrMode).min(self.mode_request);
        match &self.link {
            Some(link) => self.sender.next_mode(&link.stream, limit),
            None if self.info.session.is_some() => limit.min(SAFE_MODE),
            None => limit,
        }
    }

    pub(in crate::engine) fn has_received_speech(&self) -> bool {
        self.monitor.has_source()
    }

    pub(in crate::engine) fn stats(&self) -> CallStats {
        self.monitor.stats(self.sender.packets.wrapping_sub(self.unsent))
    }

    /// The floor has been granted. Other makers' jitter buffers drop what comes all at once, so they get it paced.
    ///
    /// Pacing delays the whole burst, and a call without floor control may be one burst from start to end.
    pub(super) fn send_backlog(&mut self, context: &mut Context) {
        let at_once = self.info.duplex || self.link.as_ref().is_some_and(|link| link.takes_backlog);
        if context.settings.flag(Key::PaceBacklog) && !at_once {
            self.sender.start_pacing(context.now, context.settings.time(Key::SpeechBacklog), self.in_pairs());
        }
        self.send_packets(false, context);
    }

    /// The next paced packet is due.
    pub(super) fn send_waiting(&mut self, context: &mut Context) {
        if self.button == Button::Draining { self.release(context) } else { self.send_packets(false, context) }
    }

    /// The floor is not to be had, or is gone. Events tell of speech that never had it.
    pub(super) fn drop_waiting(&mut self, context: &mut Context) {
        if self.next_packet.is_some() {
            self.lose_speech(SpeechLoss::CutShort, self.sender.queued_speech().min(255) as u8, context);
        }
        self.end_burst();
    }

    pub(super) fn end_burst(&mut self) {
        self.sender.end_burst();
        self.next_packet = None;
    }

    /// Sends the packets that are due and full; with `flush`, those that are not full too.
    pub(super) fn send_packets(&mut self, flush: bool, context: &mut Context) {
        self.next_packet = None;
        while self.has_floor()
            && let Some(link) = &self.link
        {
            if let Some(cause) = self.sender.drop_unsendable(&link.stream) {
                context.drop(DropCause::SendFailed, "the stream is held, or does not allow the frame's mode");
                self.lose_speech(cause, 1, context);
                continue;
            }
            // An app that hands frames in faster than they were spoken sets its own pace.
            if self.sender.queued() >= self.room(&context.settings) {
                self.sender.stop_pacing();
            }
            self.next_packet = self.sender.next_due().filter(|&due| due > context.now);
            if self.next_packet.is_some() {
                break;
            }
            let request = match context.settings.octet(Key::AmrRequest) {
                MAX_MODE => NO_REQUEST,
                mode => link.stream.mode_up_to(mode),
            };
            let size = link.stream.frames_a_packet(&context.settings);
            if !self.sender.packet(&link.stream, size, request, flush, &mut context.buffer) {
                break;
            }
            if !self.send(Channel::Speech, context) {
                self.host_lost_speech(SpeechLoss::SendFailed, context);
            }
            self.note_media_sent(context);
        }
    }

    /// A packet did not go out, or a frame was not played.
    pub(in crate::engine) fn host_lost_speech(&mut self, cause: SpeechLoss, context: &mut Context) {
        let mut frames = 1;
        if let (SpeechLoss::SendFailed, Some(link)) = (cause, &self.link) {
            self.unsent = self.unsent.saturating_add(1).min(self.sender.packets);
            frames = link.stream.frames_a_packet(&context.settings) as u8;
        }
        self.lose_speech(cause, frames, context);
    }

    pub(super) fn lose_speech(&mut self, cause: SpeechLoss, count: u8, context: &mut Context) {
        let losses = match cause.direction() {
            Direction::Outgoing => &mut self.sending_losses,
            // Anyone may send to a call that rings.
            Direction::Incoming if self.participant.is_none() => return,
            Direction::Incoming => &mut self.playing_losses,
        };
        if losses.note(context.now, cause, count) {
            context.report(Event::SpeechLost { call: self.id, cause });
        }
    }

    /// A packet cannot be read. Its length suggests how many frames it held.
    pub(in crate::engine) fn lose_packet(&mut self, cause: SpeechLoss, packet: &[u8], context: &mut Context) {
        self.lose_speech(cause, (packet.len() / SpeechFrame::MAX_LEN).clamp(1, 5) as u8, context);
    }

    /// Reads an RTP packet, in clear. One that holds no speech in the agreed format is only counted.
    pub(in crate::engine) fn read_speech<'a>(
        &mut self,
        packet: &'a [u8],
        context: &mut Context,
    ) -> Result<(rtp::Header, Payload<'a>), Malformed> {
        let link = self.link.as_ref().ok_or(Malformed("speech came before the call's media were agreed"))?;
        let (header, octets) = rtp::Header::decode(packet)?;
        let format = link.stream.format_of(header.payload_type).ok_or(Malformed("the payload type was not agreed"));
        let payload = format.and_then(|format| Payload::decode(octets, format.octet_aligned));
        if payload.is_err() {
            self.monitor.other_packet(context.now, &header);
            if octets.len() >= SHORTEST_SPEECH {
                self.lose_packet(SpeechLoss::UnknownFormat, octets, context);
            }
        }
        Ok((header, payload?))
    }

    pub(in crate::engine) fn receive_speech(
        &mut self,
        header: rtp::Header,
        payload: Payload<'_>,
        context: &mut Context,
    ) {
        if self.participant.is_none() {
            return context.drop(DropCause::Unexpected, "speech outside a connected call");
        }
        if payload.mode_request <= MAX_MODE || payload.mode_request == NO_REQUEST {
            self.mode_request = payload.mode_request;
        }
        self.monitor.packet(context.now, &header);
        self.playing_losses.note_success();
        self.note_media_received(context);
        for (frame, index) in payload.zip(0..) {
            let timestamp = header.timestamp.wrapping_add(index * FRAME_TICKS);
            let marker = header.marker && index == 0;
            let rtp::Header { ssrc, sequence, .. } = header;
            if !context.play(SpeechFrame { call: self.id, ssrc, timestamp, sequence, marker, frame }) {
                self.lose_speech(SpeechLoss::NotPlayed, 1, context);
            }
        }
    }

    pub(super) fn send_report(&mut self, context: &mut Context) {
        self.next_report = Some(context.clock().start(Key::ReportInterval));
        let sender = self.sender.report(context.now, context.ntp());
        let report = Report { ssrc: self.sender.ssrc, sender, reception: self.monitor.block(context.now) };
        report.encode(&self.cname, &mut context.buffer);
        // D24
        if self.own_emergency && self.info.emergency && self.info.session.is_none() {
            rtcp::put_emergency_note(report.ssrc, &mut context.buffer);
        }
        self.send(Channel::Report, context);
    }

    /// Takes a compound RTCP packet, in clear.
    pub(in crate::engine) fn receive_reports(
        &mut self,
        datagram: &[u8],
        context: &mut Context,
    ) -> Result<(), Malformed> {
        for packet in rtcp::packets(datagram) {
            if let Some(report) = Report::decode(&packet?, self.sender.ssrc)? {
                self.monitor.report(context.now, context.ntp(), &report);
            }
        }
        Ok(())
    }
}
