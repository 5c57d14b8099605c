# SPDX-License-Identifier: GPL-3.0-or-later
# Builds the library alone, inside the given folder: under sanitizers, and for 64-bit ARM.
set -euo pipefail
work=$1

# Builds the library and this folder's programs into $work/$1, with further CMake arguments.
build() {
    local folder=$work/$1
    shift
    cmake -S . -B "$folder/library" -DTWOPHASE_PYTHON=OFF -DCMAKE_INSTALL_PREFIX="$folder" "$@"
    cmake --build "$folder/library" --parallel "$(nproc)" --target install
    cmake -S tests/native -B "$folder" -DCMAKE_PREFIX_PATH="$folder" --no-warn-unused-cli "$@"
    cmake --build "$folder" --parallel "$(nproc)"
} >/dev/null

# Tracking scopes would take many minutes to compile, with so many inlined temporaries.
sanitizers="-fsanitize=address,undefined -fno-sanitize-recover=all -fno-sanitize-address-use-after-scope"
build sanitized -DCMAKE_BUILD_TYPE=None -DTWOPHASE_ALL_TARGETS=OFF -DCMAKE_CXX_FLAGS="-O1 $sanitizers"
best_and_plainest='from gnuradio.twophase import kernels; print(kernels()[0], kernels()[-1])'
for kernel in $(./run python -c "$best_and_plainest"); do
    TWOPHASE_KERNEL=$kernel "$work/sanitized/fuzz"
done

[ "$(uname -m)" != aarch64 ] || exit 0 # there the tests have run NEON already
./run build g++-aarch64-linux-gnu qemu-user

# Highway for ARM, unpacked here so that the machine's own package set stays as it is.
mkdir -p "$work"/apt/lists/partial "$work/sysroot"
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User=root
    -o Dir::State::lists="$work/apt/lists" -o Dir::State::status=/dev/null -o Dir::Cache="$work/apt")
"${apt[@]}" update || true # an unrelated source may be down
runtime=$(dpkg-query -W -f='${Depends}' libhwy-dev | grep -o 'libhwy1[a-z0-9]*')
(cd "$work/apt" && "${apt[@]}" download libhwy-dev "$runtime")
for package in "$work"/apt/*.deb; do dpkg-deb --extract "$package" "$work/sysroot"; done
libraries=$work/sysroot/usr/lib/aarch64-linux-gnu

build arm -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc \
    -Dhwy_DIR="$libraries/cmake/hwy" -DCMAKE_EXE_LINKER_FLAGS="-Wl,-rpath-link,$libraries"
./run python tests/native/compare.py qemu-aarch64 -L /usr/aarch64-linux-gnu \
    -E LD_LIBRARY_PATH="$libraries" "$work/arm/detect_file" | tee "$work/arm.log"
grep -q ^NEON "$work/arm.log"
