# Sourced by the scripts that test another platform. Each keeps its environment in build/, so a second run is quick.
cd "$(dirname "$0")/.."
checkout=$PWD
work=$checkout/build/$(basename "$0")
tools=$checkout/build/tools
export OPENBLAS_NUM_THREADS=1

need() {
  local remedy=$1 program
  shift
  for program; do
    command -v "$program" >/dev/null || { echo "$program is missing. $remedy" >&2; exit 2; }
  done
}

# Takes conda's name for the platform.
foreign_python() {
  [[ -d $work/python ]] && return
  need "Install it from conda-forge." micromamba
  micromamba create --quiet --yes --prefix "$work/python" --override-channels --channel conda-forge \
    --platform "$1" "python=$version"
}

# Takes Python's name for the platform, the ending of its extensions, its headers, its library and any further
# arguments. The compiler is in $work/cross.ini.
# Meson cannot ask a foreign Python about itself, so it gets the facts of PEP 739.
cross_wheel() {
  cat > "$work/python.json" <<JSON
{"schema_version": "1.0", "base_prefix": "$work/python", "platform": "$1", "language": {"version": "$version"},
 "implementation": {"name": "cpython"}, "abi": {"flags": [], "extension_suffix": "$2", "stable_abi_suffix": ""},
 "c_api": {"headers": "$3"}, "libpython": {"dynamic": "$4", "link_extensions": $([[ $1 = win-* ]] && echo true || echo false)}}
JSON
  rm -rf "$work/dist"
  _PYTHON_HOST_PLATFORM=$1 python -m build --wheel --no-isolation --skip-dependency-check --outdir "$work/dist" -Cbuild-dir="$work/build" \
    -Csetup-args=--cross-file="$work/cross.ini" -Csetup-args=-Dpython.build_config="$work/python.json" "${@:5}" \
    > "$work/build.log" 2>&1 || { cat "$work/build.log"; exit 1; }
}

# Takes the lines of the cross file that name the compiler, and any further arguments of the build.
windows_wheel() {
  cat > "$work/cross.ini" <<INI
$1
[host_machine]
system = 'windows'
cpu_family = 'x86_64'
cpu = 'x86_64'
endian = 'little'
INI
  cross_wheel win-amd64 ".cp${version/./}-win_amd64.pyd" include "python${version/./}.dll" "${@:2}"
}

mingw_wheel() {
  need "On Debian: apt-get install gcc-mingw-w64-x86-64-win32" x86_64-w64-mingw32-gcc
  windows_wheel "[binaries]
c = 'x86_64-w64-mingw32-gcc'
strip = 'x86_64-w64-mingw32-strip'"
}

# Takes uv's name for the platform, the folder of packages, the extras, and any further requirements.
install_wheel() {
  uv pip install --quiet --python "$tools/bin/python" --python-platform "$1" --target "$2" --only-binary :all: \
    --reinstall-package nsum "$(echo "$work"/dist/*.whl)[$3]" "${@:4}"
}

mkdir -p "$work"
if [[ ! -x $tools/bin/uv ]]; then
  "${PYTHON:-python3}" -m venv "$tools"
  "$tools/bin/pip" install --quiet --disable-pip-version-check build Cython 'meson>=1.10' meson-python ninja uv
fi
PATH=$tools/bin:$PATH
version=$(python -c 'import sysconfig; print(sysconfig.get_python_version())')
