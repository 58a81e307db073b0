//! Secure calls on demand: no clear speech leaves on a secure profile (RFC 3264 6, RFC 4567, TS 33.180).

use std::sync::LazyLock;
use std::time::Duration;

use mcptt_crypto::kms::Kms;
use mcptt_proto::{CallKind, CallRequest, Endpoint, Engine, Event, Instant, Invitation, Security, Settings, SipAction};

use crate::rig::*;
use crate::server::*;
use crate::wire::*;

const NOW: Duration = Duration::from_secs(1_800_000_000);
const CLEAR_PACKET: usize = 12 + 18;

static KMS: LazyLock<Kms> = LazyLock::new(|| Kms::from_seed("kms.fire.test", b"tests").unwrap());

pub(crate) fn with_keys(mut ann: Rig) -> Rig {
    ann.engine.set_keys(KMS.keyring(ANN, NOW).unwrap());
    ann.engine.set_wall_clock(ann.now, NOW);
    ann
}

fn secure_sdp() -> String {
    SDP.replace("RTP/AVP", "RTP/SAVP")
}

/// What `user`'s engine asks its SIP stack to send after `act`.
fn description_of(user: &str, seed: u8, act: impl FnOnce(&mut Engine, mcptt_proto::SessionId)) -> String {
    let mut engine = Engine::new(uri(user), Settings::default(), Endpoint::new(SERVER, 4000), [seed; 32]).unwrap();
    engine.set_keys(KMS.keyring(user, NOW).unwrap());
    engine.set_wall_clock(Instant::ZERO, NOW);
    let session = engine.open_on_demand_session(30_000, false).unwrap();
    act(&mut engine, session);
    let mut events = std::iter::from_fn(|| engine.poll_event());
    match events.find_map(|event| if let Event::Sip { request, .. } = event { Some(request.action) } else { None }) {
        Some(SipAction::Invite(invite)) => invite.sdp,
        Some(SipAction::Accept { sdp, .. }) => sdp,
        other => panic!("{other:?}"),
    }
}

/// Its key depends on `seed`.
fn offer_of(user: &str, seed: u8) -> String {
    description_of(user, seed, |engine, _| _ = engine.call(Instant::ZERO, CallRequest::private(uri(ANN))).unwrap())
}

fn in_secure_call() -> (Rig, Dialog) {
    let mut ann = with_keys(Rig::ready());
    let invite = ann.calls(to_bob()).sends_one("INVITE");
    assert_has(&invite.body, &[" RTP/SAVP ", "a=key-mgmt:mikey "]);
    let dialog = ann.is_accepted(&usual_response(&invite).sdp(&secure_sdp()));
    (ann, dialog)
}

/// Ann has taken a secure call on her pre-established session.
fn in_secure_session() -> Rig {
    let (ann, mut session) = in_session();
    let mut ann = with_keys(ann);
    ann.accepts(&session.request("INVITE").with("Answer-Mode: Auto").parts(&offer_of(BOB, 3), PRIVATE));
    assert_eq!(ann.gets_control(CONNECT, &[PRIVATE_CALL]).info().security, Security::Secure);
    ann
}

/// That call has ended. This re-INVITE restores the session's profile.
fn after_secure_call() -> (Rig, Sip) {
    let mut ann = in_secure_session();
    let restoring = ann.gets_control(DISCONNECT, &[PRIVATE_CALL]).forgets_events().sends_one("INVITE");
    assert_has(&restoring.body, &[" RTP/AVP "]);
    (ann, restoring)
}

#[test]
fn the_key_goes_in_the_first_offer_alone_and_protects_the_speech() {
    let (mut ann, _) = in_secure_call();
    assert!(ann.talks().unwrap().payload.len() > CLEAR_PACKET && ann.info().security != Security::Clear);
    let later = ann.does(Engine::emergency).sends_one("INVITE");
    assert!(later.body.contains(" RTP/SAVP ") && !later.body.contains("key-mgmt"));
}

#[test]
fn a_secure_call_cannot_be_made_clear() {
    let (mut ann, mut dialog) = in_secure_call();
    assert_eq!(ann.refuses(&dialog.request("INVITE").sdp(SDP)), 488);
    assert!(!ann.gets_floor(TAKEN).hears(97));
    assert!(ann.gets_floor(IDLE).talks().unwrap().payload.len() > CLEAR_PACKET);
    let invite = ann.does(Engine::emergency).sends_one("INVITE");
    ann.gets(&usual_response(&invite)).sends(["ACK", "BYE"]);
    assert!(ann.speaks().is_none());
    assert!(matches!(ann.events.last(), Some(Event::Ended { reason, .. }) if reason.name() == "security_failure"));
}

#[test]
fn a_callers_key_is_checked_against_the_calling_user() {
    let mut ann = with_keys(Rig::ready());
    let forged = ann.gets(&Dialog::new().request("INVITE").parts(&offer_of("sip:eve@fire.test", 3), PRIVATE));
    assert_has(forged.reports(&[]).sends_one("488 INVITE").header("Warning"), &["\"136 "]);
    let answer = ann.accepts(&Dialog::new().request("INVITE").parts(&offer_of(BOB, 3), PRIVATE));
    assert!(answer.body.contains(" RTP/SAVP ") && !answer.body.contains("key-mgmt"));
    assert_eq!((ann.info().security, &ann.info().signer), (Security::Secure, &Some(uri(BOB))));
}

/// RFC 4568 7.1.2.
#[test]
fn a_secure_profile_with_keying_that_is_not_supported_is_refused() {
    let offer =
        secure_sdp().replace("m=application", "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAAA\r\nm=application");
    let (ann, mut session) = in_session();
    let mut ann = with_keys(ann);
    assert_eq!(ann.refuses(&session.request("INVITE").sdp(&offer)), 488);
    assert_eq!(ann.refuses(&session.request("INVITE").parts(&offer, PRIVATE)), 488);
    assert_eq!(ann.refuses(&Dialog::new().request("INVITE").parts(&offer, PRIVATE)), 488);
}

#[test]
fn a_clear_offer_that_is_answered_on_the_secure_profile_fails_the_call() {
    let (mut ann, invite) = placing(to_bob());
    ann.gets(&usual_response(&invite).sdp(&secure_sdp())).reports(&["ended media_failure"]).sends(["ACK", "BYE"]);
}

#[test]
fn where_security_is_required_no_clear_call_is_taken() {
    let mut ann = with_keys(Rig::ready());
    ann.sets("security", "required");
    assert_eq!(ann.refuses(&invitation(&mut Dialog::new(), "Auto")), 488);
    assert_eq!(ann.refuses(&Dialog::new().request("INVITE").sdp(sdp_without_floor())), 488);
    assert_eq!(ann.refuses(&Dialog::new().request("INVITE")), 488);
}

/// TS 24.379 11.1.1.2.1.1.
#[test]
fn whoever_is_first_to_answer_makes_the_key_and_must_have_been_called() {
    for (callee, events) in
        [(BOB, ["outgoing", "connected"]), ("sip:eve@fire.test", ["outgoing", "ended security_failure"])]
    {
        let mut ann = with_keys(Rig::ready());
        let invite = ann.calls(to_first()).sends_one("INVITE");
        assert!(invite.body.contains(" RTP/SAVP ") && !invite.body.contains("key-mgmt"));
        let answer = description_of(callee, 3, |engine, session| {
            let mut invitation = Invitation::new(CallKind::FirstToAnswer);
            (invitation.caller, invitation.sdp) = (Some(uri(ANN)), Some(secure_sdp()));
            let call = engine.call_offered(Instant::ZERO, session, &invitation).unwrap();
            engine.answer(Instant::ZERO, call).unwrap();
        });
        ann.gets(&usual_response(&invite).sdp(&answer)).reports(&events);
        if callee == BOB {
            assert!(ann.talks().unwrap().payload.len() > CLEAR_PACKET && ann.info().peer == Some(uri(BOB)));
        } else {
            assert_has(&ann.until("BYE").body, &["<release-reason>authentication of the MIKEY-SAKE I_MESSAGE failed<"]);
        }
    }
}

/// RFC 3264 6, TS 24.379 11.1.1.2.1.1: a secure offer that is answered in clear fails the call.
#[test]
fn an_early_update_cannot_make_a_secure_first_to_answer_call_clear() {
    for early_answer in [SDP.to_owned(), secure_sdp()] {
        let mut ann = with_keys(Rig::ready());
        let invite = ann.sets("security", "required").calls(to_first()).sends_one("INVITE");
        let progress = reliable(&invite, "srv", 1).sdp(&early_answer);
        ann.gets(&progress).gets(&Dialog::of(&progress).request("UPDATE").sdp(SDP));
        if ann.gets(&invite.reply(200).with(CONTACT)).has_connected() {
            let packet = ann.talks().map(|packet| packet.payload.len());
            panic!("the call is {:?}, and its first packet has {packet:?} octets", ann.info().security);
        }
    }
}

/// RFC 3264 6.
#[test]
fn an_early_answer_in_clear_is_a_security_failure() {
    let mut ann = with_keys(Rig::ready());
    let invite = ann.calls(to_bob()).forgets_events().sends_one("INVITE");
    let progress = reliable(&invite, "srv", 1).sdp(SDP);
    ann.gets(&progress).gets(&Dialog::of(&progress).request("UPDATE").sdp(SDP));
    ann.gets(&invite.reply(200).with(CONTACT)).reports(&["ended security_failure"]);
}

/// RFC 3261 14.1: after a refusal the session is on the secure profile still.
#[test]
fn a_refused_return_to_the_clear_profile_leaves_no_call_that_cannot_speak() {
    let (mut ann, restoring) = after_secure_call();
    ann.gets(&restoring.reply(488));
    if ann.gets_control(CONNECT, &[GROUP_CALL]).has_connected() {
        assert!(ann.talks().is_some(), "the floor is {}, and no speech leaves", ann.info().floor.name());
    }
}

/// RFC 3264 8: the secure profile goes with its call, whichever exchange brought it.
#[test]
fn a_group_call_gets_through_after_a_call_that_moved_to_the_secure_profile() {
    let outcomes = [false, true].map(|by_re_invite| {
        let (ann, mut session) = in_session();
        let mut ann = with_keys(ann);
        let accepted = ann.calls(to_bob()).sends_one("REFER").reply(200);
        ann.gets(&if by_re_invite { accepted } else { accepted.sdp(&secure_sdp()) });
        assert!(ann.gets_control(CONNECT, &[PRIVATE_CALL]).has_connected());
        if by_re_invite {
            ann.accepts(&session.request("INVITE").sdp(&secure_sdp()));
        }
        for invite in ann.gets_control(DISCONNECT, &[PRIVATE_CALL]).sent() {
            ann.gets(&usual_response(&invite));
        }
        ann.waits(60_000).forgets_events().gets_connect().has_connected()
    });
    assert_eq!(outcomes, [true; 2]);
}

/// RFC 3264 8: a session that is back on the clear profile carries clear calls again.
#[test]
fn a_session_returns_to_the_clear_profile_after_a_secure_call() {
    let (mut ann, restoring) = after_secure_call();
    ann.gets(&usual_response(&restoring));
    assert_eq!(ann.gets_control(CONNECT, &[GROUP_CALL]).info().security, Security::Clear);
    assert!(ann.talks().is_some());
}

/// D17: the Disconnect was lost, or the server has moved Ann to a call that matters more.
#[test]
fn a_group_call_that_replaces_a_secure_call_is_taken_when_its_connect_is_repeated() {
    let mut ann = in_secure_session();
    ann.forgets_events().datagrams.clear();
    let restoring = ann.gets_control(CONNECT, &[GROUP_CALL]).reports(&["ended replaced"]).sends_one("INVITE");
    assert!(ann.datagrams.is_empty(), "an Acknowledge would stop the repeats");
    ann.gets(&usual_response(&restoring)).waits(2000);
    assert!(ann.gets_control(CONNECT, &[GROUP_CALL]).has_connected() && ann.talks().is_some());
}

#[test]
fn a_group_call_that_replaces_a_secure_call_is_refused_at_once_if_security_is_required() {
    let mut ann = in_secure_session();
    ann.sets("security", "required").forgets_events().datagrams.clear();
    ann.gets_control(CONNECT, &[GROUP_CALL]).reports(&["ended replaced"]);
    let [acknowledge] = &ann.datagrams[..] else { panic!("{:?}", ann.datagrams) };
    assert!(acknowledge.payload.ends_with(b"MCPC\x06\x02\x00\x02"), "Reason Code 2, Not Accepted");
}

/// RFC 3830 5.4.
#[test]
fn a_key_serves_one_call() {
    let (mut ann, mut dialog, offer) = (with_keys(Rig::ready()), Dialog::new(), offer_of(BOB, 3));
    let ok = ann.accepts(&dialog.request("INVITE").parts(&offer, PRIVATE));
    dialog.confirm(&ok);
    assert_eq!(ann.status_for(&dialog.request("BYE")), 200);
    assert_eq!(ann.refuses(&Dialog::new().request("INVITE").parts(&offer, PRIVATE)), 488);
}

/// RFC 4567 4.1: a later offer may repeat the key, and one whose key is not taken is refused.
#[test]
fn a_call_keeps_the_key_that_it_began_with() {
    let (mut ann, mut dialog, offer) = (with_keys(Rig::ready()), Dialog::new(), offer_of(BOB, 3));
    let ok = ann.accepts(&dialog.request("INVITE").parts(&offer, PRIVATE));
    dialog.confirm(&ok);
    assert_has(&ann.accepts(&dialog.request("INVITE").sdp(&offer)).body, &[" RTP/SAVP "]);
    assert_eq!(ann.refuses(&dialog.request("INVITE").sdp(&offer_of(BOB, 4))), 488);
}

/// TS 24.379 11.1.1.2.1.1.
#[test]
fn a_secure_call_that_moves_to_a_session_on_demand_stays_secure() {
    let mut ann = with_keys(in_session().0);
    let refer = ann.calls(to_bob()).sends_one("REFER");
    let [invite, _] = ann.gets(&refer.reply(481)).sends(["INVITE", "BYE"]);
    assert_has(&invite.body, &[" RTP/SAVP ", "a=key-mgmt:mikey "]);
    ann.gets(&usual_response(&invite)).reports(&["outgoing", "ended security_failure"]);
}

/// TS 24.379 11.1.1.2.1.2.
#[test]
fn a_first_to_answer_callee_sends_its_key_once_and_may_still_lose() {
    let (mut ann, mut dialog) = (with_keys(Rig::ready()), Dialog::new());
    let invite = dialog.request("INVITE").parts(&secure_sdp(), &PRIVATE.replace("private", "first-to-answer"));
    dialog.confirm(&ann.gets(&invite).sends_one("180 INVITE"));
    let ok = ann.does(Engine::answer).sends_one("200 INVITE");
    assert_has(&ok.body, &[" RTP/SAVP ", "a=key-mgmt:mikey "]);
    assert!(!ann.gets(&ok.ack()).accepts(&dialog.request("INVITE").sdp(&secure_sdp())).body.contains("key-mgmt"));
    let why = info("<anyExt><release-reason>not selected for call</release-reason></anyExt>");
    ann.gets(&dialog.request("BYE").content(INFO, &why)).reports(&["incoming", "connected", "ended remote_hang_up"]);
}
