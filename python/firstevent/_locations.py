"""Where the installed package keeps the C++ library."""

from pathlib import Path

_PACKAGE = Path(__file__).absolute().parent


def get_include() -> str:
    """The directory of the C++ headers in the installed package, for a compiler's ``-I``.

    Returns
    -------
    str
        The directory that holds ``firstevent/``. A source checkout has it as ``cpp/include``.
    """
    return str(_PACKAGE / "include")


def get_cmake_dir() -> str:
    """The directory of the CMake package in the installed package.

    Give it to CMake as ``firstevent_DIR``, and ``find_package(firstevent)`` defines the target
    ``firstevent::firstevent``.

    Returns
    -------
    str
    """
    return str(_PACKAGE / "share" / "cmake" / "firstevent")
