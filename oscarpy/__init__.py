"""A multigrain parallelizing compiler for codec kernels written in sequential C."""

TYPE_CHECKING = False  # Importing `typing` would delay the moment from which the command takes Ctrl-C.
if TYPE_CHECKING:
    from oscarpy.profiles.fitting import ProfileWarning
    from oscarpy.profiles.record import Profile
    from oscarpy.program import OverlapWarning, Program, Result, compile
    from oscarpy.views.graphs import TaskGraph
    from oscarpy_frontend.errors import Error

__version__ = "0.1.0"
__all__ = [
    "Error",
    "OverlapWarning",
    "Profile",
    "ProfileWarning",
    "Program",
    "Result",
    "TaskGraph",
    "compile",
]


def __getattr__(name: str) -> object:
    """Puts off importing NumPy and the compiler until they are used."""
    if name not in __all__:
        raise AttributeError(f"module 'oscarpy' has no attribute {name!r}")
    if name == "Error":
        from oscarpy_frontend.errors import Error

        return Error
    if name == "TaskGraph":
        from oscarpy.views.graphs import TaskGraph

        return TaskGraph
    if name.startswith("Profile"):
        from oscarpy.profiles import fitting

        return getattr(fitting, name)
    from oscarpy import program

    return getattr(program, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
