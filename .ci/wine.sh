# Sourced after tools.sh by the scripts that run a Windows wheel under Wine.
need "On Debian: apt-get install wine wine64 gcc-mingw-w64-x86-64-win32" wine x86_64-w64-mingw32-gcc
foreign_python win-64

# Libraries written in Rust call a function that Wine 8 lacks.
x86_64-w64-mingw32-gcc -shared -o "$work/python/bcryptprimitives.dll" -x c - -ladvapi32 <<'C'
unsigned char SystemFunction036(void *bytes, unsigned long count);
__declspec(dllexport) int ProcessPrng(void *bytes, unsigned long long count) { return SystemFunction036(bytes, count); }
C

# Windows' clock ticks 64 times a second. Dask waits to read one value several times, which Wine's never gives.
cat > "$work/python/Lib/site-packages/sitecustomize.py" <<'PYTHON'
import time

time.time = lambda: time.time_ns() // 15_625_000 / 64
PYTHON

# NumPy needs Microsoft's C library, which came with Python. Wine reads file names in the locale's encoding.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree=;mshtml=" LC_ALL=C.UTF-8
trap 'wineserver -k || true' EXIT
[[ -d $WINEPREFIX ]] || { wine winecfg -v win10 && wineserver -w; }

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

install_for_windows() {
  install_wheel x86_64-pc-windows-msvc "$work/python/Lib/site-packages" "$@"
}

# Python under Wine cannot start on a closed stream or a file, so it gets pipes.
windows_python() {
  true | wine "$work/python/python.exe" "$@" 2>&1 | cat
}
