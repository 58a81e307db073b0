//! RTCP reports, and the statistics that come of them.

use std::time::Duration;

use mcptt_proto::DropCause;
use mcptt_proto::wire::amr::NO_REQUEST;
use mcptt_proto::wire::floor::{Kind, Message};
use mcptt_proto::wire::rtcp::{Reception, Report, SenderInfo};
use mcptt_proto::wire::rtp::Header;

use crate::rig::{Rig, frame};

const EVERY_SECOND: &[(&str, &str)] = &[("report-interval", "1s")];

fn report(rig: &mut Rig, report: Report) {
    rig.deliver(1, |out| report.encode(&[b'x'; 16], out));
}

#[test]
fn two_sender_reports_follow_speech_and_the_others_are_receiver_reports() {
    let mut rig = Rig::talking(EVERY_SECOND, &["fmtp:104 octet-align=1"]);
    rig.engine.set_wall_clock(rig.now, Duration::from_millis(1_800_000_000_500));
    rig.wait(1000);
    rig.talk(0..10);
    rig.wait(2800);
    let (first, reports) = (rig.packets()[0].header, rig.reports(0));
    let info = |seconds: u32| SenderInfo {
        ntp: (2_208_988_800 + 1_800_000_001 + u64::from(seconds)) << 32 | 1 << 31,
        timestamp: first.timestamp.wrapping_add(16_000 * seconds),
        packets: 10,
        octets: 10 * 62,
    };
    let expected = [None, Some(info(1)), Some(info(2)), None];
    assert_eq!(reports, expected.map(|sender| Report { ssrc: first.ssrc, sender, reception: None }));
}

#[test]
fn a_new_ssrc_starts_the_counts_again() {
    let mut rig = Rig::talking(EVERY_SECOND, &[]);
    rig.talk(0..10);
    rig.release();
    rig.press();
    rig.deliver(2, |out| Message { party_ssrc: Some(77), ..Message::new(Kind::Granted, 9) }.encode(out));
    rig.talk(0..3);
    rig.wait(1000);
    let report = rig.reports(0)[0];
    assert_eq!((report.ssrc, report.sender.unwrap().packets, rig.stats().packets_sent), (77, 3, 13));
}

#[test]
fn loss_is_reported_across_the_wrap_for_the_interval_and_in_all() {
    let mut rig = Rig::new(EVERY_SECOND, &[]);
    [65_532, 65_533, 65_535, 1, 2, 3].into_iter().for_each(|sequence| rig.hear_packet(7, sequence));
    rig.wait(1000);
    (4..8).for_each(|sequence| rig.hear_packet(7, sequence));
    rig.wait(1000);
    let blocks = rig.reports(7).into_iter().map(|report| report.reception.unwrap());
    let losses: Vec<_> = blocks.map(|block| (block.fraction_lost, block.lost, block.highest)).collect();
    assert_eq!(losses, [(64, 2, 0x1_0003), (0, 2, 0x1_0007)]);
    assert_eq!((rig.stats().packets_received, rig.stats().packets_lost), (10, 2));
}

#[test]
fn reordering_is_no_loss_and_duplicates_hide_none() {
    let cases: [(&[u16], u32); 5] = [
        (&[5, 7, 6, 8], 0),
        (&[1, 0, 3], 1),
        (&[0, 65_534, 1], 1),
        (&[5, 5, 8, 5, 8], 2),
        // A sender that starts afresh.
        (&[5, 6, 30_000, 30_002], 1),
    ];
    for (sequences, lost) in cases {
        let mut rig = Rig::new(&[], &[]);
        sequences.iter().for_each(|&sequence| rig.hear_packet(7, sequence));
        assert_eq!(rig.stats().packets_lost, lost, "{sequences:?}");
    }
}

#[test]
fn a_change_of_talker_is_no_loss_and_forgets_none() {
    let mut rig = Rig::new(&[], &[]);
    for (ssrc, sequence) in [(7, 10), (7, 12), (8, 500), (8, 503), (7, 90)] {
        rig.hear_packet(ssrc, sequence);
    }
    assert_eq!((rig.stats().packets_received, rig.stats().packets_lost), (5, 3));
}

#[test]
fn jitter_is_the_mean_change_in_transit() {
    for (gaps, millis) in [([20, 20], 0.0), ([30, 10], 10.0)] {
        let mut rig = Rig::new(&[], &[]);
        for sequence in 0..250 {
            rig.hear_packet(7, sequence);
            rig.wait(gaps[usize::from(sequence % 2)]);
        }
        let reported = f64::from(rig.reports(7)[0].reception.unwrap().jitter) / 16.0;
        let stated = rig.stats().jitter.as_secs_f64() * 1000.0;
        assert!((reported - millis).abs() < 0.1 && (stated - millis).abs() < 0.1, "{reported}, {stated}");
    }
}

#[test]
fn a_burst_on_a_new_time_base_is_no_jitter() {
    let mut rig = Rig::new(&[], &[]);
    rig.hear_packet(7, 0);
    rig.wait(3000);
    rig.hear(
        Header { ssrc: 7, sequence: 1, timestamp: 320, marker: true, payload_type: 0 },
        NO_REQUEST,
        &[frame(8, 0)],
    );
    assert_eq!(rig.stats().jitter, Duration::ZERO);
}

#[test]
fn a_sender_report_is_echoed_with_the_time_that_it_was_held() {
    let mut rig = Rig::new(EVERY_SECOND, &[]);
    rig.hear_packet(7, 0);
    rig.wait(750);
    let sender = Some(SenderInfo { ntp: 0x1111_2222_3333_4444, ..SenderInfo::default() });
    report(&mut rig, Report { ssrc: 7, sender, reception: None });
    rig.wait(250);
    let block = rig.reports(7)[0].reception.unwrap();
    assert_eq!((block.last_report, block.delay), (0x2222_3333, 0x4000));
}

/// A rig that has just sent a sender report, and the block that answers it after holding it for 250 ms.
fn reported() -> (Rig, Reception) {
    let mut rig = Rig::talking(EVERY_SECOND, &[]);
    rig.engine.set_wall_clock(rig.now, Duration::from_secs(1_800_000_000));
    rig.talk(0..50);
    let Report { ssrc, sender, .. } = rig.reports(0)[0];
    let last_report = (sender.unwrap().ntp >> 16) as u32;
    (rig, Reception { ssrc, lost: 3, jitter: 80, last_report, delay: 0x4000, ..Reception::default() })
}

#[test]
fn the_other_ends_report_gives_the_round_trip_and_its_view() {
    let (mut rig, block) = reported();
    rig.wait(375);
    report(&mut rig, Report { ssrc: 9, sender: None, reception: Some(Reception { ssrc: !block.ssrc, ..block }) });
    assert_eq!((rig.stats().round_trip, rig.stats().remote_packets_lost), (None, None));
    for _ in 0..2 {
        report(&mut rig, Report { ssrc: 9, sender: None, reception: Some(block) });
        let stats = rig.stats();
        assert_eq!(stats.round_trip, Some(Duration::from_millis(125)));
        assert_eq!((stats.remote_packets_lost, stats.remote_jitter), (Some(3), Some(Duration::from_millis(5))));
        rig.wait(100);
    }
}

#[test]
fn a_wall_clock_that_was_set_meanwhile_gives_no_round_trip() {
    for seconds in [1_799_999_990, 1_800_003_600] {
        let (mut rig, block) = reported();
        rig.engine.set_wall_clock(rig.now, Duration::from_secs(seconds));
        report(&mut rig, Report { ssrc: 9, sender: None, reception: Some(block) });
        assert_eq!((rig.stats().round_trip, rig.stats().remote_packets_lost), (None, Some(3)));
    }
}

#[test]
fn a_report_that_is_cut_short_is_counted() {
    let mut rig = Rig::new(&[], &[]);
    rig.deliver(1, |out| out.extend_from_slice(&[0x81, 201, 0, 1, 0, 0, 0, 9]));
    assert_eq!(rig.dropped(DropCause::Malformed), 1);
}

#[test]
fn a_sender_that_restarts_or_jumps_its_numbers_has_lost_nothing_and_has_no_jitter() {
    let jumps = [0, -1, -20, -30, -31, -80, -500, -8618, 500, 2500, 9000];
    let ticks = [0, -9600, -32_000, 32_000, 16_000_000];
    for (jump, ticks, pause) in
        jumps.into_iter().flat_map(|jump| ticks.map(|it| [(jump, it, 0), (jump, it, 500)])).flatten()
    {
        let mut rig = Rig::new(&[], &[]);
        for index in 0..90_u16 {
            let (jump, ticks) = if index < 30 { (0, 0) } else { (jump, ticks) };
            rig.wait(if index == 30 { 20 + pause } else { 20 });
            let sequence = (21_000 + index).wrapping_add_signed(jump);
            let timestamp = (320 * u32::from(index)).wrapping_add_signed(ticks);
            let header = Header { ssrc: 7, sequence, timestamp, marker: pause > 0 && index == 30, ..Header::default() };
            // One packet is truly lost.
            if index != 80 {
                rig.hear(header, NO_REQUEST, &[frame(8, 0)]);
            }
        }
        let stats = rig.stats();
        // Numbers that move on as far as the timestamps do cannot be told from loss.
        let looks_lost = (1..=3000).contains(&jump) && ticks == 16_000_000;
        let lost = if looks_lost { 1 + jump as u32 } else { 1 };
        let counted = (stats.packets_received, stats.packets_lost, stats.jitter.as_millis());
        assert_eq!(counted, (89, lost, 0), "{jump} {ticks} {pause}");
    }
}

#[test]
fn one_stray_packet_changes_nothing_and_a_long_outage_is_loss_that_a_restart_keeps() {
    let mut rig = Rig::new(&[], &[]);
    [5, 6, 30_000, 7, 65_000, 8, 1009, 40_000, 40_001].into_iter().for_each(|sequence| rig.hear_packet(7, sequence));
    assert_eq!(rig.stats().packets_lost, 1000);
}

#[test]
fn late_packets_at_the_end_of_a_burst_are_no_restart() {
    let mut rig = Rig::new(&[], &[]);
    (0..48).chain([50]).for_each(|sequence| rig.hear_packet(7, sequence));
    rig.wait(250);
    (48..50).chain(51..60).for_each(|sequence| rig.hear_packet(7, sequence));
    assert_eq!((rig.stats().packets_received, rig.stats().packets_lost), (60, 0));
}

/// RFC 3550 A.1 takes whatever is within MAX_MISORDER for a duplicate, or as reordered.
#[test]
fn two_duplicates_in_a_pause_are_no_loss() {
    let mut rig = Rig::new(&[], &[]);
    (0..50).for_each(|sequence| rig.hear_packet(7, sequence));
    rig.wait(250);
    [10, 11].into_iter().chain(50..60).for_each(|sequence| rig.hear_packet(7, sequence));
    assert_eq!(rig.stats().packets_lost, 0);
}

#[test]
fn loss_is_counted_for_a_sender_that_starts_each_burst_alike() {
    let lost = [50, 90].map(|length| {
        let mut rig = Rig::new(&[], &[]);
        for _ in 0..4 {
            for sequence in 0..length {
                let timestamp = 320 * u32::from(sequence);
                let header = Header { ssrc: 7, sequence, timestamp, marker: sequence == 0, ..Header::default() };
                if !(40..45).contains(&sequence) {
                    rig.hear(header, NO_REQUEST, &[frame(8, 0)]);
                }
                rig.wait(20);
            }
            rig.wait(2000);
        }
        rig.stats().packets_lost
    });
    assert_eq!(lost, [20, 20]);
}

/// A link may send packets again, as at a handover. RFC 3550 A.1 takes these for duplicates.
#[test]
fn a_run_of_duplicates_is_no_loss() {
    let lost = [30..37, 30..38, 10..20].map(|copies| {
        let mut rig = Rig::new(&[], &[]);
        (0..50).chain(copies).chain(50..60).for_each(|sequence| rig.hear_packet(7, sequence));
        rig.stats().packets_lost
    });
    assert_eq!(lost, [0, 0, 0]);
}

/// Delivers one frame, and lets its 20 ms pass.
fn hear_in_time(rig: &mut Rig, sequence: u16, frames: u16, marker: bool) {
    let header = Header { ssrc: 7, sequence, timestamp: 320 * u32::from(frames), marker, ..Header::default() };
    rig.hear(header, NO_REQUEST, &[frame(8, 0)]);
    rig.wait(20);
}

#[test]
fn a_reused_number_does_not_make_up_for_the_loss_of_an_earlier_burst() {
    let mut rig = Rig::new(&[], &[]);
    for lost in [5, 10] {
        (0..50).filter(|&index| index != lost).for_each(|index| hear_in_time(&mut rig, index, index, index == 0));
        rig.wait(2000);
    }
    assert_eq!(rig.stats().packets_lost, 2);
}

#[test]
fn a_restart_whose_first_packets_are_reordered_is_no_loss() {
    let lost = [[30_001, 30_000, 30_002], [30_000, 30_002, 30_001]].map(|restart| {
        let mut rig = Rig::new(&[], &[]);
        (0..10).chain(restart).chain(30_003..30_010).for_each(|sequence| rig.hear_packet(7, sequence));
        rig.stats().packets_lost
    });
    assert_eq!(lost, [0, 0]);
}

/// The timestamps and the arrivals leave no room for a missing packet.
#[test]
fn a_short_jump_of_the_sequence_numbers_is_no_loss() {
    let lost = [50, 99, 100].map(|jump| {
        let mut rig = Rig::new(&[], &[]);
        (0..60).for_each(|index| hear_in_time(&mut rig, if index < 30 { index } else { index + jump }, index, false));
        rig.stats().packets_lost
    });
    assert_eq!(lost, [0, 0, 0]);
}

/// The sender's timestamps stand still between bursts.
#[test]
fn a_burst_on_a_new_time_base_is_no_jitter_though_its_marker_is_lost() {
    let mut rig = Rig::new(&[], &[]);
    (0..50).for_each(|index| hear_in_time(&mut rig, index, index, index == 0));
    rig.wait(20_000);
    (51..76).for_each(|index| hear_in_time(&mut rig, index, index, false));
    assert_eq!(rig.stats().jitter, Duration::ZERO);
}

#[test]
fn loss_is_counted_for_each_of_two_talkers_whose_packets_mingle() {
    let mut at_once = Rig::new(&[], &[]);
    for sequence in (0..50).filter(|sequence| sequence % 10 != 5) {
        at_once.hear_packet(7, sequence);
        at_once.hear_packet(8, 500 + sequence);
    }
    let mut in_turn = Rig::new(&[], &[]);
    for (ssrc, sequence) in [(7, 10), (7, 12), (8, 500), (7, 11), (8, 501)] {
        in_turn.hear_packet(ssrc, sequence);
    }
    assert_eq!((at_once.stats().packets_lost, in_turn.stats().packets_lost), (10, 0));
}

/// The loss after two bursts that both count from 0, while their timestamps run on. The first is 0 to 49.
fn lost_with_second_burst(sequences: impl Iterator<Item = u16>) -> u32 {
    let mut rig = Rig::new(&[], &[]);
    (0..50).for_each(|index| hear_in_time(&mut rig, index, index, index == 0));
    rig.wait(2000);
    sequences.for_each(|index| hear_in_time(&mut rig, index, 150 + index, index == 0));
    rig.stats().packets_lost
}

#[test]
fn a_duplicate_is_no_loss_where_a_burst_passes_the_last_number_of_the_one_before() {
    let lost = [49, 50, 51, 52, 53, 54].map(|twice| lost_with_second_burst((0..=twice).chain(twice..90)));
    assert_eq!(lost, [0; 6]);
}

#[test]
fn reordering_is_no_loss_where_a_burst_passes_the_last_number_of_the_one_before() {
    let mut rig = Rig::new(&[], &[]);
    (0..50).for_each(|index| hear_in_time(&mut rig, index, index, index == 0));
    rig.wait(2020);
    // The second burst is 20 ms later than the first, but for one packet.
    (0..49).chain([50, 49]).chain(51..90).for_each(|index| hear_in_time(&mut rig, index, 150 + index, index == 0));
    assert_eq!(rig.stats().packets_lost, 0);
}

#[test]
fn an_outage_is_loss_where_a_burst_passes_the_last_number_of_the_one_before() {
    assert_eq!([40, 50, 60].map(|end| lost_with_second_burst((0..end - 20).chain(end..90))), [20; 3]);
}

/// At a handover a link sends again all that was not acknowledged, whether or not it had come.
#[test]
fn a_missing_packet_that_comes_among_duplicates_is_no_loss() {
    let mut rig = Rig::new(&[], &[]);
    (0..43).chain(45..50).for_each(|index| hear_in_time(&mut rig, index, index, index == 0));
    (42..60).for_each(|sequence| rig.hear_packet(7, sequence));
    assert_eq!(rig.stats().packets_lost, 0);
}

/// RFC 6263 4.6: a keep-alive may be a packet of an unknown payload type.
#[test]
fn another_payload_is_no_loss_though_it_comes_in_the_next_talkers_turn() {
    let mut rig = Rig::new(&[], &[]);
    (0..10).for_each(|sequence| rig.hear_packet(7, sequence));
    (500..510).for_each(|sequence| rig.hear_packet(8, sequence));
    let other = Header { ssrc: 7, sequence: 10, timestamp: 3200, payload_type: 20, marker: false };
    rig.deliver(0, |out| other.encode(out));
    (11..20).for_each(|sequence| rig.hear_packet(7, sequence));
    assert_eq!(rig.stats().packets_lost, 0);
}
