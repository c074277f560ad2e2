# Sourced after tools.sh by the scripts that run a Windows wheel under Wine.
need "On Debian: apt-get install wine wine64 gcc-mingw-w64-x86-64-win32" wine x86_64-w64-mingw32-gcc
foreign_python win-64

# Wine reads file names in the locale's encoding.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree=;mshtml=" LC_ALL=C.UTF-8
trap 'wineserver -k || true' EXIT
if [[ ! -d $WINEPREFIX ]]; then
  wine winecfg -v win10 && wineserver -w
  # What Windows has and Wine 8 lacks goes where Windows keeps it, so that no program has to bring it.
  system=$WINEPREFIX/drive_c/windows/system32
  # NumPy needs Microsoft's C library, which came with Python.
  cp --remove-destination "$work/python/ucrtbase.dll" "$system"
  # Libraries written in Rust call this function.
  x86_64-w64-mingw32-gcc -shared -o "$system/bcryptprimitives.dll" -x c - -ladvapi32 <<'C'
unsigned char SystemFunction036(void *bytes, unsigned long count);
__declspec(dllexport) int ProcessPrng(void *bytes, unsigned long long count) { return SystemFunction036(bytes, count); }
C
fi
WINEDLLOVERRIDES+=";ucrtbase=n,b"

# Windows' clock ticks 64 times a second. Dask waits to read one value several times, which Wine's never gives.
cat > "$work/python/Lib/site-packages/sitecustomize.py" <<'PYTHON'
import time

time.time = lambda: time.time_ns() // 15_625_000 / 64
PYTHON

install_for_windows() {
  install_wheel x86_64-pc-windows-msvc "$work/python/Lib/site-packages" "$@"
}

# Python under Wine cannot start on a closed stream or a file, so it gets pipes.
windows_python() {
  true | wine "$work/python/python.exe" "$@" 2>&1 | cat
}
