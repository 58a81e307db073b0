use std::time::Duration;

use mcptt_voice::{Frame, MAX_STREAMS, clip, microphone};
use rand_chacha::ChaCha8Rng;
use rand_core::{Rng, SeedableRng};

use crate::rig::{Packet, Rig, burst, frames, jitter};
use crate::{LOUD_AND_CLEAR, MAYDAY, RADIO_CHECK, pcm, rms, tone};

#[track_caller]
fn assert_heard(source: &[i16], heard: &[i16]) {
    let score = clip::similarity(source, heard);
    assert!(score > 0.9, "{score}");
}

#[test]
fn a_clean_link_plays_every_sample_from_first_to_last_untouched() {
    let rig = Rig::playing(&burst(&frames(RADIO_CHECK), 7, 100));
    assert!(rig.heard == pcm(RADIO_CHECK));
    assert!(rig.first_heard.unwrap() <= 130);
    let stats = rig.stats();
    assert_eq!((stats.played, stats.concealed, stats.late), (frames(RADIO_CHECK).len() as u64, 0, 0));
}

#[test]
fn any_rate_and_chunk_size_is_served() {
    for (rate, chunk) in [(8000, 1), (44_100, 10), (48_000, 23), (16_000, 100), (96_000, 400)] {
        let mut rig = Rig::new(rate, chunk);
        rig.play(&burst(&frames(MAYDAY), 7, 13));
        assert_eq!(rig.stats().concealed, 0, "{rate} Hz, {chunk} ms");
        assert_heard(&pcm(MAYDAY), &clip::resample(&rig.heard, rate, 16_000).unwrap());
    }
}

#[test]
fn resampling_adds_only_its_filter_to_the_delay() {
    let onset = |rate: u32| {
        let mut rig = Rig::new(rate, 10);
        rig.play(&burst(&frames(&clip::encode(&tone(500.0, 16_000, 3200), 8)), 7, 1000));
        let loud = rig.heard.iter().position(|sample| sample.abs() > 5000).unwrap();
        rig.first_heard.unwrap() as f64 + loud as f64 * 1000.0 / f64::from(rate)
    };
    for rate in [8000, 44_100, 48_000] {
        let added = onset(rate) - onset(16_000);
        assert!(added < if rate == 8000 { 4.5 } else { 2.5 }, "{rate} Hz: {added} ms");
    }
}

#[test]
fn packets_of_several_frames_play_without_a_gap() {
    for size in [2, 3, 5, 12] {
        let mut packets = burst(&frames(RADIO_CHECK)[..60], 7, 0);
        for (packet, index) in packets.iter_mut().zip(0..) {
            (packet.at, packet.sequence, packet.marker) =
                (20 * size * (index / size), (index / size) as u16, index == 0);
        }
        let rig = Rig::playing(&packets);
        assert!(rig.heard == pcm(RADIO_CHECK)[..60 * 320], "{size} frames: {:?}", rig.stats());
    }
}

#[test]
fn a_burst_of_one_frame_is_played() {
    assert_eq!(Rig::playing(&burst(&frames(MAYDAY)[..1], 7, 0)).heard.len(), 320);
}

#[test]
fn reordered_frames_are_put_in_order_even_the_first() {
    let mut packets = burst(&frames(MAYDAY), 7, 0);
    for packet in packets.iter_mut().step_by(2) {
        packet.at += 25;
    }
    let rig = Rig::playing(&packets);
    assert_eq!((rig.stats().played, rig.stats().concealed), (packets.len() as u64, 0));
    assert_heard(&pcm(MAYDAY), &rig.heard);
}

#[test]
fn duplicates_are_played_once_however_late() {
    let packets = burst(&frames(MAYDAY), 7, 0);
    let copies = |delay| packets.iter().map(move |packet| Packet { at: packet.at + delay, ends: false, ..*packet });
    let rig = Rig::playing(&copies(1).chain(copies(300)).chain(packets.clone()).collect::<Vec<_>>());
    assert!(rig.heard == pcm(MAYDAY));
    assert_eq!((rig.stats().duplicates, rig.stats().late), (2 * packets.len() as u64, 0));
}

#[test]
fn a_lost_frame_is_concealed_with_sound_and_counted_late_if_it_turns_up() {
    let file = clip::encode(&tone(200.0, 16_000, 16_000), 8);
    let mut packets = burst(&frames(&file), 7, 0);
    packets[30].at += 300;
    let rig = Rig::playing(&packets);
    assert_eq!((rig.stats().concealed, rig.stats().late), (1, 1));
    assert!(rms(&rig.heard[30 * 320 + 100..31 * 320]) > 3000.0);
}

#[test]
fn a_stall_in_the_network_loses_no_word() {
    for stall in [100, 180, 600, 3000] {
        let mut packets = burst(&frames(RADIO_CHECK), 7, 0);
        packets[25..].iter_mut().for_each(|packet| packet.at = packet.at.max(500 + stall));
        let rig = Rig::playing(&packets);
        assert_eq!(rig.stats().played, packets.len() as u64, "{stall} ms");
        assert_heard(&pcm(RADIO_CHECK), &rig.heard);
    }
}

#[test]
fn concealing_a_frame_that_was_only_late_leaves_no_trace_in_the_decoder() {
    let file = clip::encode(&tone(200.0, 16_000, 16_000), 8);
    let mut packets = burst(&frames(&file)[..40], 7, 0);
    packets[30..].iter_mut().for_each(|packet| packet.at = packet.at.max(680));
    let rig = Rig::playing(&packets);
    assert_eq!(rig.stats().concealed, 3);
    assert!(rig.heard.ends_with(&pcm(&file)[30 * 320 + 80..40 * 320]));
}

#[test]
fn frames_overtaken_by_the_end_of_their_burst_are_played() {
    let mut packets = burst(&frames(MAYDAY)[..40], 7, 0);
    (packets[36].ends, packets[39].ends) = (true, false);
    packets[37..].iter_mut().for_each(|packet| packet.at += 90);
    let rig = Rig::playing(&packets);
    assert_eq!(rig.stats().played, 40);
    assert_heard(&pcm(MAYDAY)[..40 * 320], &rig.heard);
}

#[test]
fn a_burst_without_an_end_fades_out_and_is_no_loss() {
    let mut packets = burst(&frames(MAYDAY)[..30], 7, 0);
    packets[29].ends = false;
    let rig = Rig::playing(&packets);
    assert_eq!((rig.heard.len(), rig.stats().concealed), (40 * 320, 0));
    assert!(rms(&rig.heard[39 * 320..]) < 30.0);
}

#[test]
fn speech_sent_in_one_go_is_all_played_and_the_next_talker_waits_for_it() {
    let mut packets = burst(&frames(RADIO_CHECK), 7, 0);
    packets.iter_mut().for_each(|packet| packet.at = 0);
    packets.extend(burst(&frames(MAYDAY), 8, 100));
    let rig = Rig::playing(&packets);
    let source = [pcm(RADIO_CHECK), pcm(MAYDAY)].concat();
    assert_eq!(rig.stats().played, packets.len() as u64);
    assert_heard(&source, &rig.heard);
    assert!(rig.heard.len() < source.len() && rig.heard.len() > source.len() * 3 / 4);
}

#[test]
fn a_talker_is_heard_again_whatever_its_timestamps_do_between_bursts() {
    let first = burst(&frames(MAYDAY), 7, 0);
    let end = first.last().unwrap().at + 20;
    for pause in [0, 100, 700, 9000] {
        for jump in [0, -16 * pause as i32, -16 * (end + pause) as i32, 48_007, i32::MIN] {
            let mut second = burst(&frames(MAYDAY), 7, end + pause);
            second.iter_mut().for_each(|packet| packet.timestamp = packet.timestamp.wrapping_add_signed(jump));
            let rig = Rig::playing(&[first.clone(), second].concat());
            assert!(rig.heard == pcm(MAYDAY).repeat(2), "{pause} ms, {jump}: {:?}", rig.stats());
        }
    }
}

#[test]
fn calls_and_simultaneous_talkers_are_mixed() {
    for stream in [1, 2] {
        let mut other = burst(&frames(MAYDAY), 8, 0);
        other.iter_mut().for_each(|packet| packet.stream = stream);
        let rig = Rig::playing(&[burst(&frames(LOUD_AND_CLEAR), 7, 0), other].concat());
        let (a, b) = (pcm(LOUD_AND_CLEAR), pcm(MAYDAY));
        if stream == 2 {
            assert_heard(&a.iter().zip(&b).map(|(a, b)| a.saturating_add(*b)).collect::<Vec<_>>(), &rig.heard);
        }
        assert_eq!(rig.stats().played as usize, (a.len() + if stream == 1 { b.len() } else { 0 }) / 320);
        assert!(rig.heard.len() < a.len().max(b.len()) + 4800);
    }
}

#[test]
fn the_delay_grows_with_jitter_and_falls_after_it() {
    let speech = [frames(RADIO_CHECK), frames(MAYDAY)].concat();
    let mut rig = Rig::new(16_000, 5);
    let mut talk = |most| {
        let mut packets = burst(&speech, 7, rig.now);
        jitter(&mut packets, most);
        let before = rig.feed.stats(1).unwrap_or_default();
        rig.play(&packets);
        (rig.stats().delay.as_millis(), rig.stats().concealed - before.concealed)
    };
    talk(100);
    let (delay, concealed) = talk(100);
    assert!((95..=150).contains(&delay) && concealed == 0, "{delay} ms, {concealed}");
    let (delay, _) = (0..6).map(|_| talk(0)).last().unwrap();
    assert!(delay <= 15, "{delay} ms");
}

#[test]
fn clock_drift_neither_starves_nor_swells_the_buffer() {
    let phrase = frames(&clip::encode(&[pcm(MAYDAY), vec![0; 4800]].concat(), 0));
    for per_mille in [995, 1005] {
        let mut packets = burst(&phrase.repeat(40), 7, 0);
        packets.iter_mut().for_each(|packet| packet.at = packet.at * per_mille / 1000);
        let stats = Rig::playing(&packets).stats();
        assert_eq!((stats.played, stats.concealed), (packets.len() as u64, 0), "{per_mille}");
        assert!(stats.delay < Duration::from_millis(80), "{per_mille}: {stats:?}");
    }
}

#[test]
fn a_dtx_pause_keeps_its_length_and_is_no_loss() {
    let source = [pcm(MAYDAY), vec![0; 24_000], pcm(RADIO_CHECK)].concat();
    let (mut microphone, mut capture) = microphone(16_000).unwrap();
    capture.set_dtx(true);
    capture.start();
    let frame = |chunk| (microphone.push(chunk), capture.next_frame().unwrap()).1;
    let coded: Vec<Frame> = source.chunks(320).map(frame).collect();
    let mut packets = burst(&coded, 7, 0);
    packets.retain(|packet| packet.frame.frame_type() != 15);
    assert!(packets.len() < coded.len() - 40);
    let rig = Rig::playing(&packets);
    assert_eq!((rig.heard.len(), rig.stats().concealed), (source.len(), 0));
    assert_heard(&source, &rig.heard);
}

#[test]
fn an_app_that_stalls_hears_nothing_stale_and_then_hears_again() {
    let mut rig = Rig::new(16_000, 20);
    let packets = burst(&frames(MAYDAY).repeat(40), 7, 0);
    packets[..50].iter().for_each(|packet| rig.push(packet));
    rig.pull();
    packets[50..].iter().for_each(|packet| rig.push(packet));
    rig.now = 120_000;
    rig.heard.clear();
    rig.play(&burst(&frames(RADIO_CHECK), 8, 120_020));
    assert_eq!(rig.stats().dropped + rig.stats().played, (packets.len() + frames(RADIO_CHECK).len()) as u64);
    assert!(rig.heard.len() <= pcm(RADIO_CHECK).len() + 320);
    assert_heard(&pcm(RADIO_CHECK), &rig.heard);
}

#[test]
fn streams_are_bounded_and_a_silent_one_makes_room() {
    let mut rig = Rig::new(16_000, 20);
    let packet = burst(&frames(MAYDAY), 7, 0)[0];
    (0..=MAX_STREAMS as u32).for_each(|stream| rig.push(&Packet { stream, ..packet }));
    let extra = MAX_STREAMS as u32;
    assert_eq!(rig.feed.stats(extra), None);
    rig.feed.end_stream(3);
    rig.push(&Packet { stream: extra, ..packet });
    assert!(rig.feed.stats(3).is_none() && rig.feed.stats(extra).is_some());
    rig.play(&[Packet { stream: 99, at: 2000, ..packet }]);
    assert_eq!(rig.feed.stats(99).unwrap().played, 1);
}

#[test]
fn what_is_queued_outlives_its_stream_and_the_feed() {
    let mut rig = Rig::new(16_000, 20);
    burst(&frames(MAYDAY)[10..15], 7, 0).iter().for_each(|packet| rig.push(packet));
    rig.feed.end_stream(1);
    let Rig { mut speaker, feed, .. } = rig;
    drop(feed);
    assert!(!speaker.is_finished());
    let speech: usize = (0..20).map(|_| speaker.pull_f32(&mut [0.0; 160])).sum();
    assert_eq!((speech, speaker.is_finished()), (5 * 320, true));
}

#[test]
fn garbage_harms_neither_the_speaker_nor_the_next_talker() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut packets = Vec::new();
    for i in 0..20_000_u32 {
        let mut octets = [0; 61];
        rng.fill_bytes(&mut octets);
        let (dice, wild) = (rng.next_u32(), rng.next_u32());
        let Some(frame) = Frame::new(&octets) else { continue };
        packets.push(Packet {
            at: u64::from(i) * 10,
            stream: 1,
            ssrc: if dice % 50 == 0 { wild % 9 } else { 0 },
            timestamp: if dice % 97 == 0 { wild } else { i * 160 + wild % 2000 },
            sequence: if dice % 89 == 0 { wild as u16 } else { i as u16 },
            marker: dice % 31 == 0,
            frame,
            ends: dice % 201 == 0,
        });
    }
    let mut rig = Rig::playing(&packets);
    assert!(rig.stats().played > 2000, "{:?}", rig.stats());
    rig.heard.clear();
    rig.play(&burst(&frames(MAYDAY), 77, rig.now));
    assert_heard(&pcm(MAYDAY), &rig.heard);
}

#[test]
fn a_backlog_that_comes_at_once_and_shuffled_is_played_whole() {
    for seed in 0..20 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut packets = burst(&frames(RADIO_CHECK)[..60], 7, 0);
        packets.iter_mut().for_each(|packet| packet.at = packet.at.max(1000) + random.next_u64() % 4);
        let stats = Rig::playing(&packets).stats();
        assert_eq!(stats.played, 60, "seed {seed}: {stats:?}");
    }
}

/// How many of 60 frames are played, when a second of them comes at once and its first few a millisecond later.
fn played_of_a_backlog(overtaken: usize, chunk: u64) -> u64 {
    let mut packets = burst(&frames(RADIO_CHECK)[..60], 7, 0);
    packets.iter_mut().for_each(|packet| packet.at = packet.at.max(1000));
    packets[..overtaken].iter_mut().for_each(|packet| packet.at += 1);
    let mut rig = Rig::new(16_000, chunk);
    rig.play(&packets);
    rig.stats().played
}

#[test]
fn the_overtaken_first_frame_of_a_backlog_is_played_whatever_the_chunk_size() {
    assert_eq!([5, 10, 20, 40].map(|chunk| played_of_a_backlog(1, chunk)), [60; 4]);
}

#[test]
fn the_first_frames_of_a_backlog_are_played_though_the_rest_overtakes_them_together() {
    assert_eq!([1, 2, 3, 10, 20].map(|overtaken| played_of_a_backlog(overtaken, 5)), [60; 5]);
}
