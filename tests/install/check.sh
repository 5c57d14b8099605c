# SPDX-License-Identifier: GPL-3.0-or-later
# Installs in every supported way, all inside the given folder, and uses each copy with its build
# folder gone.
set -euo pipefail
root=$PWD work=$1
export TWOPHASE_BUILD_DIR=$work/build
./run build python3-venv git dpkg-dev file
python=$(./run python -c 'import sys; print(sys.executable)')

# Runs the main job with the command $1, and looks for the blocks under the prefix $2.
try() (
    cd "$work"
    "$1" demo --bursts 500
    GRC_BLOCKS_PATH=$2/share/gnuradio/grc/blocks "$1" doctor | grep "GRC blocks.*$2"
)

# As try, for the system prefix $2 staged under $1, and by Python's own search path alone.
try_staged() {
    PYTHONPATH=$("$python" -c 'import site, sys
print(*(sys.argv[1] + folder for folder in site.getsitepackages()), sep=":")' "$1") \
        try "$1$2/bin/gr_twophase" "$1$2"
}

./run install "$work/gone" >/dev/null 2>&1
./run uninstall
[ -z "$(find "$work/gone" ! -type d)" ]
DESTDIR=$work/local ./run install >/dev/null
./run install "$work/private" 2>&1 | grep '^export' >"$work/settings"
./run deb >/dev/null
dpkg-deb --field "$work"/build/deb/*.deb Depends | grep 'gnuradio.*libhwy'
dpkg-deb --extract "$work"/build/deb/*.deb "$work/deb"
rm -rf "$work/build"

try_staged "$work/local" /usr/local
try_staged "$work/deb" /usr
(
    set +u
    . "$work/settings"
    try gr_twophase "$work/private"
)

cmake -S tests/native -B "$work/user" -DCMAKE_PREFIX_PATH="$work/private" >/dev/null
cmake --build "$work/user" --target detect_file >/dev/null
PYTHONPATH=$(echo "$work"/private/lib/python*/site-packages) \
    "$python" tests/native/compare.py "$work/user/detect_file"

"$python" -m venv --system-site-packages "$work/venv"
# From the same paths and with the same compiler as above, so that a compiler cache serves.
CXX=${CXX:-c++} CMAKE_BUILD_PARALLEL_LEVEL=$(nproc) \
    "$work/venv/bin/pip" wheel --quiet --no-deps --wheel-dir "$work" "$root"
"$work/venv/bin/pip" install --quiet "$work"/*.whl
try "$work/venv/bin/gr_twophase" "$work/venv"
"$work/venv/bin/pip" uninstall --quiet --yes gr-twophase
[ -z "$(find "$work/venv" -path '*twophase*' ! -type d)" ]
