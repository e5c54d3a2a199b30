#!/usr/bin/env bash
# See to the system libraries that gmsh and VTK need on Linux: install them if that needs no password,
# and otherwise print the command. Any arguments are further Debian packages to install the same way.
set -u
if [ $# -gt 0 ] && ! command -v apt-get >/dev/null; then
    echo "This is not Debian or Ubuntu, so install these yourself: $*. For OpenFOAM, see docs/guides/computed-air.md." >&2
fi
[ "$(uname)" = Linux ] || exit 0

debian="libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 libfontconfig1 libxinerama1
libx11-6 libgomp1 libegl1 libegl-mesa0 libgl1-mesa-dri $*"
fedora="mesa-libGLU mesa-libGL libXrender libXcursor libXfixes libXext libXft fontconfig libXinerama libX11
libgomp mesa-libEGL mesa-dri-drivers"
# Debian keeps venv apart from its own Python.
"${PYTHON:-python3}" -c 'import ensurepip' 2>/dev/null || debian="$debian python3-venv"

missing=""
if command -v apt-get >/dev/null; then
    for package in $debian; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
    done
    install="apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends$missing"
elif command -v dnf >/dev/null; then
    for package in $fedora; do
        rpm -q "$package" >/dev/null 2>&1 || missing="$missing $package"
    done
    install="dnf install -y$missing"
else
    echo "gmsh and VTK need the OpenGL, EGL and X11 libraries. On Debian they are:" $debian >&2
    exit 0
fi
[ -n "$missing" ] || exit 0

echo "Installing system libraries:$missing" >&2
if [ "$(id -u)" = 0 ]; then
    sh -c "$install" >&2 && exit 0
elif sudo -n true 2>/dev/null; then
    sudo -n sh -c "$install" >&2 && exit 0
fi
printf '\nThey could not be installed from here. Run this, and then make again:\n\n    sudo sh -c "%s"\n\n' "$install" >&2
# Only the pictures need the EGL packages, so go on if gmsh itself has what it needs.
case "$missing" in
    *libglu1* | *libGLU* | *libx* | *libX* | *gomp* | *fontconfig* | *venv*) exit 1 ;;
esac
