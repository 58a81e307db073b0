//! Call control on an on-demand session, as a host's SIP stack drives it (TS 24.379 6.2, 10.1, 11.1).

use mcptt_proto::{CallRequest, Engine, Invitation, Refusal, SipResponse};

use crate::phone::*;
use crate::server::*;

const CONNECT_WAIT: u64 = 10_000;

const ALERTING: Verb = Engine::call_ringing;
const CANCEL: Verb = Engine::call_withdrawn;
const BYE: Verb = |engine, now, call| engine.call_released(now, call, None);
const REJECT_AS_BUSY: Verb = |engine, now, call| engine.reject(now, call, Refusal::Busy);
const ACK_WITH_ANSWER: Verb = |engine, now, _| engine.session_answered(now, SESSION, ANSWER);

fn to_ann() -> CallRequest {
    CallRequest::private(ANN.parse().unwrap())
}

fn accepted_with(answer: &str) -> SipResponse {
    let mut response = SipResponse::new(200);
    response.sdp = Some(answer.into());
    response
}

fn without_offer() -> Invitation {
    let mut invitation = invitation();
    invitation.sdp = None;
    invitation
}

fn idle() -> Phone {
    let mut bob = Phone::bob("");
    bob.engine.open_on_demand_session(PORT, false).unwrap();
    bob
}

fn inviting() -> Phone {
    idle().then(|bob| bob.calls(to_ann()))
}

fn ringing() -> Phone {
    idle().then(|bob| bob.gets_invitation(&invitation()))
}

fn awaiting_answer() -> Phone {
    idle().then(|bob| bob.gets_invitation(&without_offer()).does(Engine::answer))
}

fn connected() -> Phone {
    ringing().then(|bob| bob.does(Engine::answer))
}

fn releasing() -> Phone {
    connected().then(|bob| bob.does(Engine::hang_up))
}

#[test]
fn a_call_is_placed_by_invite_and_connects_at_the_2xx() {
    let mut bob = idle();
    bob.calls(to_ann()).told("outgoing, sip(invite)").is("D: inviting");
    bob.gets_response(&accepted_with(ANSWER)).told("connected").is("D: connected");
}

#[test]
fn a_refusal_ends_the_call() {
    inviting().gets_status(403).told("ended(refused)").is("D: idle").is_at_rest();
}

#[test]
fn an_invite_without_a_final_response_is_cancelled_and_one_that_rings_is_given_longer() {
    inviting().after(CONNECT_WAIT).told("sip(release), ended(unreachable)").is_at_rest();
    let mut manual = idle().then(|bob| bob.calls(to_ann().manual(true)));
    manual.after(CONNECT_WAIT + TFP9).told("sip(release), ended(unreachable)");

    let mut bob = inviting();
    bob.does(ALERTING).told("ringing").does(ALERTING).did_nothing();
    bob.after(CONNECT_WAIT + TFP9).told("sip(release), ended(no_answer)").is_at_rest();
}

/// RFC 3261 13.2.2.4.
#[test]
fn an_answer_that_cannot_be_used_ends_the_dialog() {
    let unusable = ANSWER.replace("AMR-WB", "EVS");
    inviting().gets_response(&accepted_with(&unusable)).told("sip(release), ended(media_failure)");
    for mut bob in [awaiting_answer(), connected()] {
        bob.engine.session_answered(bob.now, SESSION, &unusable).unwrap_err();
        bob.collect().told("sip(release), ended(media_failure)").is_at_rest();
    }
}

#[test]
fn an_invitation_rings_until_it_is_answered_rejected_or_too_old() {
    idle().gets_invitation(&invitation()).told("incoming(rings)").is("D: ringing");
    ringing().does(Engine::answer).told("sip(accept), connected").is("D: connected");
    ringing().does(REJECT_AS_BUSY).told("sip(decline busy), ended(declined)").is_at_rest();
    ringing().after(TFP2).told("sip(decline not_accepted), ended(no_answer)").is_at_rest();
}

/// RFC 3261 13.3.1.
#[test]
fn an_invitation_without_an_offer_connects_when_the_ack_brings_the_answer() {
    idle().gets_invitation(&without_offer()).clear().does(Engine::answer).told("sip(accept)").is("D: awaiting answer");
    awaiting_answer().does(ACK_WITH_ANSWER).told("connected");
    awaiting_answer().after(CONNECT_WAIT).told("sip(release), ended(unreachable)").is_at_rest();
}

#[test]
fn the_user_hangs_up_in_any_state() {
    for mut bob in [inviting(), awaiting_answer(), connected()] {
        bob.does(Engine::hang_up).told("sip(release)").is("D: releasing");
        bob.gets_status(200).told("ended(local_hang_up)").is_at_rest();
    }
    releasing().after(CONNECT_WAIT).told("ended(local_hang_up)").is_at_rest();
    releasing().does(BYE).told("ended(local_hang_up)").is_at_rest();
}

#[test]
fn the_server_ends_the_call_in_any_state() {
    for mut bob in [inviting(), awaiting_answer(), connected()] {
        bob.does(BYE).told("ended(remote_hang_up)").is_at_rest();
    }
    ringing().does(CANCEL).told("ended(remote_hang_up)").is_at_rest();
}

#[test]
fn d29_a_call_in_any_state_gives_way_to_an_emergency_call() {
    let cases = [
        (inviting(), "sip(release), ended(replaced)"),
        (ringing(), "sip(decline busy), ended(replaced)"),
        (awaiting_answer(), "sip(release), ended(replaced)"),
        (connected(), "sip(release), ended(replaced)"),
        (releasing(), "ended(local_hang_up)"),
    ];
    for (mut bob, ending) in cases {
        bob.calls(to_group().emergency(true)).told(&format!("{ending}, outgoing, sip(invite)"));
    }
}
