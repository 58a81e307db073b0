import Foundation
import Mcptt
import Testing

private func callOften(_ from: Client, _ to: Client, times: Int) async throws {
  for _ in 0..<times {
    try await from.call(to.request())
    try await from.hangUp(from.connected())
    try await from.ended()
  }
}

private func all(_ events: ClientStream<Event>) async -> [Event] { await events.reduce(into: []) { $0.append($1) } }

/// How many calls have all their events, in order.
private func wholeCalls(_ events: [Event]) -> Int {
  Dictionary(grouping: events, by: \.call).values.count { events in
    events.map { Mirror(reflecting: $0).children.first?.label } == ["incoming", "connected", "ended"]
  }
}

private struct Oops: Error {}

extension ClientTests {
  @Test func aReaderThatStallsHoldsUpNoCallAndMissesNone() async throws {
    let (ann, bob) = try await pair()
    try await callOften(ann, bob, times: 30)
    bob.close()
    #expect(wholeCalls(await all(bob.events)) == 30)
  }

  @Test func readersThatAreCancelledAtAnyMomentLoseNothing() async throws {
    let (ann, bob) = try await pair()
    let calls = Task {
      defer { bob.close() }
      try await callOften(ann, bob, times: 40)
    }
    var seen = [Event]()
    while (try? await bob.calls()) != nil {
      let reader = Task { await all(bob.events) }
      try await Task.sleep(for: .microseconds(seen.count * 37 % 2000))
      reader.cancel()
      seen += await reader.value
    }
    try await calls.value
    seen += await all(bob.events)
    #expect(wholeCalls(seen) == 40)
  }

  @Test func aHandlerMayThrowOrCloseTheClientTwice() async throws {
    let (ann, bob) = try await pair()
    try await ann.call(bob.request())
    await #expect(throws: Oops.self) { for await _ in bob.events { throw Oops() } }
    var seen = [Event]()
    for await event in bob.events {
      seen.append(event)
      bob.close()
      await bob.shutdown()
    }
    #expect(seen.count == 2 && seen.last == .ended(call: seen[0].call!, reason: .localHangUp))
    #expect(await refusal { try await bob.calls() }?.kind == .closed)
    #expect(try await ann.ended() == .remoteHangUp)
  }

  @Test func aCancelledTaskStillReleasesTheFloorAndLeavesNoCall() async throws {
    let (ann, bob) = try await pair()
    let (call, _) = try await ann.connect(to: bob)
    let other = try await phone("sip:cat@fire.example")
    let talking = Task {
      try await ann.press(call)
      try? await Task.sleep(for: .seconds(600))
      try await ann.release(call)
      try await ann.call(other.request())
    }
    try await bob.floor(.taken(talker: annId))
    talking.cancel()
    await #expect(throws: CancellationError.self) { try await talking.value }
    try await bob.floor(.idle)
    #expect(try await ann.ended() == .localHangUp)
    await other.shutdown()
  }

  @Test func aClientThatIsLetGoHangsUpAndFreesItsPort() async throws {
    let bob = try await phone(bobId)
    var ann: Client? = try await phone(annId)
    let port = try await ann!.port()
    try await ann!.connect(to: bob)
    ann = nil
    #expect(try await Client.start(user: annId, bind: "127.0.0.1", port: port).port() == port)
    #expect(try await bob.ended() == .remoteHangUp)
  }

  @Test func aClientMovesToANewAddressAndTheHookSeesEachSocket() async throws {
    let ann = try await confirmation(expectedCount: 1) { marked in
      let error = await refusal {
        try await Client.start(user: annId, bind: "127.0.0.1", port: 0) { socket in
          if fcntl(socket, F_GETFD) >= 0 { marked() }
          throw Oops()
        }
      }
      #expect(error?.description.contains("Oops") == true)
      return try await phone(annId)
    }
    try await ann.rebind(to: "127.0.0.2")
    #expect(try await ann.localAddress().hasPrefix("127.0.0.2:"))
    try await phone(bobId).connect(to: ann)
  }

  @Test func logsAndTracesReachTheirReaders() async throws {
    let (ann, bob) = try await pair()
    let (logs, traces) = (Client.logs(level: .debug), ann.traces())
    try await ann.connect(to: bob)
    #expect(await logs.first { $0.message.contains("P4") }?.level == .debug)
    await ann.shutdown()
    #expect(await traces.contains { if case .packet(.outgoing, .callControl, _, _, _) = $0 { true } else { false } })
  }

  @Test func aThousandRoundsOfOpenCallAndCloseLeaveNothingBehind() async throws {
    func use(after rounds: Int) async throws -> (threads: Int, descriptors: Int, residentKib: Int) {
      for _ in 0..<rounds {
        let ann = try await Client.start(user: annId, settings: patient, bind: "127.0.0.1", port: 0) { _ in }
        let bob = try await phone(bobId)
        _ = try await (ann.microphone(sampleRate: 48_000), bob.speaker(sampleRate: 48_000))
        try await ann.connect(to: bob)
        await ann.shutdown()
        await bob.shutdown()
      }
      return try (status("Threads"), entries("/proc/self/fd").count, status("RssAnon"))
    }
    let (before, after) = try await (use(after: 300), use(after: 1000))
    print("before 1,000 rounds: \(before)\nafter: \(after)")
    // Swift's own pool may add a worker or two.
    #expect(after.threads <= before.threads + 2)
    // A client that an earlier test has let go may close its sockets only now.
    #expect(after.descriptors <= before.descriptors)
    #expect(after.residentKib - before.residentKib < 2048)
  }
}
