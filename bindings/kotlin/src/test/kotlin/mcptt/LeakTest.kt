package mcptt

import kotlinx.coroutines.delay
import java.io.File
import kotlin.test.Test
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.minutes

class LeakTest {
    private data class Use(val threads: Int, val descriptors: Int, val residentKib: Int, val heapKib: Long)

    private suspend fun round() {
        val ann = Client.start(ANN, PATIENT, bind = "127.0.0.1", port = 0) {}
        val bob = start(BOB)
        ann.microphone(48_000).use { bob.speaker(48_000).use { connect(ann, bob) } }
        ann.shutdown()
        bob.shutdown()
    }

    /** A thread that ends between being listed and being read is left out. */
    private fun threadNames(): List<String> = File("/proc/self/task").listFiles()!!.mapNotNull {
        runCatching { it.resolve("comm").readText() }.getOrNull()
    }

    private suspend fun use(): Use {
        repeat(3) { System.gc().also { delay(200) } }
        // The coroutine library's pool grows and shrinks by itself, within a limit.
        val threads = threadNames().count { "DefaultDispatch" !in it }
        val resident = File("/proc/self/status").readLines().single { it.startsWith("RssAnon") }.filter(Char::isDigit)
        val heap = Runtime.getRuntime().run { totalMemory() - freeMemory() }
        return Use(threads, File("/proc/self/fd").list()!!.size, resident.toInt(), heap / 1024)
    }

    @Test
    fun `a thousand rounds of open, call and close leave nothing behind`() = scenario(10.minutes) {
        suspend fun rounds(count: Int) = repeat(count) { round().run { if (it % 50 == 49) System.gc() } }
        rounds(300)
        val before = use()
        rounds(1000)
        val after = use()
        println("before 1,000 rounds: $before\nafter: $after")
        assertTrue(after.threads <= before.threads)
        // A client that an earlier test has let go may close its sockets only now.
        assertTrue(after.descriptors <= before.descriptors)
        assertTrue(after.residentKib - before.residentKib < 4096)
        assertTrue(after.heapKib - before.heapKib < 256)
    }
}
