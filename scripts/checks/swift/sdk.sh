#!/usr/bin/env bash
# The Swift package: its tests and its API, outside projects that make calls, and Kotlin calling Swift.
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../lib.sh"
# shellcheck source=scripts/bindings.sh
. scripts/bindings.sh

need python3 python3
need_debug_build
scripts/build-swift.sh
export MCPTT_PACKAGE=$TARGET/swift/Mcptt
toolchain=$ROOT/scripts/swift-toolchain.sh
built=$TARGET/swift/build

# swift_in FOLDER VERB [ARGUMENT]...: all packages share one build folder, so the SDK is compiled once.
# A cached build plan there may be another package's.
swift_in() {
  "$toolchain" swift "$2" --package-path "$1" --scratch-path "$built" --disable-build-manifest-caching \
    -debug-info-format none -Xswiftc -warnings-as-errors "${@:3}"
}

swift_in "$MCPTT_PACKAGE" test --disable-xctest
cmp {bindings/swift/Sources/Mcptt,"$built/debug/Mcptt_Mcptt.resources"}/PrivacyInfo.xcprivacy ||
  fail "the package does not carry its privacy manifest"

say "the API"
triple=$("$toolchain" swiftc -print-target-info | sed -n 's/.*"triple": "\(.*\)".*/\1/p' | head -n 1)
"$toolchain" swift symbolgraph-extract -module-name Mcptt -target "$triple" -output-dir "$SCRATCH" \
  -I "$built/debug/Modules" -I "$MCPTT_PACKAGE/Native" -module-cache-path "$(realpath "$built/debug/ModuleCache")"
python3 bindings/swift/dump_api.py "$SCRATCH/Mcptt.symbols.json" | hold_to_baseline tests/api/swift.txt

say "the iOS example's model"
swift_in examples/ios test --disable-xctest 2>&1 | tee "$SCRATCH/ios.log"
grep -q 'Suite PhoneModelTests passed' "$SCRATCH/ios.log" || fail "the iOS example's tests did not run"
"$toolchain" swiftc -parse examples/ios/App/*.swift

say "calls from a project outside the checkout"
cp -r examples/swift "$SCRATCH/project"
swift_in "$SCRATCH/project" build
place_calls phone "'$toolchain' '$built/debug/phone'"
place_calls first-call "'$toolchain' '$built/debug/first-call'"

say "Kotlin calls Swift"
if [ ! -f "$KOTLIN_PHONE" ] ||
  [ -n "$(find "$TARGET/debug/$LIBRARY" {bindings,examples}/kotlin/src -newer "$KOTLIN_PHONE")" ]; then
  need unzip unzip
  scripts/build-kotlin.sh
  build_kotlin_phone
fi
place_calls phone "java -cp '$KOTLIN_PHONE' PhoneKt" "'$toolchain' '$built/debug/phone'"
