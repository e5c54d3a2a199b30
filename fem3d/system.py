"""What differs between operating systems: how software is installed, and which paths can be used."""

import os
import platform
import re
import sys
import tempfile

# What gmsh and VTK load on Linux. scripts/system-libraries.sh installs the same packages.
_LIBRARIES = {"gmsh": "GLU, OpenGL, X11, fontconfig and OpenMP", "VTK": "EGL and Mesa"}
_PACKAGES = {
    "apt-get": {
        "gmsh": "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 libfontconfig1 "
        "libxinerama1 libx11-6 libgomp1",
        "VTK": "libegl1 libegl-mesa0 libgl1-mesa-dri",
    },
    "dnf": {
        "gmsh": "mesa-libGLU mesa-libGL libXrender libXcursor libXfixes libXext libXft fontconfig libXinerama "
        "libX11 libgomp",
        "VTK": "mesa-libEGL mesa-dri-drivers",
    },
}
_INSTALLERS = {"debian": "apt-get", "ubuntu": "apt-get", "fedora": "dnf", "rhel": "dnf"}
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)  # on Windows, whatever the suffix


def _installer() -> str | None:
    """The package manager of this Linux, if it is one whose packages are known."""
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return None
    family = [release["ID"], *release.get("ID_LIKE", "").split()]
    return next((_INSTALLERS[name] for name in family if name in _INSTALLERS), None)


def _linux_hint(program: str) -> str:
    if installer := _installer():
        return f"Install its libraries with: sudo {installer} install {_PACKAGES[installer][program]}"
    return f"Install your system's {_LIBRARIES[program]} libraries."


def gmsh_hint() -> str:
    """What to do on this system when gmsh cannot be loaded."""
    if sys.platform == "linux":
        return _linux_hint("gmsh")
    return "Install it again with: pip install --force-reinstall gmsh"


def graphics_hint() -> str:
    """What to do on this system when VTK cannot draw."""
    if sys.platform == "linux":
        return f"With no display it needs EGL. {_linux_hint('VTK')}"
    return "It needs a desktop with OpenGL 3.2, which a remote session or a virtual machine may lack."


def openfoam_hint() -> str:
    """How to get OpenFOAM on this system."""
    if sys.platform == "win32":
        return "On Windows, install OpenFOAM and fem3d together in WSL."
    if sys.platform == "darwin":
        return "On macOS, put a build of it on the PATH, or run OpenFOAM and fem3d in a Linux virtual machine."
    if _installer() == "apt-get":
        return "Install it with: sudo apt-get install openfoam"
    return "Install it with: conda install -c conda-forge openfoam"


def is_reserved(name: str) -> bool:
    """Whether Windows refuses this name for a file or a folder, or takes it for a device."""
    return bool(_DEVICE.fullmatch(name) or re.search(r'[<>:"|?*\x00-\x1f]', name))


def plain_temporary_folder() -> str:
    """Where to put temporary files that OpenFOAM may read. A space or a quote in their path is fatal to it."""
    usual = tempfile.gettempdir()
    if sys.platform != "win32":
        for folder in (usual, "/tmp", "/var/tmp"):
            if not re.search(r"""[\s"'$]""", os.path.realpath(folder)) and os.access(folder, os.W_OK):
                return folder
    return usual
