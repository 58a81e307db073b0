//! The on-network floor participant (TS 24.380 6.2.4).

use std::time::Duration;

use mcptt_proto::{DropCause, Engine, Error, Floor, SipResponse};

use crate::octets::floor::*;
use crate::phone::*;
use crate::server::*;

const NO_PERMISSION: &str = "U: has no permission";

fn listening() -> Phone {
    in_use().then(|bob| bob.gets_mcpt(TAKEN, &[]))
}

fn requesting() -> Phone {
    in_use().then(|bob| bob.does(Engine::press))
}

fn talking() -> Phone {
    requesting().then(|bob| bob.gets_mcpt(GRANTED, &[]))
}

fn releasing() -> Phone {
    talking().then(|bob| bob.does(Engine::release))
}

fn queued() -> Phone {
    requesting().then(|bob| bob.gets_mcpt(POSITION_INFO, &[(QUEUE_INFO, &[2, 0])]))
}

fn asking() -> Phone {
    queued().then(|bob| bob.does(Engine::ask_queue_position))
}

fn offered() -> Phone {
    queued().then(|bob| bob.gets_mcpt(GRANTED, &[]))
}

/// Bob's own call with an implicit floor request, before its Connect.
fn asked_implicitly(answer: &str) -> Phone {
    let mut response = SipResponse::new(200);
    response.sdp = Some(ANSWER.replace("mc_queueing", answer));
    ready().then(|bob| bob.calls(to_group().talk(true)).gets_response(&response))
}

#[test]
fn a_message_with_the_ack_bit_gets_a_floor_ack_in_every_state() {
    for state in [in_use, requesting, talking, releasing, queued] {
        let mut bob = state();
        bob.gets_mcpt(IDLE | WANTS_ACK, &[]).sent("Ack").with(&[(SOURCE, &[0, 0]), (MESSAGE_TYPE, &[IDLE, 0])]);
        assert_eq!(bob.octets()[4..8], 2222_u32.to_be_bytes());
    }
}

// 2: start-stop

#[test]
fn a_call_with_an_implicit_request_starts_pending_with_t101() {
    let mut bob = asked_implicitly("mc_implicit_request");
    bob.gets_mcpc(QUIET_CONNECT, &[GROUP_CALL]).sent("").told("connected, requesting").is("U: pending Request");
    bob.repeats("Request", T101, C101);
}

#[test]
fn floor_messages_that_overtake_the_connect_are_replayed() {
    let mut bob = asked_implicitly("mc_implicit_request");
    bob.gets_mcpt(GRANTED | WANTS_ACK, &[]).did_nothing();
    bob.gets_mcpc(CONNECT, &[GROUP_CALL]).sent("Acknowledge(0), Ack").told("connected, requesting, granted");
}

#[test]
fn an_own_call_without_an_implicit_request_starts_without_permission() {
    referred().gets_mcpc(QUIET_CONNECT, &[GROUP_CALL]).told("connected").is(NO_PERMISSION).waits(T103).did_nothing();
}

#[test]
fn an_incoming_call_starts_without_permission() {
    assert_eq!(in_use().is(NO_PERMISSION).cannot(SPEAK), Error::NoFloor);
}

// 3: has no permission

#[test]
fn idle_is_reported_and_stops_t103() {
    listening().gets_mcpt(IDLE, &[]).told("idle").waits(T103).did_nothing();
}

#[test]
fn taken_names_the_talker_and_starts_t103() {
    let mut bob = in_use();
    bob.gets_mcpt(TAKEN, &[(GRANTED_PARTY, b"sip:c@x")]).told("taken");
    bob.gets_mcpt(TAKEN, &[(GRANTED_PARTY, ANN.as_bytes())]).told("taken");
    assert!(matches!(&bob.info().floor, Floor::Taken { talker: Some(talker), .. } if talker.as_str() == ANN));
    bob.after(T103).told("idle");
}

#[test]
fn speech_is_played_and_restarts_t103() {
    listening().waits(1000).gets_relayed_rtp().played(1).after(T103).told("idle");
}

#[test]
fn a_press_sends_a_request_of_at_most_the_priority_agreed() {
    let mut bob = in_use();
    bob.does(Engine::press).sent("Request").with(&[(INDICATOR, &[0x84, 0]), (PRIORITY, &[]), (USER, &[])]);
    bob.told("requesting").is("U: pending Request");
    let mut bob = Phone::bob("floor-priority=9");
    bob.sets_up_session(PORT, &ANSWER.replace("mc_queueing", "mc_priority=4"))
        .gets_mcpc(CONNECT, &[GROUP_CALL])
        .clear();
    bob.does(Engine::press).sent("Request").with(&[(INDICATOR, &[0x80, 0]), (PRIORITY, &[4, 0])]);
}

#[test]
fn t103_ends_the_burst() {
    listening().after(T103).sent("").told("idle").is(NO_PERMISSION);
}

// 4: pending Request

#[test]
fn a_grant_gives_permission_under_the_ssrc_that_it_names() {
    let mut bob = listening().then(|bob| bob.does(Engine::press));
    bob.gets_mcpt(GRANTED, &[(DURATION, &[0, 30]), (SSRC, b"mine\0\0")]).told("granted").is("U: has permission");
    assert!(matches!(bob.info().floor, Floor::Granted { limit, .. } if limit == Some(Duration::from_secs(30))));
    assert_eq!(&bob.waits(T103).speaks().sent("RTP").told("").octets()[8..12], b"mine");
}

#[test]
fn a_grant_in_the_sdp_answer_gives_permission() {
    let mut bob = asked_implicitly("mc_granted;mc_ssrc=3333");
    bob.gets_mcpc(QUIET_CONNECT, &[GROUP_CALL]).told("connected, granted");
    assert_eq!(bob.speaks().sent("RTP").octets()[8..12], 3333_u32.to_be_bytes());
}

#[test]
fn a_denial_is_reported_and_stops_t101() {
    let mut bob = requesting();
    bob.gets_mcpt(DENY, &[(CAUSE, b"\0\x05listen only")]).told("denied(receive_only), idle").is(NO_PERMISSION);
    bob.waits(T101).did_nothing();
}

#[test]
fn the_request_is_repeated_on_t101() {
    requesting().repeats("Request", T101, C101).is("U: pending Request");
}

#[test]
fn the_request_times_out_at_the_c101_limit() {
    requesting().repeats("Request", T101, C101).after(T101).sent("").told("timed_out, idle").is(NO_PERMISSION);
}

#[test]
fn speech_while_requesting_is_played_and_restarts_t103() {
    let mut bob = requesting();
    bob.gets_relayed_rtp().played(1).gets_mcpt(DENY, &[]).told("denied(unspecified), taken").after(T103).told("idle");
    let mut bob = requesting();
    bob.gets_relayed_rtp().gets_mcpt(IDLE, &[]).gets_mcpt(DENY, &[]).told("denied(unspecified), idle");
}

#[test]
fn releasing_withdraws_the_request() {
    requesting()
        .does(Engine::release)
        .sent("Release")
        .told("idle")
        .is("U: pending Release")
        .after(T100)
        .sent("Release");
}

#[test]
fn position_info_queues_the_request() {
    let mut bob = requesting();
    bob.gets_mcpt(POSITION_INFO, &[(QUEUE_INFO, &[253, 0])])
        .told("queued(253)")
        .is("U: queued")
        .waits(T103)
        .did_nothing();
}

#[test]
fn taken_ends_an_ordinary_request_but_not_one_that_may_pre_empt() {
    requesting().gets_mcpt(TAKEN, &[]).told("denied(another_talker), taken").after(T103).sent("").told("idle");
    requesting().sets("floor-priority=1").gets_mcpt(TAKEN, &[]).after(T101).sent("Request").told("");
    requesting().gets_mcpt(TAKEN, &[(INDICATOR, &[0x10, 0])]).told("emergency(started)").is("U: pending Request");
}

// 5: has permission

#[test]
fn speech_is_sent() {
    let mut bob = talking();
    assert_eq!((bob.speaks().sent("RTP").last[0].port, bob.last[0].to), (PORT, (SERVER, 30000).into()));
}

#[test]
fn releasing_stops_speech_and_sends_a_release() {
    let mut bob = talking();
    bob.does(Engine::release).sent("Release").told("idle").is("U: pending Release");
    assert_eq!(bob.cannot(SPEAK), Error::NoFloor);
}

#[test]
fn a_revoke_drops_buffered_speech_and_sends_a_release() {
    let mut bob = talking();
    bob.sets("ptime=100ms").speaks().gets_mcpt(REVOKE, &[(CAUSE, &[0, 4])]).sent("Release");
    bob.told("revoked(pre_empted), idle").is("U: pending Release").does(Engine::release).did_nothing();
}

#[test]
fn a_repeated_grant_is_only_acknowledged() {
    talking().gets_mcpt(GRANTED | WANTS_ACK, &[]).sent("Ack").told("").dropped(DropCause::Unexpected, 0);
}

#[test]
fn idle_and_taken_about_other_talkers_leave_the_permission() {
    let mut bob = talking();
    bob.gets_mcpt(TAKEN, &[]).gets_relayed_rtp().played(1).gets_mcpt(IDLE, &[]).did_nothing().speaks().sent("RTP");
    bob.gets_mcpt(ACK, &[]).dropped(DropCause::Unexpected, 0);
}

// 6: pending Release

#[test]
fn the_release_is_repeated_on_t100() {
    releasing().repeats("Release", T100, C100).is("U: pending Release");
}

#[test]
fn the_release_is_given_up_at_the_c100_limit() {
    releasing().repeats("Release", T100, C100).after(T100).did_nothing().is(NO_PERMISSION);
}

#[test]
fn idle_confirms_the_release() {
    releasing().gets_mcpt(IDLE, &[]).is(NO_PERMISSION).waits(T100).did_nothing();
}

#[test]
fn taken_confirms_the_release_and_starts_t103() {
    releasing().gets_mcpt(TAKEN, &[]).told("taken").is(NO_PERMISSION).after(T103).sent("").told("idle");
}

#[test]
fn speech_while_releasing_is_played_and_leaves_t100_running() {
    releasing().gets_relayed_rtp().played(1).told("taken").after(T100).sent("Release");
}

#[test]
fn a_revoke_while_releasing_is_reported() {
    releasing().gets_mcpt(REVOKE, &[]).sent("").told("revoked(unspecified)").is("U: pending Release");
}

#[test]
fn a_grant_while_releasing_is_only_acknowledged() {
    releasing().gets_mcpt(GRANTED | WANTS_ACK, &[]).sent("Ack").told("").dropped(DropCause::Unexpected, 0);
}

// 9: queued

#[test]
fn speech_while_queued_is_played_and_restarts_t103() {
    let mut bob = queued();
    bob.gets_relayed_rtp().played(1).did_nothing().does(Engine::release).told("taken").gets_mcpt(ACK, &[]);
    bob.waits(T103 - 1).told("").waits(1).told("idle");
}

#[test]
fn taken_while_queued_starts_t103() {
    queued().gets_mcpt(TAKEN, &[]).is("U: queued").gets_mcpt(DENY, &[]).told("denied(unspecified), taken");
    queued().gets_mcpt(TAKEN, &[]).waits(T103).gets_mcpt(DENY, &[]).told("denied(unspecified), idle");
}

#[test]
fn a_grant_while_queued_is_offered_to_the_user() {
    let mut bob = asking();
    bob.gets_mcpt(GRANTED, &[]).told("offered").is("U: queued").waits(T104).did_nothing();
    assert_eq!(bob.cannot(SPEAK), Error::NoFloor);
}

#[test]
fn idle_ends_the_wait_unless_the_grant_follows_it() {
    asking().gets_mcpt(IDLE, &[]).did_nothing().after(500).told("denied(unspecified), idle").is(NO_PERMISSION);
    queued().gets_mcpt(IDLE, &[]).gets_mcpt(GRANTED, &[]).told("offered");
    queued().gets_mcpt(IDLE, &[]).gets_mcpt(TAKEN, &[]).waits(T104).did_nothing().is("U: queued");
}

#[test]
fn deny_or_a_cancel_notification_ends_the_wait() {
    for subtype in [DENY, QUEUED_REQUESTS] {
        let mut bob = asking();
        bob.gets_mcpt(subtype, &[(QUEUE_PURPOSE, &[0, 2])]).told("denied(unspecified), idle").is(NO_PERMISSION);
        bob.waits(T104).did_nothing();
    }
    queued().gets_mcpt(QUEUED_REQUESTS, &[(QUEUE_PURPOSE, &[0, 1])]).did_nothing();
}

#[test]
fn releasing_withdraws_the_queued_request() {
    for mut bob in [asking(), offered()] {
        bob.does(Engine::release).sent("Release").is("U: pending Release").waits(T132).sent("Release");
    }
}

#[test]
fn position_info_is_reported_and_stops_t104() {
    asking().gets_mcpt(POSITION_INFO, &[(QUEUE_INFO, &[1, 0])]).told("queued(1)").waits(T104).did_nothing();
}

#[test]
fn the_user_asks_for_the_position_unless_the_floor_is_offered() {
    queued().does(Engine::ask_queue_position).sent("Position Request").told("");
    assert!(matches!(offered().cannot(Engine::ask_queue_position), Error::WrongState(_)));
}

#[test]
fn the_position_request_is_repeated_on_t104() {
    asking().repeats("Position Request", T104, C104).is("U: queued");
}

#[test]
fn the_queued_request_is_released_at_the_c104_limit() {
    let mut bob = asking();
    bob.repeats("Position Request", T104, C104).after(T104).sent("Release").told("timed_out, idle");
    bob.is("U: pending Release");
}

#[test]
fn a_press_takes_up_the_offered_floor() {
    offered().does(Engine::press).sent("").told("granted").waits(T132).speaks().sent("RTP");
}

#[test]
fn t132_releases_the_offered_floor_once() {
    offered().after(T132).sent("Release").told("timed_out, idle").is(NO_PERMISSION).waits(T103).did_nothing();
}

// 7, 8: release of the call

#[test]
fn leaving_the_call_stops_floor_messages_speech_and_timers() {
    for state in [listening, requesting, releasing, asking, offered] {
        let mut bob = state().then(|bob| bob.does(Engine::hang_up));
        bob.gets_mcpt(IDLE | WANTS_ACK, &[]).gets_relayed_rtp().played(0).waits(T103).did_nothing();
    }
}

#[test]
fn the_end_of_the_call_frees_the_participant() {
    for state in [listening, requesting, talking, releasing, asking, offered] {
        state().gets_mcpc(QUIET_DISCONNECT, &[GROUP_CALL]).sent("").told("ended(disconnected)").is_at_rest();
    }
}

// Departures

#[test]
fn d18_a_press_while_releasing_asks_again() {
    releasing().does(Engine::press).sent("Request").told("requesting").after(T101).sent("Request");
}

#[test]
fn d19_the_answer_to_a_request_that_timed_out_is_taken_or_given_back() {
    let timed_out = || requesting().then(|bob| bob.waits(C101 * T101));
    timed_out().gets_mcpt(GRANTED, &[]).told("granted");
    timed_out().gets_mcpt(POSITION_INFO, &[]).told("queued");
    for subtype in [GRANTED, POSITION_INFO] {
        timed_out().does(Engine::release).gets_mcpt(subtype, &[]).sent("Release").told("").is("U: pending Release");
    }
}

#[test]
fn floor_idle_ends_an_offer_of_the_floor() {
    offered().gets_mcpt(IDLE, &[]).told("denied(unspecified), idle").is("U: has no permission");
}

#[test]
fn d27_a_repeated_floor_idle_does_not_prolong_the_wait_for_the_grant() {
    let mut bob = queued().then(|bob| bob.gets_mcpt(IDLE, &[]).waits(300).gets_mcpt(IDLE, &[]));
    bob.after(200).told("denied(unspecified), idle");
}
