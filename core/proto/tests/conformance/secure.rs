//! Keys in calls: TS 24.379 11.2.2.4.3.2 step 5 and 11.2.2.4.4.3 step 1, and the Connect's PCK.

use std::sync::LazyLock;
use std::time::Duration;

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use mcptt_crypto::kms::Kms;
use mcptt_crypto::mikey::{Expect, Message, Offer};
use mcptt_crypto::srtp::{self, CS_ID_CLIENT_SERVER, CS_ID_INITIATOR, CS_ID_RESPONDER, Receiver, Sender};
use mcptt_crypto::{Keyring, Purpose, SessionKey};
use mcptt_proto::{CallRequest, DropCause, Engine, Error, Security, SipAction, SipResponse};
use rand_core::SeedableRng as _;

use crate::octets::*;
use crate::peer::*;
use crate::phone::*;
use crate::scenarios::{Pair, to_bob};
use crate::server::*;

const NOW: Duration = Duration::from_secs(1_800_000_000);
const CAROL: &str = "sip:c@x";
const REFUSED: &str = "REJECT(E2E SECURITY CONTEXT FAILURE)";

static KMS: LazyLock<Kms> = LazyLock::new(|| Kms::from_seed("kms.x", b"tests").unwrap());
static ANNS: LazyLock<Keyring> = LazyLock::new(|| KMS.keyring(ANN, NOW).unwrap());
static BOBS: LazyLock<Keyring> = LazyLock::new(|| KMS.keyring(BOB, NOW).unwrap());
static CAROLS: LazyLock<Keyring> = LazyLock::new(|| KMS.keyring(CAROL, NOW).unwrap());

impl Phone {
    fn loads(&mut self, keys: &Keyring) -> &mut Self {
        self.engine.set_keys(keys.clone());
        self.engine.set_wall_clock(self.now, NOW);
        self
    }

    fn protection(&self) -> (Security, Option<&str>) {
        (self.info().security, self.info().signer.as_ref().map(|signer| signer.as_str()))
    }
}

fn bob(settings: &str) -> Phone {
    Phone::bob(settings).then(|bob| bob.loads(&BOBS))
}

fn write(offer: Offer<'_>, keys: &Keyring) -> (Vec<u8>, SessionKey) {
    // Each offer draws its own key.
    let seed = format!("{offer:?}").bytes().fold(0, |sum: u64, octet| sum.wrapping_mul(31).wrapping_add(octet.into()));
    offer.write(keys, &mut chacha20::ChaCha20Rng::seed_from_u64(seed)).unwrap()
}

fn anns_pck() -> (Vec<u8>, SessionKey) {
    write(Offer::new(Purpose::Pck, ANN, BOB, NOW), &ANNS)
}

fn offer(message: &[u8]) -> String {
    SDP.replace("t=0 0\r\n", &format!("t=0 0\r\na=key-mgmt:mikey {}\r\n", BASE64_STANDARD.encode(message)))
}

/// The key in an offer of Bob's, as Ann opens it.
fn opened(offer: &str) -> SessionKey {
    let data = offer.split_once("a=key-mgmt:mikey ").unwrap().1.lines().next().unwrap();
    let message = BASE64_STANDARD.decode(data).unwrap();
    let expect = Expect::new().signer(BOB).purpose(Purpose::Pck).fresh(NOW, Duration::from_secs(1));
    Message::parse(&message).unwrap().verify(&ANNS, &expect).unwrap().open().unwrap()
}

fn protected(packet: &[u8], protect: impl FnOnce(&mut [u8], usize) -> Result<usize, srtp::Error>) -> Vec<u8> {
    let mut buffer = [packet, &[0; srtp::MAX_OVERHEAD]].concat();
    let length = protect(&mut buffer, packet.len()).unwrap();
    buffer[..length].into()
}

/// Messages that must be refused although they come in Ann's name.
fn bad_messages() -> Vec<(&'static str, Vec<u8>)> {
    let pck = |from, to, time, keys| write(Offer::new(Purpose::Pck, from, to, time), keys).0;
    let stranger = Kms::from_seed("kms.y", b"other").unwrap().keyring(ANN, NOW).unwrap();
    let impostor = Kms::from_seed("kms.x", b"other").unwrap().keyring(ANN, NOW).unwrap();
    let (mut damaged, late) = (anns_pck().0, Duration::from_secs(301));
    damaged[200] ^= 1;
    vec![
        ("damaged", damaged),
        ("cut short", anns_pck().0[..300].into()),
        ("stale", pck(ANN, BOB, NOW - late, &ANNS)),
        ("from the future", pck(ANN, BOB, NOW + late, &ANNS)),
        ("for someone else", pck(ANN, CAROL, NOW, &ANNS)),
        ("from an unknown KMS", pck(ANN, BOB, NOW, &stranger)),
        ("under a forged KMS", pck(ANN, BOB, NOW, &impostor)),
        ("signed by another user", pck(CAROL, BOB, NOW, &CAROLS)),
        ("by another, hidden", write(Offer::new(Purpose::Pck, CAROL, BOB, NOW).hide_identities(true), &CAROLS).0),
        ("of another purpose", write(Offer::new(Purpose::Csk, ANN, BOB, NOW), &ANNS).0),
    ]
}

#[test]
fn an_automatic_offer_with_a_good_signature_is_accepted_and_names_its_signer() {
    let hidden = write(Offer::new(Purpose::Pck, ANN, BOB, NOW).hide_identities(true), &ANNS).0;
    for message in [anns_pck().0, hidden] {
        let mut bob = bob("");
        bob.gets_setup(AUTOMATIC, &offer(&message)).sent("ACCEPT").told("incoming");
        assert_eq!((bob.protection(), bob.text().contains("key-mgmt")), ((Security::Secure, Some(ANN)), false));
    }
}

#[test]
fn an_automatic_offer_with_a_bad_key_is_refused_unannounced() {
    for (fault, message) in bad_messages() {
        println!("{fault}");
        bob("").gets_setup(AUTOMATIC, &offer(&message)).sent(REFUSED).told("").after(TFP7).is_at_rest();
        bob("fail-restrict=on hide-failure=on").gets_setup(AUTOMATIC, &offer(&message)).sent("REJECT(FAILED)");
    }
}

#[test]
fn a_manual_offer_rings_unverified_and_is_checked_as_of_its_arrival_when_answered() {
    let mut bob = bob("clock-skew=1s");
    bob.gets_setup(MANUAL, &offer(&anns_pck().0)).sent("RINGING").told("incoming(rings)");
    assert_eq!(bob.protection(), (Security::Unverified, None));
    assert_eq!(bob.waits(3000).does(Engine::answer).sent("ACCEPT").protection(), (Security::Secure, Some(ANN)));
}

#[test]
fn a_manual_offer_with_a_bad_key_is_refused_when_answered() {
    for (fault, message) in bad_messages() {
        println!("{fault}");
        let mut bob = bob("").then(|bob| bob.gets_setup(MANUAL, &offer(&message)));
        bob.does(Engine::answer).sent(REFUSED).told("ended(security_failure)").is("P1");
    }
}

#[test]
fn an_offer_replayed_under_another_call_identifier_is_refused() {
    let replayed = offer(&anns_pck().0);
    let mut bob = bob("").then(|bob| bob.gets_setup(AUTOMATIC, &replayed).gets(ACCEPT_ACK));
    bob.waits(1000).under(7).gets_setup(AUTOMATIC, &replayed).sent(REFUSED).told("").is("P4");
    bob.under(0x1234).gets(RELEASE).waits(TFP7).clear().under(8).gets_setup(AUTOMATIC, &replayed).sent(REFUSED);
}

#[test]
fn an_offer_that_the_replay_cache_had_no_room_for_is_still_refused() {
    let dated =
        |seconds| offer(&write(Offer::new(Purpose::Pck, ANN, BOB, NOW + Duration::from_secs(seconds)), &ANNS).0);
    let mut bob = bob("replay-cache=1");
    for (call_id, seconds) in [(1, 1), (2, 2), (3, 3)] {
        bob.under(call_id).gets_setup(AUTOMATIC, &dated(seconds)).sent("ACCEPT").gets(RELEASE).clear();
    }
    bob.under(4).gets_setup(AUTOMATIC, &dated(1)).sent(REFUSED).under(5).gets_setup(AUTOMATIC, &dated(3)).sent(REFUSED);
}

#[test]
fn repeats_and_upgrades_do_not_open_the_key_again() {
    let secure = offer(&anns_pck().0);
    let mut bob = bob("").then(|bob| bob.gets_setup(AUTOMATIC, &secure));
    // With no keys left, opening anything would fail.
    bob.loads(&Keyring::new()).gets_setup(AUTOMATIC, &secure).did_nothing().gets(ACCEPT_ACK).told("connected");
    bob.gets_setup(EMERGENCY, &secure).sent("ACCEPT").told("emergency(started)");
    assert_eq!(bob.protection(), (Security::Secure, Some(ANN)));
}

#[test]
fn a_secure_call_takes_only_what_is_protected_and_only_once() {
    let (message, key) = anns_pck();
    let mut ann = Sender::new(&key, CS_ID_INITIATOR);
    let mut bob = bob("").then(|bob| bob.gets_setup(AUTOMATIC, &offer(&message)));
    bob.gets_rtp().gets_floor(floor::REQUEST, &[]).gets_report().did_nothing().dropped(DropCause::Unauthenticated, 3);
    let speech = protected(&rtp(1), |buffer, length| ann.protect_rtp(buffer, length));
    bob.receives(MEDIA, (ANNS_HOST, 40000), &speech).told("connected, taken").played(1);
    bob.receives(MEDIA, (ANNS_HOST, 40000), &speech).played(0).dropped(DropCause::Unauthenticated, 4);
}

#[test]
fn the_caller_offers_a_pck_and_protects_speech_and_floor_control_with_it_through_an_upgrade() {
    let mut bob = bob("");
    let first = bob.calls(to_ann().talk(true)).sent("SETUP").told("outgoing").last.clone();
    let mut ann = Receiver::new(&opened(&bob.text()), CS_ID_INITIATOR);
    assert_eq!(bob.after(TFP1).sent("SETUP").last, first);
    let mut grant = bob.gets_accept(SDP).sent("ACCEPT ACK, SRTCP").last[1].payload.to_vec();
    ann.unprotect_rtcp(&mut grant).unwrap();
    assert_eq!((&grant[8..12], bob.protection()), (&b"MCPT"[..], (Security::Secure, None)));
    for _before_and_after_the_upgrade in 0..2 {
        // The receiver's replay window refuses a nonce that is used twice.
        let mut speech = bob.clear().speaks().sent("RTP").octets().to_vec();
        assert_eq!(ann.unprotect_rtp(&mut speech), Ok(12 + 18));
        bob.does(Engine::emergency).gets_accept(SDP);
    }
}

#[test]
fn two_engines_hold_a_secure_call() {
    let mut pair = Pair::new();
    pair.bob.loads(&BOBS);
    pair.ann.loads(&ANNS).calls(to_bob().talk(true)).speaks().does(Engine::release);
    pair.exchange(0, "> SETUP, < ACCEPT, > ACCEPT ACK, > SRTCP, > RTP, > SRTCP");
    assert_eq!(pair.bob.engine.poll_speech().unwrap().as_bytes(), FRAME);
    pair.bob.does(Engine::press).speaks();
    assert_eq!(pair.exchange(0, "< SRTCP, > SRTCP, < RTP").ann.engine.poll_speech().unwrap().as_bytes(), FRAME);
}

#[test]
fn the_policy_decides_and_nothing_falls_back_to_clear() {
    let secure = offer(&anns_pck().0);
    bob("").gets_setup(AUTOMATIC, SDP).sent("ACCEPT");
    bob("").gets_setup(AUTOMATIC, &SDP.replace("RTP/AVP", "RTP/SAVP")).sent(REFUSED);
    bob("security=required").gets_setup(MANUAL, SDP).sent(REFUSED);
    bob("security=off").gets_setup(AUTOMATIC, &secure).sent(REFUSED);
    assert!(!bob("security=off").calls(to_ann()).sent("SETUP").text().contains("key-mgmt"));
    assert!(matches!(Phone::bob("security=required").cannot_call(to_ann()), Error::Security(_)));
    assert!(matches!(Phone::bob("").loads(&CAROLS).cannot_call(to_ann()), Error::Security(_)));
    bob("").calls(to_ann()).clear().gets_reject(3).waits(TFP7).sent("").told("ended(security_failure)");
}

#[test]
fn a_clear_offer_neither_ends_a_secure_call_nor_prevails_over_one() {
    let mut called = bob("").then(|bob| bob.gets_setup(AUTOMATIC, &offer(&anns_pck().0)).gets(ACCEPT_ACK));
    called.waits(1000).under(7).gets_setup(AUTOMATIC, SDP).did_nothing();
    bob("").calls(to_ann()).clear().under(0xffff).gets_setup(AUTOMATIC, SDP).did_nothing();
    bob("").calls(to_ann()).clear().under(0).gets_setup(EMERGENCY, SDP).told("ended(replaced), incoming");
}

#[test]
fn the_pck_of_a_connect_is_opened_and_protects_speech_end_to_end() {
    let (message, key) = anns_pck();
    let mut bob = ready();
    bob.loads(&BOBS).gets_mcpc(CONNECT, &[PRIVATE_CALL, FROM_ANN, (192, &message)]).sent("Acknowledge(0)");
    assert_eq!(bob.gets_relayed_rtp().played(0).protection(), (Security::Secure, Some(ANN)));
    bob.does(Engine::press).sent("Request").gets_mcpt(floor::GRANTED, &[]).speaks().sent("RTP");
    assert_eq!(Receiver::new(&key, CS_ID_RESPONDER).unprotect_rtp(&mut bob.octets().to_vec()), Ok(12 + 18));
    bob.clear().gets_mcpc(CONNECT, &[PRIVATE_CALL, FROM_ANN, (192, &message)]).sent("Acknowledge(0)").told("");
}

#[test]
fn a_connect_with_a_bad_key_or_without_a_required_one_gets_reason_code_3() {
    for (fault, message) in bad_messages() {
        println!("{fault}");
        ready()
            .loads(&BOBS)
            .gets_mcpc(CONNECT, &[PRIVATE_CALL, FROM_ANN, (192, &message)])
            .sent("Acknowledge(3)")
            .told("");
    }
    ready().loads(&BOBS).sets("security=required").gets_mcpc(CONNECT, &[PRIVATE_CALL]).sent("Acknowledge(3)");
    ready().loads(&BOBS).sets("security=required").gets_mcpc(CONNECT, &[GROUP_CALL]).sent("Acknowledge(2)");
}

#[test]
fn the_refer_of_a_private_call_carries_a_pck() {
    let mut bob = ready();
    bob.loads(&BOBS).calls(CallRequest::private(ANN.parse().unwrap()).talk(true));
    let SipAction::Refer(referral) = bob.request.clone().unwrap().action else { panic!("no REFER") };
    bob.gets_status(200)
        .gets_mcpc(CONNECT, &[PRIVATE_CALL])
        .gets_mcpt(floor::GRANTED, &[])
        .clear()
        .speaks()
        .sent("RTP");
    let mut ann = Receiver::new(&opened(&referral.sdp.unwrap()), CS_ID_INITIATOR);
    assert_eq!(ann.unprotect_rtp(&mut bob.octets().to_vec()), Ok(12 + 18));
}

#[test]
fn the_client_server_key_protects_a_sessions_control_messages_both_ways() {
    let mut bob = bob("");
    let message = bob.engine.new_client_server_key(bob.now, &CAROL.parse().unwrap()).unwrap();
    let expect = Expect::new().signer(BOB).purpose(Purpose::Csk);
    let key = Message::parse(&message).unwrap().verify(&CAROLS, &expect).unwrap().open().unwrap();
    bob.sets_up_session(PORT, ANSWER).clear().gets_mcpc(CONNECT, &[GROUP_CALL]).did_nothing();
    let mut server = Sender::new(&key, CS_ID_CLIENT_SERVER);
    let connect =
        protected(&app("MCPC", CONNECT, 1, &[GROUP_CALL]), |buffer, length| server.protect_rtcp(buffer, length));
    let mut reply = bob.gets_control(&connect).told("incoming, connected").sent("SRTCP").octets().to_vec();
    let length = Receiver::new(&key, CS_ID_CLIENT_SERVER).unprotect_rtcp(&mut reply).unwrap();
    assert_eq!(reply[..length], hex("82cc0003 000008ae 4d435043 06020000"));
    bob.engine.forget_client_server_key();
    bob.does(Engine::press).sent("").dropped(DropCause::SendFailed, 1);
}

#[test]
fn speech_that_never_decrypts_is_told_of_once_the_call_is_up() {
    let (message, key) = anns_pck();
    let mut anns = Sender::new(&key, CS_ID_INITIATOR);
    let mut bob = bob("").then(|bob| bob.gets_setup(AUTOMATIC, &offer(&message)));
    (0..20).for_each(|_| _ = bob.gets_rtp());
    bob.told("");
    let mut good = |sequence| protected(&rtp(sequence), |buffer, length| anns.protect_rtp(buffer, length));
    for sequence in 0..3 {
        bob.receives(MEDIA, (ANNS_HOST, 40000), &good(sequence)).clear();
        (0..9).for_each(|_| _ = bob.gets_rtp().told(""));
    }
    bob.gets_rtp().told("lost(decryption_failed)");
}

#[test]
fn only_a_verified_key_lets_a_ringing_emergency_call_displace_a_connected_one() {
    let mut bob = bob("max-calls=1");
    for (caller, kind) in [(1, AUTOMATIC), (2, EMERGENCY), (3, EMERGENCY)] {
        bob.gets_from(caller, SETUP, &kind).gets_from(caller, ACCEPT_ACK, &[]).clear();
    }
    let manual_emergency = [MANUAL[0], EMERGENCY[1]];
    bob.gets_setup(manual_emergency, &offer(&bad_messages()[0].1)).sent(REFUSED).told("");
    bob.under(2).gets_setup(manual_emergency, &offer(&anns_pck().0)).told("incoming(rings), ended(replaced)");
}

/// Bob is in a secure call on his only session, which is on `RTP/SAVP`.
fn in_secure_session() -> Phone {
    let (mut secure, key) = (invitation(), BASE64_STANDARD.encode(anns_pck().0));
    secure.sdp = Some(format!("{}a=key-mgmt:mikey {key}\r\n", ANSWER.replace("RTP/AVP", "RTP/SAVP")));
    let bob = bob("").then(|bob| bob.sets_up_session(PORT, ANSWER).gets_invitation(&secure).does(Engine::answer));
    bob.then(|bob| bob.gets_mcpc(CONNECT, &[PRIVATE_CALL]))
}

#[test]
fn an_emergency_group_call_takes_the_only_session_from_a_secure_call_and_offers_the_clear_profile() {
    let mut bob = in_secure_session();
    assert_eq!(bob.protection().0, Security::Secure);
    bob.clear().calls(to_group().emergency(true)).told("sip(leave), ended(replaced), outgoing, sip(refer)");
    let SipAction::Refer(referral) = &bob.request.as_ref().unwrap().action else { panic!() };
    assert!(referral.sdp.as_ref().unwrap().contains(" RTP/AVP "));

    let mut accepted = SipResponse::new(200);
    accepted.sdp = Some(ANSWER.into());
    bob.gets_response(&accepted).gets_mcpc(CONNECT, &[GROUP_CALL]).told("connected");
    bob.sent("Acknowledge(0)")
        .does(Engine::press)
        .gets_mcpt(floor::GRANTED, &[])
        .told("requesting, granted")
        .sent("Request");
    assert_eq!(bob.speaks().sent("RTP").octets().len(), 12 + 18);
}

/// The 2xx to a REFER need have no answer, and the session then stays on the secure profile.
#[test]
fn if_that_offer_has_no_answer_the_user_is_told_of_lost_speech_until_the_hosts_re_invite() {
    let mut bob = in_secure_session().then(|bob| bob.calls(to_group().emergency(true)));
    bob.gets_status(200).gets_mcpc(CONNECT, &[GROUP_CALL]).does(Engine::press).gets_mcpt(floor::GRANTED, &[]).clear();
    (0..10).for_each(|_| _ = bob.speaks().waits(20));
    bob.sent("").told("lost(send_failed)");

    assert!(bob.engine.session_offer(SESSION).unwrap().contains(" RTP/AVP "));
    bob.engine.session_answered(bob.now, SESSION, ANSWER).unwrap();
    bob.speaks().sent("RTP");
}
