//! An emergency call finds room, and a call that the server has ended does not keep its own (D28, D29).

use mcptt_proto::{CallId, CallRequest, Engine, Error, ServerState, SipResponse};

use crate::octets::*;
use crate::peer::*;
use crate::phone::*;
use crate::server::*;

fn emergency_to(group: &str) -> CallRequest {
    CallRequest::prearranged(format!("sip:{group}@mc.test").parse().unwrap()).emergency(true)
}

/// Bob has a connected call with each of `callers`.
fn connect(bob: &mut Phone, callers: std::ops::Range<u8>, kind: [u8; 2]) {
    callers.for_each(|caller| _ = bob.gets_from(caller, SETUP, &kind).gets_from(caller, ACCEPT_ACK, &[]).clear());
}

#[test]
fn off_network_an_emergency_call_displaces_the_ordinary_call_that_matters_least() {
    // Ann, whose call is the oldest, is talking.
    let mut bob = callee().then(|bob| bob.sets("max-calls=2").gets_rtp());
    connect(&mut bob, 1..2, AUTOMATIC);
    connect(&mut bob, 2..4, EMERGENCY);
    bob.gets_from(4, SETUP, &EMERGENCY).sent("ACCEPT, RELEASE").told("incoming, ended(replaced)");
    assert_eq!(bob.last[1].to, ([192, 0, 3, 1], 8809).into());

    let placed = CallRequest::off_network("sip:5@x".parse().unwrap(), [192, 0, 3, 5].into()).emergency(true);
    bob.calls(placed).sent("SETUP, RELEASE").told("outgoing, ended(replaced)");
    assert_eq!(bob.last[1].to, (ANNS_HOST, 8809).into());
}

#[test]
fn emergency_calls_that_never_connect_soon_displace_only_each_other() {
    let mut bob = Phone::bob("");
    connect(&mut bob, 0..8, AUTOMATIC);
    (8..40).for_each(|caller| _ = bob.gets_from(caller, SETUP, &EMERGENCY));
    let ordinary = bob.engine.calls().filter(|&call| !bob.engine.call_info(call).unwrap().emergency);
    assert_eq!(ordinary.count(), 5);
}

#[test]
fn an_emergency_call_takes_the_only_session_and_late_messages_of_the_old_call_do_not_end_it() {
    let mut bob = in_use();
    bob.calls(emergency_to("g2")).told("sip(leave), ended(replaced), outgoing, sip(refer)");
    bob.gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]).sent("").told("");
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).sent("Acknowledge(0)").told("");
    bob.gets_status(200).gets_mcpc(CONNECT, &[OTHER_CALL]).sent("Acknowledge(0)").told("connected");
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).sent("Acknowledge(0)").told("");
    assert_eq!(bob.cannot_call(emergency_to("g3")), Error::AlreadyInCall(bob.call));

    referring().calls(emergency_to("g2")).told("sip(cancel), ended(replaced), outgoing, sip(refer)");
    invited().calls(emergency_to("g2")).told("sip(decline busy), ended(replaced), outgoing, sip(refer)");
}

#[test]
fn no_call_is_displaced_for_its_own_group_or_while_the_server_is_out_of_reach() {
    let mut bob = in_use();
    assert_eq!(bob.cannot_call(emergency_to("g1")), Error::AlreadyInCall(bob.call));
    bob.engine.report_server(ServerState::Connecting);
    bob.engine.poll_event();
    assert_eq!(bob.cannot_call(emergency_to("g2")), Error::AlreadyInCall(bob.call));
}

#[test]
fn a_hosts_only_on_demand_session_goes_to_an_emergency_call_from_either_end() {
    let in_call = || {
        let mut bob = Phone::bob("");
        bob.engine.open_on_demand_session(PORT, false).unwrap();
        bob.then(|bob| bob.gets_invitation(&invitation()).does(Engine::answer))
    };
    in_call().calls(emergency_to("g2")).told("sip(release), ended(replaced), outgoing, sip(invite)");
    let mut emergency = invitation();
    emergency.emergency = true;
    in_call().gets_invitation(&emergency).told("sip(release), ended(replaced), incoming(rings)");
}

#[test]
fn d28_a_call_whose_disconnects_were_all_lost_is_asked_about_and_left() {
    let mut bob = in_use();
    bob.after(30_000).sent("Release").repeats("Release", 2000, 15);
    bob.after(2000).told("sip(leave), ended(peer_lost)").is("U: not in use").is_at_rest();
}

#[test]
fn d28_a_quiet_call_lasts_while_the_server_answers_or_relays_speech() {
    let mut bob = in_use();
    for _ in 0..10 {
        bob.after(30_000).sent("Release").repeats("Release", 2000, 14).gets_mcpt(floor::IDLE, &[]).did_nothing();
    }
    for _ in 0..10 {
        bob.waits(29_000).gets_relayed_rtp().sent("");
    }
}

#[test]
fn d28_reports_do_not_keep_a_call_with_floor_control() {
    let mut bob = in_use();
    (0..12).for_each(|_| _ = bob.receives(PORT + 1, (SERVER, 30001), REPORT).waits(5000));
    bob.told("sip(leave), ended(peer_lost)");
}

#[test]
fn d28_asking_takes_neither_the_floor_nor_a_place_in_the_queue_from_the_user() {
    let mut bob = in_use().then(|bob| bob.does(Engine::press).gets_mcpt(floor::GRANTED, &[]));
    bob.waits(100_000).did_nothing().does(Engine::release).waits(32_000).told("idle, sip(leave), ended(peer_lost)");

    let mut bob = in_use().then(|bob| bob.does(Engine::press).gets_mcpt(floor::POSITION_INFO, &[]));
    bob.after(30_000).sent("Position Request").waits(30_000).told("sip(leave), ended(peer_lost)");
}

#[test]
fn d28_a_call_without_floor_control_ends_only_if_its_reports_stop() {
    let duplex = || ready().then(|bob| bob.gets_mcpc(CONNECT, &[PRIVATE_CALL, (0, &[1, 0])]));
    duplex().waits(600_000).did_nothing();
    duplex().receives(PORT + 1, (SERVER, 30001), REPORT).after(60_000).told("sip(leave), ended(peer_lost)");
}

#[test]
fn d28_can_be_turned_off() {
    ready().sets("server-timeout=off").gets_mcpc(CONNECT, &[GROUP_CALL]).clear().waits(600_000).did_nothing();
}

fn place(bob: &mut Phone, request: CallRequest) -> Result<CallId, Error> {
    bob.engine.call(bob.now, request)
}

/// The server had acted on the first REFER before its cancellation came.
#[test]
fn the_late_connect_of_a_displaced_call_that_had_no_identity_does_not_end_the_emergency_call() {
    for bob in [referring(), referred()] {
        let mut bob = bob.then(|bob| bob.calls(emergency_to("g2")));
        bob.gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]).told("");
    }
}

/// The server answers the cancellation with a Disconnect.
#[test]
fn the_disconnect_of_a_displaced_call_that_had_no_identity_does_not_end_the_emergency_call() {
    let mut bob = referred().then(|bob| bob.calls(emergency_to("g2")));
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).told("");
}

fn displaced_by_an_invitation(automatic: bool) -> Phone {
    let mut emergency = invitation();
    (emergency.emergency, emergency.automatic) = (true, automatic);
    in_use().then(|bob| bob.gets_invitation(&emergency))
}

#[test]
fn the_disconnect_of_a_call_that_an_incoming_emergency_call_displaced_does_not_end_that() {
    displaced_by_an_invitation(true).gets_mcpc(DISCONNECT, &[GROUP_CALL]).told("");
}

#[test]
fn a_repeated_connect_of_a_call_that_an_incoming_emergency_call_displaced_does_not_end_that() {
    displaced_by_an_invitation(false).gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]).told("");
}

#[test]
fn an_emergency_call_is_not_refused_for_a_call_with_its_group_that_cannot_be_upgraded() {
    let states = [("referring", referring()), ("referred", referred()), ("leaving", leaving())];
    let refused = states.into_iter().filter_map(|(state, mut bob)| {
        let upgraded = bob.engine.emergency(bob.now, bob.call);
        let placed = place(&mut bob, emergency_to("g1"));
        (upgraded.is_err() && placed.is_err()).then(|| format!("{state}: {upgraded:?}, {placed:?}"))
    });
    assert_eq!(refused.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn an_emergency_call_is_not_refused_for_one_that_has_been_hung_up() {
    let mut bob = ready().then(|bob| bob.calls(emergency_to("g1")).gets_status(200));
    bob.gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]).does(Engine::hang_up);
    place(&mut bob, emergency_to("g2")).unwrap();
}

#[test]
fn an_emergency_call_to_a_group_that_has_a_call_does_not_end_another_groups() {
    let mut bob = in_use().then(|bob| bob.sets_up_session(PORT + 4, ANSWER));
    let first = bob.call;
    bob.receives(PORT + 6, (SERVER, 30002), &app("MCPC", CONNECT, 1111, &[OTHER_CALL, (3, b"sip:g2@mc.test")]));
    bob.clear();
    let placed = place(&mut bob, emergency_to("g1"));
    bob.collect().told("");
    assert_eq!(placed, Err(Error::AlreadyInCall(first)));
}

/// RFC 3264 8.4: on the address 0.0.0.0 neither RTP nor RTCP is sent.
#[test]
fn a_call_without_floor_control_is_not_given_up_while_the_server_holds_it() {
    let mut bob = ready().then(|bob| bob.gets_mcpc(CONNECT, &[PRIVATE_CALL, (0, &[1, 0])]));
    bob.receives(PORT + 1, (SERVER, 30001), REPORT);
    let hold = ANSWER.replace("1 1 IN", "1 2 IN").replace("c=IN IP4 198.51.100.1", "c=IN IP4 0.0.0.0");
    bob.engine.session_offered(bob.now, SESSION, &hold).unwrap();
    bob.waits(120_000).told("");
}

/// The user talks into a call that the server has dropped, long past the 30 s that were granted.
#[test]
fn a_call_whose_disconnects_were_lost_ends_while_the_user_holds_the_floor() {
    let granted = [(floor::DURATION, &[0, 30][..])];
    let mut bob = in_use().then(|bob| bob.does(Engine::press).gets_mcpt(floor::GRANTED, &granted));
    bob.waits(3_600_000);
    assert_eq!(bob.engine.calls().count(), 0);
}

/// The server had acted on the first REFER, and its Connect names whom it invited.
#[test]
fn the_late_connect_of_a_displaced_private_call_is_not_taken_for_the_emergency_calls() {
    let private = |user: &str| CallRequest::private(user.parse().unwrap());
    let mut bob = ready().then(|bob| bob.calls(private("sip:a@x")).gets_status(200));
    bob.calls(private("sip:d@x").emergency(true)).gets_status(200).clear();
    bob.gets_mcpc(CONNECT, &[PRIVATE_CALL, (8, b"sip:a@x")]).sent("").told("");
    bob.gets_mcpc(CONNECT, &[(1, b"\x01sip:c10@mc.test"), (8, b"sip:d@x")]).sent("Acknowledge(0)").told("connected");
}

#[test]
fn a_second_emergency_call_keeps_off_the_late_messages_of_the_first_displaced_call() {
    let mut bob = in_use().then(|bob| bob.calls(emergency_to("g2")).gets_status(200));
    bob.gets_mcpc(CONNECT, &[OTHER_CALL]).does(Engine::hang_up).calls(emergency_to("g3")).clear();
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).told("");

    let mut bob = in_use().then(|bob| bob.calls(emergency_to("g2")).gets_status(200));
    bob.gets_mcpc(CONNECT, &[OTHER_CALL]).gets_mcpc(DISCONNECT, &[OTHER_CALL]).calls(emergency_to("g3")).clear();
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).told("");
}

/// TS 24.380 9.3.2.4.10: the Connect of an outgoing call names no group. It comes again if its Acknowledge is lost.
#[test]
fn a_repeated_connect_of_a_displaced_outgoing_call_is_not_taken_for_the_emergency_calls() {
    let mut bob = referred().then(|bob| bob.gets_mcpc(CONNECT, &[GROUP_CALL]).calls(emergency_to("g2")));
    bob.gets_mcpc(CONNECT, &[GROUP_CALL]).gets_status(200).gets_mcpc(CONNECT, &[OTHER_CALL]).told("connected");
    assert_eq!(bob.info().identity.as_ref().unwrap().as_str(), "sip:c8@mc.test");
}

/// Neither Connect names a group, so only their order shows which is the emergency call's.
#[test]
fn the_emergency_calls_connect_is_not_refused_after_that_of_a_displaced_call_that_had_no_identity() {
    let mut bob = referred().then(|bob| bob.calls(emergency_to("g2")));
    bob.gets_mcpc(CONNECT, &[GROUP_CALL]).gets_status(200).clear();
    bob.gets_mcpc(CONNECT, &[OTHER_CALL]).sent("Acknowledge(0)");
    bob.clear().gets_mcpc(DISCONNECT, &[GROUP_CALL]).told("");
}

/// The group's call keeps its identity. To end the call without leaving it would have the server keep this user in it.
#[test]
fn a_repeated_disconnect_of_a_displaced_call_does_not_silently_end_the_emergency_call_to_its_group() {
    let mut bob = leaving().then(|bob| bob.calls(emergency_to("g1")));
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).gets_status(200).gets_mcpc(CONNECT, &[GROUP_CALL]).told("connected");
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).told("sip(leave), ended(disconnected)");
}

/// TS 24.380 9.3.2.4.11. The call that only rang was declined by SIP, and has no Connect or Disconnect to come.
#[test]
fn the_refusal_of_an_emergency_call_that_displaced_a_ringing_call_is_told() {
    let mut bob = invited().then(|bob| bob.calls(emergency_to("g2")).gets_status(200));
    (0..3).for_each(|_| _ = bob.gets_mcpc(DISCONNECT, &[OTHER_CALL]).waits(2000));
    bob.told("ended(disconnected)");
}

/// The user had asked for the floor of the old call, and the server's answer crossed the emergency call's REFER.
#[test]
fn a_late_floor_message_of_a_displaced_call_does_not_answer_the_emergency_calls_request() {
    let mut response = SipResponse::new(200);
    response.sdp = Some(ANSWER.replace("mc_queueing", "mc_implicit_request"));
    for late in [floor::GRANTED, floor::DENY] {
        let mut bob = in_use().then(|bob| bob.does(Engine::press).calls(emergency_to("g2").talk(true)));
        bob.gets_mcpt(late, &[]).gets_response(&response).gets_mcpc(CONNECT, &[OTHER_CALL]);
        bob.told("connected, requesting").gets_mcpt(floor::GRANTED, &[]).told("granted");
    }
}

#[test]
fn an_ordinary_call_gives_way_before_one_whose_upgrade_is_under_way() {
    let mut bob = in_use().then(|bob| bob.does(Engine::emergency).sets_up_session(PORT + 4, ANSWER));
    let upgraded = bob.call;
    bob.receives(PORT + 6, (SERVER, 30002), &app("MCPC", CONNECT, 1111, &[OTHER_CALL, (3, b"sip:g2@mc.test")]));
    bob.calls(emergency_to("g3"));
    assert!(bob.engine.calls().any(|call| call == upgraded));
}

/// The server answers the cancellation, and then refuses the emergency call.
#[test]
fn a_displaced_call_that_had_no_identity_explains_the_disconnects_of_only_one_call() {
    let mut bob = referred().then(|bob| bob.calls(emergency_to("g2")).gets_status(200));
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).gets_mcpc(DISCONNECT, &[GROUP_CALL]).told("");
    bob.gets_mcpc(DISCONNECT, &[OTHER_CALL]).told("ended(disconnected)");
}

#[test]
fn an_emergency_calls_connect_that_overtakes_the_2xx_is_taken_at_once_if_it_is_plain_or_will_not_be_repeated() {
    let displacing = || referred().then(|bob| bob.calls(emergency_to("g2")));
    displacing().gets_mcpc(CONNECT, &[OTHER_CALL, (3, b"sip:g2@mc.test")]).told("connected");
    displacing().gets_mcpc(QUIET_CONNECT, &[OTHER_CALL]).told("connected");
    let mut bob = displacing();
    bob.gets_mcpc(CONNECT, &[OTHER_CALL]).did_nothing();
    bob.gets_status(200).gets_mcpc(CONNECT, &[OTHER_CALL]).told("connected");
}

#[test]
fn an_emergency_call_whose_refer_crosses_another_call_goes_on_demand_and_both_connect() {
    let mut bob = ready();
    bob.engine.open_on_demand_session(PORT + 4, false).unwrap();
    bob.calls(emergency_to("g2")).clear().gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]).did_nothing();
    bob.gets_status(486).told("sip(invite)");
    let mut accepted = SipResponse::new(200);
    accepted.sdp = Some(ANSWER.into());
    bob.gets_response(&accepted).told("connected");
    bob.gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]).told("incoming, connected");
}

#[test]
fn an_emergency_call_that_crosses_another_call_on_the_only_session_ends_as_the_server_says() {
    let mut bob = ready().then(|bob| bob.calls(emergency_to("g2")).gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]));
    bob.gets_status(486).told("ended(refused)");
}

/// The other call's caller hangs up before the REFER has its response. Its Connect has given its identity.
#[test]
fn the_disconnect_of_a_call_that_crossed_an_emergency_calls_refer_does_not_end_that() {
    let mut bob = ready().then(|bob| bob.calls(emergency_to("g2")).gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]));
    bob.gets_mcpc(DISCONNECT, &[GROUP_CALL]).told("");
}

/// The Connect names who invited, so it is of that user's ordinary call. The server knows of no emergency.
#[test]
fn an_emergency_call_that_crosses_its_own_groups_call_joins_and_upgrades_it() {
    for (status, outcome) in [(200, "emergency(started)"), (403, "emergency(refused)")] {
        let mut bob = ready().then(|bob| bob.calls(emergency_to("g1")));
        bob.gets_mcpc(CONNECT, &[GROUP_CALL, GROUP, FROM_ANN]).told("connected");
        bob.gets_status(486).told("emergency(refused), sip(emergency true)").gets_status(status).told(outcome);
        assert_eq!(bob.info().emergency, status == 200);
    }
}

#[test]
fn an_emergency_call_whose_refer_crosses_another_call_displaces_an_ordinary_call_on_demand() {
    let mut bob = ready();
    let on_demand = bob.engine.open_on_demand_session(PORT + 4, false).unwrap();
    bob.engine.call_offered(bob.now, on_demand, &invitation()).unwrap();
    let call = bob.collect().calls(emergency_to("g2")).call;
    bob.gets_mcpc(CONNECT, &[GROUP_CALL, GROUP]).gets_status(486);
    assert_eq!(bob.engine.call_info(call).map(|info| info.session), Ok(Some(on_demand)));
}

#[test]
fn an_emergency_call_goes_on_demand_however_the_crossing_shows() {
    let placed = || {
        let mut bob = ready();
        bob.engine.open_on_demand_session(PORT + 4, false).unwrap();
        bob.then(|bob| bob.calls(emergency_to("g2")))
    };
    // A NOTIFY brings the refusal, after a repeat of the Connect.
    let mut bob = placed();
    bob.gets_mcpc(CONNECT, &[GROUP_CALL, GROUP])
        .gets_status(200)
        .gets_mcpc(CONNECT, &[GROUP_CALL, GROUP])
        .did_nothing();
    bob.gets_status(403).told("sip(invite)");
    // The Connect is lost.
    let mut in_use = SipResponse::new(486);
    in_use.warning = Some("103 maximum simultaneous MCPTT group calls reached".into());
    placed().gets_response(&in_use).told("sip(invite)");
}

/// The server has neither call any more, and says so under another identity than the one that the phone has.
#[test]
fn a_disconnect_is_put_down_to_a_displaced_call_only_for_as_long_as_that_calls_may_be_repeated() {
    let mut bob = referred().then(|bob| bob.calls(emergency_to("g2")).gets_status(200));
    bob.gets_mcpc(CONNECT, &[GROUP_CALL]).clear().waits(8000).gets_mcpc(DISCONNECT, &[OTHER_CALL]).told("");
    bob.waits(5000).gets_mcpc(DISCONNECT, &[OTHER_CALL]).told("sip(leave), ended(disconnected)");
}
