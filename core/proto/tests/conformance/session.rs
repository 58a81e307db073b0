//! The client's pre-established session call control (TS 24.380 9.2.2).

use mcptt_proto::{CallKind, CallRequest, Direction, DropCause, Engine, Error, Refusal, SipAction, SipResponse};

use crate::octets::{self, floor};
use crate::phone::*;
use crate::server::*;

const RELEASE_SESSION: Verb = |engine, now, _| engine.session_released(now, SESSION);
/// The default of `connect-wait`.
const CONNECT_WAIT: u64 = 10_000;

#[test]
fn a_session_that_is_set_up_is_not_in_use_and_has_no_timer() {
    Phone::bob("").sets_up_session(PORT, ANSWER).sent("").told("session(Ready)").is("U: not in use").is_at_rest();
}

#[test]
fn a_connect_is_accepted_with_or_without_the_ack_bit() {
    for subtype in [CONNECT, QUIET_CONNECT] {
        let mut bob = ready();
        bob.gets_mcpc(subtype, &[GROUP_CALL]).sent("Acknowledge(0)").told("incoming, connected");
        bob.is("U: in use").is("U: has no permission");
        assert_eq!((bob.last[0].port, bob.last[0].to, bob.last[0].ttl), (PORT + 2, (SERVER, 30002).into(), None));
    }
}

#[test]
fn the_app_learns_what_the_connect_says() {
    let mut bob = ready();
    bob.gets_mcpc(CONNECT, &[(2, b"111 odd\x1b[0m"), FROM_ANN, (4, &[0, 0]), (77, b"new"), GROUP, GROUP_CALL]);
    let info = bob.info();
    let text = |uri: &Option<mcptt_proto::Uri>| uri.as_ref().unwrap().to_string();
    assert_eq!([&info.identity, &info.group, &info.peer].map(text), ["sip:c7@mc.test", "sip:g1@mc.test", ANN]);
    assert_eq!((info.kind, info.direction, info.session), (CallKind::Prearranged, Direction::Incoming, Some(SESSION)));
    assert_eq!((info.warning.as_deref(), info.confirmed), (Some("111 odd\u{fffd}[0m"), false));
}

#[test]
fn a_withheld_caller_has_no_name() {
    for withheld in ["sip:anonymous@invalid.invalid", "anonymous@anonymous.invalid"] {
        assert_eq!(ready().gets_mcpc(CONNECT, &[PRIVATE_CALL, (5, withheld.as_bytes())]).info().peer, None);
    }
}

#[test]
fn a_call_keeps_to_the_media_streams_that_its_connect_names() {
    let second = "m=audio 31000 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000\r\nm=application 31002 udp MCPTT\r\n";
    let mut bob = Phone::bob("").then(|bob| bob.sets_up_session(PORT, &format!("{ANSWER}{second}")));
    bob.gets_mcpc(CONNECT, &[GROUP_CALL, (0, &[3, 4])]).clear();
    assert_eq!(bob.does(Engine::press).sent("Request").last[0].to.port(), 31002);
    assert_eq!(bob.gets_mcpt(floor::GRANTED, &[]).speaks().sent("RTP").last[0].to.port(), 31000);
    ready().gets_mcpc(CONNECT, &[GROUP_CALL, (0, &[1, 3])]).sent("Acknowledge(2)").told("");
}

#[test]
fn a_call_without_a_control_stream_talks_at_will() {
    let mut bob = ready().then(|bob| bob.gets_mcpc(CONNECT, &[PRIVATE_CALL, (0, &[1, 0])]));
    bob.does(Engine::press).told("granted").speaks().does(Engine::release).sent("RTP").told("idle");
    bob.gets_relayed_rtp().played(1);
}

#[test]
fn a_busy_user_refuses_a_connect_with_or_without_the_ack_bit() {
    for subtype in [CONNECT, QUIET_CONNECT] {
        let mut bob = ready();
        bob.engine.set_busy(true);
        bob.gets_mcpc(subtype, &[GROUP_CALL]).sent("Acknowledge(1)").told("").is("U: not in use");
        bob.engine.set_busy(false);
        bob.gets_mcpc(subtype, &[GROUP_CALL]).sent("Acknowledge(0)");
    }
}

#[test]
fn a_connect_and_its_repeats_wait_for_an_app_that_decides() {
    let mut bob = ready();
    bob.sets("confirm-connect=true").gets_mcpc(CONNECT, &[GROUP_CALL]).sent("").told("incoming(rings)");
    bob.gets_mcpc(CONNECT, &[GROUP_CALL]).gets_relayed_rtp().did_nothing().played(0).is("U: not in use");
    bob.does(Engine::answer).sent("Acknowledge(0)").told("connected").is("U: in use").waits(29_000).did_nothing();
}

#[test]
fn the_app_refuses_with_any_reason_code_and_a_repeat_gets_the_same() {
    for code in [1, 2, 3, 4, 5, 200] {
        let (mut bob, acknowledge) = (confirming(), format!("Acknowledge({code})"));
        bob.engine.reject(bob.now, bob.call, Refusal::from_code(code)).unwrap();
        bob.collect().sent(&acknowledge).told("ended(declined)").is("U: not in use");
        bob.gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]).sent(&acknowledge).told("");
        bob.gets_mcpc(CONNECT, &[OTHER_CALL, GROUP]).told("incoming(rings)");
    }
}

#[test]
fn a_connect_that_the_app_leaves_waiting_is_refused_or_withdrawn() {
    confirming().after(5000).sent("Acknowledge(2)").told("ended(no_answer)");
    confirming().gets_mcpc(DISCONNECT, &[GROUP_CALL]).sent("Acknowledge(0)").told("ended(disconnected)");
}

#[test]
fn releasing_a_session_that_is_not_in_use_frees_it() {
    let mut bob = ready();
    bob.does(RELEASE_SESSION).told("session(Released)").is("U: start-stop");
    bob.gets_mcpc(CONNECT, &[GROUP_CALL]).did_nothing().dropped(DropCause::Stranger, 1);
    assert_eq!(
        (bob.cannot(RELEASE_SESSION), bob.cannot_call(to_group())),
        (Error::UnknownSession(SESSION), Error::NoSession)
    );
}

#[test]
fn a_disconnect_while_not_in_use_is_acknowledged_if_asked() {
    ready().gets_mcpc(DISCONNECT, &[GROUP_CALL]).sent("Acknowledge(0)").told("").is("U: not in use");
    ready().gets_mcpc(QUIET_DISCONNECT, &[GROUP_CALL]).did_nothing();
    invited().gets_mcpc(DISCONNECT, &[GROUP_CALL]).sent("Acknowledge(0)").told("").does(Engine::answer);
}

#[test]
fn a_2xx_to_the_refer_puts_the_session_in_use() {
    let mut bob = ready();
    bob.calls(to_group()).sent("").told("outgoing, sip(refer)").is("U: not in use");
    bob.gets_status(202).did_nothing().is("U: in use");
    bob.gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]).sent("Acknowledge(0)").told("connected");
    referred().gets_mcpc(QUIET_CONNECT, &[GROUP_CALL]).sent("").told("connected");
}

#[test]
fn answering_a_re_invite_puts_the_session_in_use() {
    let mut bob = ready();
    bob.gets_invitation(&invitation()).told("incoming(rings)").is("U: not in use");
    bob.does(Engine::answer).told("sip(accept)").is("U: in use");
    bob.gets_mcpc(CONNECT, &[PRIVATE_CALL, FROM_ANN]).sent("Acknowledge(0)").told("connected");
}

#[test]
fn a_connect_while_in_use_is_acknowledged_if_asked_and_is_no_new_call() {
    let mut bob = in_use();
    bob.engine.set_busy(true);
    bob.gets_mcpc(CONNECT, &[GROUP_CALL]).sent("Acknowledge(0)").told("");
    bob.gets_mcpc(QUIET_CONNECT, &[GROUP_CALL]).did_nothing().is("U: in use");
    leaving().gets_mcpc(CONNECT, &[GROUP_CALL]).sent("Acknowledge(0)").told("");
}

#[test]
fn a_floor_message_reaches_the_participant_only_while_in_use() {
    in_use().gets_mcpt(floor::TAKEN, &[]).told("taken");
    ready().gets_mcpt(floor::TAKEN | floor::WANTS_ACK, &[]).did_nothing().dropped(DropCause::Unexpected, 1);
}

#[test]
fn speech_reaches_the_participant_only_while_in_use() {
    in_use().gets_relayed_rtp().played(1);
    ready().gets_relayed_rtp().played(0).dropped(DropCause::Unexpected, 1);
}

#[test]
fn a_disconnect_ends_the_call_and_leaves_the_session_for_the_next() {
    for (subtype, reply) in [(DISCONNECT, "Acknowledge(0)"), (QUIET_DISCONNECT, "")] {
        let mut bob = in_use();
        bob.gets_mcpc(subtype, &[GROUP_CALL, (7, &[0, 4])]).sent(reply).told("ended(inactivity)");
        bob.is("U: not in use").is_at_rest();
        bob.gets_mcpc(CONNECT, &[OTHER_CALL]).told("incoming, connected");
    }
}

#[test]
fn a_response_to_the_refer_that_leaves_ends_the_call() {
    let mut bob = in_use();
    bob.does(Engine::hang_up).told("sip(leave)").is("U: in use");
    let action = &bob.request.as_ref().unwrap().action;
    assert!(matches!(action, SipAction::Leave { identity, .. } if identity.as_str() == "sip:c7@mc.test"));
    bob.gets_status(200).told("ended(local_hang_up)").is("U: not in use").is_at_rest();
    leaving().gets_mcpc(DISCONNECT, &[GROUP_CALL]).sent("Acknowledge(0)").told("ended(local_hang_up)");
    leaving().after(CONNECT_WAIT).told("ended(local_hang_up)");
}

#[test]
fn d14_releasing_a_session_that_is_in_use_ends_its_call() {
    for state in [in_use, referring, invited, confirming] {
        state().does(RELEASE_SESSION).told("ended(session_released), session(Released)").is_at_rest();
    }
}

#[test]
fn several_sessions_carry_a_call_each() {
    let mut bob = in_use().then(|bob| bob.sets_up_session(6000, ANSWER));
    let first = bob.call;
    bob.calls(CallRequest::chat("sip:g2@mc.test".parse().unwrap())).gets_status(200).clear();
    bob.receives(6002, (SERVER, 30002), &octets::app("MCPC", CONNECT, 1, &[(1, b"\x04sip:c8@mc.test")]));
    assert_eq!(bob.sent("Acknowledge(0)").told("connected").last[0].port, 6002);
    assert_eq!(bob.cannot_call(to_group()), Error::AlreadyInCall(first));
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).told("ended(disconnected)");
    assert_eq!(bob.engine.calls().collect::<Vec<_>>(), [bob.call]);
}

#[test]
fn only_the_sessions_server_is_heard() {
    let disconnect = octets::app("MCPC", DISCONNECT, 1111, &[GROUP_CALL]);
    in_use().receives(PORT + 2, ([198, 51, 100, 66], 30002), &disconnect).did_nothing().dropped(DropCause::Stranger, 1);
}

#[test]
fn several_messages_in_a_datagram_are_taken_in_turn_past_an_unknown_one() {
    let messages = [("MCPC", CONNECT), ("MCPC", 9), ("MCPT", floor::TAKEN)];
    let datagram = messages.map(|(name, subtype)| octets::app(name, subtype, 1111, &[GROUP_CALL])).concat();
    ready().gets_control(&datagram).told("incoming, connected, taken").dropped(DropCause::Malformed, 1);
}

#[test]
fn d15_a_connect_or_disconnect_may_overtake_the_refers_2xx() {
    referring()
        .gets_mcpc(CONNECT, &[GROUP_CALL])
        .sent("Acknowledge(0)")
        .told("connected")
        .gets_status(200)
        .did_nothing();
    let mut bob = referring();
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL, (7, &[0, 0])]).told("ended(busy)").gets_status(200).is("U: not in use");
}

#[test]
fn d15_a_connect_that_never_comes_times_out() {
    for mut bob in [referring(), referred()] {
        bob.after(CONNECT_WAIT).told("sip(cancel), ended(unreachable)").is("U: not in use");
    }
    invited().then(|bob| bob.does(Engine::answer)).after(CONNECT_WAIT).told("ended(unreachable)");
    let mut bob = ready().then(|bob| bob.calls(CallRequest::private(ANN.parse().unwrap()).manual(true)));
    bob.gets_status(200).after(CONNECT_WAIT + TFP9).told("sip(cancel), ended(unreachable)");
}

#[test]
fn d15_hanging_up_before_the_connect_cancels_and_leaves_a_call_that_connects_anyway() {
    let cancelling = || referred().then(|bob| bob.does(Engine::hang_up).told("sip(cancel)"));
    cancelling().gets_status(200).told("ended(local_hang_up)");
    cancelling().gets_status(481).after(CONNECT_WAIT).told("ended(local_hang_up)");
    let mut bob = cancelling();
    bob.gets_mcpc(CONNECT, &[GROUP_CALL]).sent("Acknowledge(0)").told("sip(leave)");
    bob.gets_status(200).told("ended(local_hang_up)");
    let mut bob = invited().then(|bob| bob.does(Engine::answer));
    bob.does(Engine::hang_up).did_nothing().gets_mcpc(CONNECT, &[PRIVATE_CALL]).told("sip(leave)");
}

#[test]
fn d16_a_connect_that_cannot_be_used_is_refused_even_while_in_use() {
    for mut bob in [referring(), referred()] {
        bob.gets_mcpc(CONNECT, &[GROUP_CALL, (0, &[9, 9])]).sent("Acknowledge(2)").told("ended(media_failure)");
    }
    let mut bob = invited().then(|bob| bob.does(Engine::answer));
    bob.gets_mcpc(CONNECT, &[PRIVATE_CALL, (192, b"junk")]).sent("Acknowledge(3)").told("ended(security_failure)");
}

#[test]
fn d17_the_connect_of_another_call_takes_the_place_of_the_sessions() {
    in_use().gets_mcpc(CONNECT, &[OTHER_CALL]).sent("Acknowledge(0)").told("ended(replaced), incoming, connected");
    referred().gets_mcpc(CONNECT, &[PRIVATE_CALL, FROM_ANN]).told("sip(cancel), ended(replaced), incoming, connected");
    leaving().gets_mcpc(CONNECT, &[OTHER_CALL]).told("ended(local_hang_up), incoming, connected");
    invited().gets_mcpc(CONNECT, &[GROUP_CALL]).told("sip(decline busy), ended(replaced), incoming, connected");
}

#[test]
fn d17_a_repeat_of_the_last_calls_disconnect_does_not_end_the_next() {
    let ended = || in_use().then(|bob| bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]));
    for mut bob in
        [ended().then(|bob| bob.gets_mcpc(CONNECT, &[OTHER_CALL])), ended().then(|bob| bob.calls(to_group()))]
    {
        bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).sent("Acknowledge(0)").told("");
    }
}

#[test]
fn speech_from_another_address_is_told_of_only_while_somebody_has_the_floor() {
    let mut bob = in_use();
    let hears_stranger =
        |bob: &mut Phone| (0..10).for_each(|at| _ = bob.receives(PORT, ([203, 0, 113, 1], 9), &crate::octets::rtp(at)));
    hears_stranger(&mut bob);
    hears_stranger(bob.told("").gets_mcpt(floor::TAKEN, &[]));
    bob.told("taken, lost(unknown_sender)").played(0);
}

/// TS 24.379 6.3.2.2.5.3.
#[test]
fn a_call_that_an_invite_with_replaces_offers_needs_no_connect() {
    let mut replacing = invitation();
    replacing.identity = Some("sip:c9@mc.test".parse().unwrap());
    ready().gets_invitation(&replacing).clear().does(Engine::answer).told("sip(accept), connected").is("U: in use");
}

/// RFC 3264 7.
#[test]
fn a_call_whose_answer_cannot_be_used_is_withdrawn_or_left() {
    let mut unusable = SipResponse::new(200);
    unusable.sdp = Some(ANSWER.replace("AMR-WB", "EVS"));
    let placed = || ready().then(|bob| bob.calls(to_group().talk(true)));
    placed().gets_response(&unusable).told("sip(cancel), ended(media_failure)").is("U: not in use");
    let mut bob = placed().then(|bob| bob.gets_mcpc(CONNECT, &[GROUP_CALL]));
    bob.gets_response(&unusable).told("sip(leave), ended(media_failure)").is("U: not in use");
}
