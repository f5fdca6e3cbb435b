"""How to read a head's CAD."""

from dataclasses import dataclass

from ghrtf_array.errors import InputError
from ghrtf_array.options import AXES, Options, option

METRES_PER_UNIT = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "in": 0.0254}


@dataclass(frozen=True)
class HeadOptions(Options):
    """What a mesh file cannot say for itself."""

    units: str | None = option(
        None,
        "The mesh's unit of length. Left out, it is inferred from the head's size.",
        choices=tuple(METRES_PER_UNIT),
    )
    forward: str | None = option(
        None,
        "The axis that points out of the face. By default x, or as a robot's joints have it.",
        metavar="AXIS",
    )
    up: str | None = option(
        None,
        "The axis that points up, such as -y. By default z, or as a robot's joints have it.",
        metavar="AXIS",
    )
    link: str | None = option(
        None,
        "The head's link, if HEAD is URDF, xacro or MJCF. By default, the one named as a head.",
        metavar="NAME",
    )
    xacro_arg: tuple[str, ...] = option(
        (),
        "An argument of a xacro file; repeat it for several. xacro runs the file's expressions, "
        "so give only files that you trust.",
        metavar="NAME:=VALUE",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("forward", "up"):
            typed = getattr(self, name)
            if typed is None:
                continue
            axis = typed.strip().lower().replace("\N{MINUS SIGN}", "-").removeprefix("+")
            if axis not in AXES:
                raise InputError(f"{name} cannot be {typed!r}. Choose from {', '.join(AXES)}.")
            object.__setattr__(self, name, axis)
        if self.forward and self.up:
            self.axes()

    def axes(self, forward: str = "x", up: str = "z") -> tuple[str, str]:
        """Return forward and up: those that are given, and otherwise these."""
        forward, up = self.forward or forward, self.up or up
        if forward[-1] == up[-1]:
            raise InputError(
                f"forward ({forward}) and up ({up}) lie on one axis. "
                "Give both --forward and --up, at right angles."
            )
        return forward, up
