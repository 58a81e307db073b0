//! Pre-established sessions beside calls on demand (TS 24.379 8), and their REFERs (RFC 3515, RFC 4488).

use mcptt_proto::{CallRequest, Engine};

use crate::rig::*;
use crate::server::*;
use crate::wire::*;

fn outcome(refer: &Sip, state: &str, fragment: &str) -> Sip {
    let notify = Dialog::of(&refer.reply(202)).request("NOTIFY").with("Event: refer");
    notify.with(&format!("Subscription-State: {state}")).content("message/sipfrag;version=2.0", fragment)
}

#[test]
fn a_free_session_carries_the_call_and_the_next_goes_on_demand() {
    let (mut ann, session) = in_session();
    let refer = ann.calls(to_group()).sends_one("REFER");
    assert_has(refer.header("Target-Dialog"), &[&session.call_id]);
    ann.gets(&refer.reply(200)).gets_connect().reports(&["outgoing", "connected"]);
    let invite = ann.calls(to_bob()).sends_one("INVITE");
    ann.gets(&usual_response(&invite)).reports(&["outgoing", "connected"]);
}

#[test]
fn a_kind_of_call_that_no_session_can_carry_goes_on_demand() {
    for request in [to_bob().duplex(true), CallRequest::broadcast(uri(GROUP)), to_first()] {
        in_session().0.calls(request).sends(["INVITE"]);
    }
}

#[test]
fn when_a_session_is_refused_the_user_stays_signed_in_and_calls_on_demand() {
    for (status, header, next) in [
        (403, "Warning: 399 m \"100 function not allowed\"", 3_600_000..=3_600_000),
        (488, "Subject: none", 30_000..=30_000),
        (503, "Retry-After: 5", 5000..=5000),
        (500, "Subject: none", 250..=500),
    ] {
        let mut ann = Rig::started(|config| config.sessions = 1);
        let session = ann.sends_one("INVITE");
        ann.gets(&session.reply(status).with(header)).reports(&["ready"]).sends(["ACK"]);
        let invite = ann.calls(to_group()).sends_one("INVITE");
        ann.gets(&usual_response(&invite)).reports(&["outgoing", "connected"]);
        assert!(next.contains(&ann.until("INVITE").at) && ann.opened.len() == 1, "{status}");
    }
}

#[test]
fn a_session_that_gets_no_final_response_delays_readiness_only_so_long() {
    let mut ann = Rig::started(|config| config.sessions = 1);
    let session = ann.sends_one("INVITE");
    ann.gets(&session.reply(100)).waits(7999).reports(&[]).waits(1).reports(&["ready"]);
}

#[test]
fn a_refer_that_is_refused_for_the_calls_own_sake_keeps_the_session() {
    let (mut ann, _) = in_session();
    let refer = ann.calls(to_bob()).sends_one("REFER");
    ann.gets(&refer.reply(486)).reports(&["outgoing", "ended refused"]).calls(to_bob()).sends(["REFER"]);
}

#[test]
fn a_session_that_the_server_had_only_lost_is_soon_set_up_again() {
    let (mut ann, _) = in_session();
    let refer = ann.calls(to_group()).sends_one("REFER");
    let [invite, bye] = ann.gets(&refer.reply(481)).sends(["INVITE", "BYE"]);
    ann.is_accepted(&usual_response(&invite));
    assert!(ann.gets(&bye.reply(481)).until("INVITE").at <= 500);
}

#[test]
fn a_session_whose_release_has_crossed_a_refer_is_soon_set_up_again() {
    for servers_bye_is_late in [false, true] {
        let (mut ann, mut session) = in_session();
        let refer = ann.calls(to_group()).sends_one("REFER");
        let [invite, bye] = ann.gets(&refer.reply(481)).sends(["INVITE", "BYE"]);
        ann.is_accepted(&usual_response(&invite));
        let mut messages = [session.request("BYE"), bye.reply(200)];
        messages.rotate_left(servers_bye_is_late.into());
        assert!(ann.gets(&messages[0]).gets(&messages[1]).until("INVITE").at <= 500);
    }
}

#[test]
fn a_session_that_the_server_releases_is_made_up_for_without_a_storm() {
    let (mut ann, mut session) = in_session();
    for _ in 0..10 {
        let invite = ann.gets(&session.request("BYE")).until("INVITE");
        ann.sent();
        session = ann.is_accepted(&usual_response(&invite));
    }
    assert!(ann.ms() > 10_000 && ann.ports.open.len() == 2);
}

#[test]
fn a_server_that_has_restarted_is_found_out_by_the_keep_alive() {
    let mut ann = in_session().0.holds("OPTIONS");
    let probe = ann.until("OPTIONS");
    let invite = ann.gets(&probe.reply(481)).until("INVITE");
    ann.gets(&usual_response(&invite)).reports(&["retrying", "connecting", "registered", "authorised", "ready"]);
}

/// RFC 4488 4, RFC 3515 2.4.4.
#[test]
fn a_failure_may_come_by_notify_before_or_after_the_2xx() {
    for notify_first in [false, true] {
        let (mut ann, _) = in_session();
        let refer = ann.calls(to_bob()).sends_one("REFER");
        if !notify_first {
            ann.gets(&refer.reply(202));
        }
        assert_eq!(ann.status_for(&outcome(&refer, "terminated;reason=noresource", "SIP/2.0 486 Busy Here\r\n")), 200);
        ann.reports(&["outgoing", "ended refused"]);
    }
}

/// RFC 3515 2.4.5.
#[test]
fn a_notify_of_progress_or_success_changes_nothing() {
    let (mut ann, _) = in_session();
    let refer = ann.calls(to_group()).sends_one("REFER");
    for fragment in ["SIP/2.0 100 Trying\r\n", "SIP/2.0 200 OK\r\n"] {
        assert_eq!(ann.gets(&refer.reply(202)).status_for(&outcome(&refer, "active;expires=60", fragment)), 200);
    }
    ann.gets_connect().reports(&["outgoing", "connected"]);
}

/// TS 24.380 14.2, 8.3.3.2: `mc_no_floor_ctrl` holds for one call.
#[test]
fn a_call_without_floor_control_leaves_the_next_its_own() {
    for fields in [&[GROUP_CALL][..], &[&[0, 2, 1, 2], GROUP_CALL]] {
        let (mut ann, mut session) = in_session();
        ann.accepts(&invitation(&mut session, "Auto").parts(&sdp_with("mc_no_floor_ctrl"), PRIVATE));
        assert!(ann.gets_control(CONNECT, &[PRIVATE_CALL]).info().duplex);
        ann.gets_control(DISCONNECT, &[PRIVATE_CALL]);
        ann.gets_control(CONNECT, fields).does(Engine::press);
        assert_eq!((ann.info().floor.name(), ann.floor_messages()), ("requesting", vec![REQUEST]), "{fields:?}");
    }
}

#[test]
fn the_disconnect_of_a_call_that_an_incoming_emergency_call_displaced_does_not_end_that() {
    let (mut ann, mut dialog) = in_session();
    ann.gets_connect().forgets_events();
    let info = format!("{PRIVATE}<emergency-ind>true</emergency-ind>");
    ann.accepts(&dialog.request("INVITE").with("Answer-Mode: Auto").parts(SDP, &info));
    ann.reports(&["ended replaced", "incoming"]);
    ann.gets_control(DISCONNECT, &[GROUP_CALL]).reports(&[]);
}

/// D29: no call has crossed the REFER, and the warning says that the callee was reached.
#[test]
fn an_emergency_call_that_the_callee_has_declined_is_not_placed_again_on_demand() {
    let (mut ann, _) = in_session();
    let refer = ann.calls(to_bob().emergency(true)).sends_one("REFER");
    ann.gets(&refer.reply(480).with("Warning: 399 m \"110 user declined the call invitation\"")).sends([]);
    ann.reports(&["outgoing", "ended refused"]);
}
