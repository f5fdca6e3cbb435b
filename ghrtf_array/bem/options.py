"""What to solve for, and how well."""

from dataclasses import dataclass

from ghrtf_array.air import SPEED_OF_SOUND, speed_of_sound_at
from ghrtf_array.errors import InputError
from ghrtf_array.options import Options, option

MAX_FREQUENCIES, MAX_FREQUENCY = 1000, 24000


@dataclass(frozen=True)
class SolveOptions(Options):
    """The defaults are the paper's database: 6,872 elements, and 0 to 5 kHz in steps of 100 Hz."""

    elements: int | None = option(
        None,
        "Triangles on the surface. By default 6872 for a head at 5 kHz, and more for a higher top"
        " frequency or a larger body, to keep six to a wavelength.",
        limits=(100, 1e9),
    )
    top_frequency: float = option(
        5000.0, "Highest frequency.", limits=(100, MAX_FREQUENCY), metavar="HZ"
    )
    frequency_step: float = option(
        100.0, "Spacing of the frequencies, which start at 0.", limits=(1, 24000), metavar="HZ"
    )
    speed_of_sound: float | None = option(
        None, f"Speed of sound; {SPEED_OF_SOUND:g} by default.", limits=(100, 2000), metavar="M/S"
    )
    temperature: float | None = option(
        None, "Air temperature, to set the speed of sound.", limits=(-60, 80), metavar="CELSIUS"
    )
    tolerance: float = option(
        0.01,
        "Relative error allowed against the dense solver at each frequency; five times this at"
        " any one element.",
        limits=(0.0001, 0.2),
    )
    solver: str = option(
        "fast", "The reduced-basis solver, or its dense reference.", choices=("fast", "dense")
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.speed_of_sound is not None and self.temperature is not None:
            raise InputError("Both speed_of_sound and temperature are set. Give one of them.")
        if not 1 < len(self.frequencies) <= MAX_FREQUENCIES:
            raise InputError(
                f"Steps of {self.frequency_step:g} Hz do not suit a top frequency of "
                f"{self.top_frequency:g} Hz. Choose a frequency_step from "
                f"{self.top_frequency // (MAX_FREQUENCIES - 1) + 1:g} to {self.top_frequency:g}."
            )

    @property
    def frequencies(self) -> list[float]:
        """The multiples of the step from 0 to the top frequency, in Hz."""
        steps = int(self.top_frequency / self.frequency_step + 1e-6)
        return [step * self.frequency_step for step in range(steps + 1)]

    @property
    def sound_speed(self) -> float:
        """In m/s, from whichever of `speed_of_sound` and `temperature` is set."""
        if self.temperature is not None:
            return speed_of_sound_at(self.temperature)
        return self.speed_of_sound or SPEED_OF_SOUND
