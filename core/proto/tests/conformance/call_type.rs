//! Call type control, Q0 to Q2 (TS 24.379 11.2.3.4).

use mcptt_proto::{Engine, Error};

use crate::octets::*;
use crate::peer::*;
use crate::phone::*;

/// The default ProSe per-packet priorities.
const ORDINARY: Option<u8> = Some(1);
const URGENT: Option<u8> = Some(8);

/// Q2, with Bob's upgrade unanswered.
fn upgrading() -> Phone {
    callee().then(|bob| bob.does(Engine::emergency))
}

/// Q2 by Bob's upgrade.
fn own_emergency() -> Phone {
    upgrading().then(|bob| bob.gets_accept(SDP))
}

/// Q2 by Ann's upgrade, which moved her speech to another port.
fn anns_emergency() -> Phone {
    callee().then(|bob| bob.gets_setup(EMERGENCY, &SDP.replace("audio 40000", "audio 50000")))
}

/// Q1, with Bob's cancel unanswered.
fn cancelling() -> Phone {
    anns_emergency().then(|bob| bob.does(Engine::cancel_emergency))
}

/// The port and the priority that Bob's speech gets.
fn speech(bob: &mut Phone) -> (u16, Option<u8>) {
    bob.does(Engine::press).gets_floor(floor::GRANTED, &[(floor::USER, BOB.as_bytes())]).clear().speaks().sent("RTP");
    let route = (bob.last[0].to.port(), bob.last[0].priority);
    bob.does(Engine::release).clear();
    route
}

#[test]
fn an_emergency_call_is_set_up_with_its_type_and_priority() {
    let mut bob = Phone::bob("");
    bob.calls(to_ann().emergency(true)).sent("SETUP");
    assert_eq!((&bob.octets()[3..5], bob.last[0].priority, bob.info().emergency), (&EMERGENCY[..], URGENT, true));
}

#[test]
fn an_ordinary_call_is_set_up_with_its_type_and_priority() {
    let mut bob = Phone::bob("");
    bob.calls(to_ann()).sent("SETUP");
    assert_eq!((&bob.octets()[3..5], bob.last[0].priority, bob.info().emergency), (&AUTOMATIC[..], ORDINARY, false));
}

#[test]
fn an_emergency_needs_the_profiles_permission() {
    let (name, setting) = ("allow-emergency-private-call", "allow-emergency-private-call=false");
    assert_eq!(Phone::bob(setting).cannot_call(to_ann().emergency(true)), Error::NotAuthorised(name));
    assert_eq!(caller().sets(setting).cannot(Engine::emergency), Error::NotAuthorised(name));
    Phone::bob(setting).gets_setup(EMERGENCY, SDP).sent("ACCEPT");
}

#[test]
fn the_callee_takes_the_type_that_it_receives() {
    for (call_type, emergency, priority) in [(AUTOMATIC, false, ORDINARY), (EMERGENCY, true, URGENT)] {
        let mut bob = Phone::bob("");
        bob.gets_setup(call_type, SDP).sent("ACCEPT");
        assert_eq!((bob.info().emergency, bob.last[0].priority), (emergency, priority));
    }
}

#[test]
fn an_ordinary_call_that_connects_enters_q1() {
    calling(to_ann()).gets_accept(SDP).is("Q1");
    accepted().gets(ACCEPT_ACK).is("Q1");
}

#[test]
fn an_emergency_call_that_connects_enters_q2_and_starts_tfp8() {
    let caller = calling(to_ann().emergency(true)).then(|bob| bob.gets_accept(SDP));
    let callee =
        Phone::bob("").then(|bob| bob.gets_setup(EMERGENCY, SDP).gets(ACCEPT_ACK).gets_floor(floor::RELEASE, &[]));
    for mut bob in [caller, callee] {
        bob.is("Q2").after(TFP8).told("emergency(expired)");
    }
}

#[test]
fn an_upgrade_repeats_the_identifier_and_makes_its_sender_the_caller() {
    let mut bob = callee();
    bob.does(Engine::emergency).sent("SETUP").told("").is("Q2");
    assert!(bob.octets().starts_with(&monp(SETUP, 0x1234, &EMERGENCY, &[BOB, ANN])));
    assert_eq!(bob.last[0].priority, URGENT);
    bob.does(Engine::emergency).did_nothing();
}

#[test]
fn the_upgrade_of_a_manual_call_is_automatic() {
    let mut bob = calling(to_ann().manual(true)).then(|bob| bob.gets_accept(SDP));
    assert_eq!(bob.does(Engine::emergency).sent("SETUP").octets()[3..5], EMERGENCY);
}

#[test]
fn an_upgrade_stops_tfp6() {
    cancelling().does(Engine::emergency).sent("SETUP").gets_accept(SDP).clear().waits(CFP6 * TFP6).did_nothing();
}

#[test]
fn the_upgrade_is_repeated_on_tfp1() {
    upgrading().repeats("SETUP", TFP1, CFP1).is("Q2");
}

#[test]
fn every_accept_of_the_upgrade_is_acknowledged_and_the_first_starts_tfp8() {
    let mut bob = upgrading();
    bob.gets_accept(&SDP.replace("audio 40000", "audio 50000")).sent("ACCEPT ACK").told("emergency(started)");
    assert_eq!(speech(&mut bob), (50000, URGENT));
    bob.waits(1000).gets_accept(SDP).sent("ACCEPT ACK").told("").after(TFP8 - 1000).told("emergency(expired)");
}

#[test]
fn a_rejected_upgrade_leaves_an_ordinary_call() {
    let mut bob = upgrading();
    bob.gets_reject(1).sent("").told("emergency(refused)").is("Q1").is("P4").waits(CFP1 * TFP1).did_nothing();
    assert_eq!((speech(&mut bob), bob.info().emergency), ((40000, ORDINARY), false));
}

#[test]
fn the_upgrade_is_given_up_at_the_cfp1_limit() {
    upgrading().repeats("SETUP", TFP1, CFP1).after(TFP1).is("Q0").told("ended(unreachable)");
}

#[test]
fn the_peers_upgrade_is_accepted_and_makes_the_peer_the_caller() {
    let mut bob = caller();
    bob.gets_setup(EMERGENCY, SDP).sent("ACCEPT").told("emergency(started)").is("Q2");
    assert!(bob.octets().starts_with(&monp(ACCEPT, bob.call_id, &[], &[ANN, BOB])));
    assert_eq!((bob.last[0].priority, bob.info().emergency), (URGENT, true));
    assert_eq!(speech(&mut anns_emergency()), (50000, URGENT));
}

#[test]
fn a_repeated_upgrade_is_accepted_again_without_restarting_tfp8() {
    let mut bob = anns_emergency();
    bob.waits(1000).gets_setup(EMERGENCY, SDP).sent("ACCEPT").told("").after(TFP8 - 1000).told("emergency(expired)");
}

#[test]
fn the_peers_upgrade_stops_tfp6() {
    cancelling().gets_setup(EMERGENCY, SDP).sent("ACCEPT").told("emergency(started)").waits(1000).did_nothing();
}

#[test]
fn an_upgrade_without_usable_media_is_rejected_and_changes_nothing() {
    caller().gets_setup(EMERGENCY, NO_AMR_WB).sent("REJECT(MEDIA FAILURE)").told("").is("Q1").is("P4");
    own_emergency().gets_setup(EMERGENCY, NO_AMR_WB).sent("REJECT(MEDIA FAILURE)").told("").is("Q2");
}

#[test]
fn a_cancel_keeps_the_priority_until_it_is_acknowledged() {
    let mut bob = own_emergency();
    bob.does(Engine::cancel_emergency).sent("CANCEL").told("emergency(cancelled)").is("Q1");
    assert_eq!((bob.octets(), bob.last[0].priority), (&monp(CANCEL, 0x1234, &[], &[BOB, ANN])[..], URGENT));
    assert_eq!(speech(&mut bob), (40000, URGENT));
    bob.does(Engine::cancel_emergency).did_nothing();
}

#[test]
fn a_cancel_stops_an_unanswered_upgrade() {
    upgrading().does(Engine::cancel_emergency).sent("CANCEL").clear().after(TFP6).sent("CANCEL");
}

#[test]
fn only_the_emergencys_caller_may_cancel_without_permission() {
    let setting = "allow-cancel-private-emergency-call=false";
    own_emergency().sets(setting).does(Engine::cancel_emergency).sent("CANCEL");
    let mut placed = calling(to_ann().emergency(true)).then(|bob| bob.gets_accept(SDP));
    placed.sets(setting).does(Engine::cancel_emergency).sent("CANCEL");
    assert!(matches!(anns_emergency().sets(setting).cannot(Engine::cancel_emergency), Error::NotAuthorised(_)));
}

#[test]
fn the_cancel_is_repeated_on_tfp6() {
    cancelling().repeats("CANCEL", TFP6, CFP6).is("Q1");
}

#[test]
fn a_cancel_ack_restores_the_ordinary_media_and_priority() {
    let mut bob = cancelling();
    bob.gets(CANCEL_ACK).waits(CFP6 * TFP6).did_nothing().is("Q1");
    assert_eq!(speech(&mut bob), (40000, ORDINARY));
}

#[test]
fn the_cancel_is_given_up_at_the_cfp6_limit() {
    cancelling().repeats("CANCEL", TFP6, CFP6).after(TFP6).is("Q0").told("ended(unreachable)");
}

#[test]
fn the_peers_cancel_is_acknowledged_each_time_and_ends_the_emergency() {
    let mut bob = anns_emergency();
    bob.gets(CANCEL).sent("CANCEL ACK").told("emergency(cancelled)").is("Q1");
    bob.gets(CANCEL).sent("CANCEL ACK").told("").waits(TFP8).did_nothing();
    assert_eq!(speech(&mut bob), (40000, ORDINARY));
}

#[test]
fn the_emergency_ends_in_silence_on_tfp8() {
    let mut bob = anns_emergency();
    bob.after(TFP8).sent("").told("emergency(expired)").is("Q1");
    assert_eq!((speech(&mut bob), bob.info().emergency), ((40000, ORDINARY), false));
}

#[test]
fn releasing_the_call_stops_the_machines_timers() {
    for state in [upgrading, own_emergency, cancelling] {
        state().gets(RELEASE).clear().after(TFP7).did_nothing().is_at_rest();
        let mut bob = state().then(|bob| bob.sets("tfp3=9s").does(Engine::hang_up));
        bob.after(9000).sent("RELEASE").told("");
    }
}

// Departures

#[test]
fn d2_an_upgrade_or_a_cancel_shows_that_the_caller_has_the_accept() {
    accepted().gets_setup(EMERGENCY, SDP).sent("ACCEPT").told("connected, emergency(started)").is("Q2");
    let mut bob = Phone::bob("").then(|bob| bob.gets_setup(EMERGENCY, SDP));
    bob.gets_setup(EMERGENCY, SDP).did_nothing().is("P5");
    bob.gets(CANCEL).sent("CANCEL ACK").told("connected, emergency(cancelled)");
}

#[test]
fn d13_a_late_copy_of_a_cancelled_upgrade_does_not_bring_it_back() {
    let mut bob = callee().then(|bob| bob.gets_setup(EMERGENCY, &versioned(2)).gets(CANCEL));
    bob.gets_setup(EMERGENCY, &versioned(2)).sent("REJECT(FAILED)").told("").is("Q1");
    bob.gets_setup(EMERGENCY, &versioned(3)).sent("ACCEPT").told("emergency(started)");
}

#[test]
fn d13_a_repeat_of_the_first_accept_does_not_confirm_an_upgrade() {
    let mut bob = calling(to_ann()).then(|bob| bob.gets_accept(&versioned(1)).does(Engine::emergency));
    bob.gets_accept(&versioned(1)).sent("ACCEPT ACK").told("").after(TFP1).sent("SETUP");
    bob.gets_accept(&versioned(2)).told("emergency(started)");
}

#[test]
fn d13_a_cancel_that_crosses_an_upgrade_leaves_it_standing() {
    upgrading().gets(CANCEL).sent("CANCEL ACK").told("").is("Q2").after(TFP1).sent("SETUP");
}

/// Ann's report, with or without the SDES item NOTE by which she declares her emergency.
fn gets_report_that_declares(bob: &mut Phone, emergency: bool) -> &mut Phone {
    let note: &[u8] = if emergency { b"\x81\xca\x00\x04peer\x07\x09emergency\0" } else { b"" };
    bob.receives(MEDIA + 1, (ANNS_HOST, 40001), &[REPORT, note].concat())
}

#[test]
fn d24_two_reports_in_a_row_start_or_end_the_peers_emergency() {
    let mut bob = Phone::bob("").then(|bob| bob.gets_setup(AUTOMATIC, &versioned(1)).gets(ACCEPT_ACK));
    for (declared, change) in [(true, "emergency(started)"), (false, "emergency(cancelled)")] {
        gets_report_that_declares(&mut bob, declared).told("");
        gets_report_that_declares(&mut bob, declared).told(change);
    }
}

#[test]
fn d24_does_not_apply_to_another_makers_client() {
    let mut bob = anns_emergency();
    (0..3).for_each(|_| _ = gets_report_that_declares(&mut bob, false).told(""));
}
