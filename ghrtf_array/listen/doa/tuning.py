"""The constants of the direction-of-arrival estimator and its tracker."""

from dataclasses import dataclass
from math import radians


@dataclass(frozen=True)
class Tuning:
    """Angles are in radians, evidence is in nats, and the rest are ratios unless a unit is given.

    They were tuned on simulated rooms around a sphere (seeds 0 to 5 of benchmarks/listening.py),
    and on the ReSpeaker, Kinect and open-array data of docs/listening.md. A hop is 16 ms, and a
    block is 96 ms.
    """

    # Bands and noise whitening.
    band_bins: int = 2  # STFT bins in a band: 62 Hz, which one talker usually has alone.
    fewest_bands: int = 4  # A frequency range with fewer bands is refused.
    max_modes: int = 16  # A larger array is reduced to this many diffuse-field eigenvectors.
    reverberation: float = 0.04  # Diffuse power that is whitened out, over the band's power.
    loading: float = 0.05  # Diagonal loading of that, so that build errors are not magnified.
    loudness_blocks: int = 20  # Blocks over which a band's power is averaged.
    relearn_blocks: int = 16  # Blocks between updates of the whitening matrix.
    early_relearning: tuple[int, ...] = (1, 2, 3, 5, 8)  # Blocks, from 1, that also update it.

    # A broadband plane wave in the very first block is a source, and not ego-noise.
    broadband_range: float = 10**-1.6  # Power over the loudest band's: pink noise has more.
    broadband_share: float = 0.75  # The share of bands that must have that much power.
    plane_wave_fit: float = 0.96  # The fit of a plane wave; also the phase cosine of mains hum.
    plane_wave_misfits: float = 0.25  # The share of bands that may fit less well.

    # The onset mask.
    noise_margin: float = 1.5  # Noise masks up to this times its power...
    coherent_noise_margin: float = 4.0  # ...plus this over its rank, as one fan fluctuates more.
    reverberation_decay: float = 0.7  # Power left after one hop, at an RT60 of 0.6 s.
    least_onset: float = 0.2  # A cell is used if its mask exceeds this in some frame.

    # The likelihood, and its sum over cells.
    concentration: float = 0.9  # Of the cACG; below 1, as no array matches its model exactly.
    exponents: tuple[int, int] = (2, 16)  # Its exponent is the number of channels, within these.
    prior: float = 0.3  # The probability that a cell with a mask of 1 is from a given source.
    memory: float = 0.3  # Seconds: the time constant of exponential forgetting.
    oldest: float = 0.35  # Seconds after which a block is dropped.
    turn_memory: float = radians(8)  # A turn of the head that cuts a block's weight to 1 / e.
    least_evidence: float = 4.0  # Weaker peaks end the search.
    spare_peaks: int = 2  # Peaks examined beyond the most sources, as some are outside the sector.

    # The search grid, and the local grid on which a peak is refined.
    fit_lost: float = 0.8  # What a steering vector may lose in one spacing, at the top frequency.
    spacing_limits: tuple[float, float] = (radians(4), radians(12))  # Of the search grid.
    probe_spacing: float = radians(35)  # Between the directions at which that loss is measured.
    probe_step: float = radians(2)  # The step over which it is measured.
    local_side: int = 7  # Points along each side of a local grid.
    local_step: float = 0.27  # Their spacing, over the search grid's.
    neighbours: int = 16  # Search directions from which a local grid is interpolated...
    ring_neighbours: int = 7  # ...or these, for a model that was measured on a ring.
    kernel_decay: float = 0.7  # The kriging kernel is exp(-this) at the furthest of them.
    newton_damping: float = 0.02  # Added to each curvature, as a share of their sum.
    longest_newton_step: float = 1.5  # In steps of the local grid.

    # Tracks. A share of the strongest peak's evidence keeps its reflections from being tracked.
    evidence_to_confirm: float = 20.0  # From one peak, or accumulated, to be given an id.
    share_to_start: float = 0.2  # Of the strongest peak's evidence, to start a track...
    share_to_continue: float = 0.05  # ...and to update a confirmed one.
    share_to_confirm: float = 0.5  # Of the best track's accumulated evidence, to be confirmed.
    evidence_decay: float = 0.7  # What is left of a track's evidence after a block without any...
    accumulated_decay: float = 0.95  # ...and of its accumulated evidence, after any block.
    even_odds: float = 3.0  # The evidence at which half of the reports are right, in simulation.
    least_fresh: float = 0.02  # The share of a peak that must be new for it to update a track.
    peak_error: float = radians(12)  # A clear peak's standard error, times its evidence's root.
    least_peak_error: float = radians(1)  # The standard error that no evidence removes.
    gate: float = radians(15)  # The association gate around a track...
    gate_errors: float = 3.0  # ...is widened by this many standard errors.
    separation: float = radians(20)  # A peak this near a stronger one is the same source.
    hold: float = 0.45  # Seconds for which a silent track is reported, and extrapolated...
    hold_if_counted: float = 1.5  # ...or reported, when the number of sources is given.
    forget: float = 5.0  # Seconds after which a silent track is deleted...
    forget_unconfirmed: float = 1.5  # ...or these, if it has no id.
    max_tracks: int = 12  # How many are remembered.

    # Interacting multiple models.
    drift: float = radians(0.7) ** 2  # Process noise of a standing source, in rad^2 / s.
    acceleration: float = radians(30) ** 2  # Process noise of a moving one, in (rad/s)^2 / s.
    first_speed_variance: float = radians(50) ** 2  # Of a new track, in (rad/s)^2.
    first_moving: float = 0.1  # The probability that a new track is moving.
    switch_rate: float = 0.1  # How many times a second a source starts or stops moving.
    switch_time: float = 0.01  # Seconds added to each step, so that the models always mix.
    degrees_of_freedom: int = 6  # Of the innovations' Student's t density; fewer forgive outliers.
    pause_speed: float = 1.5  # The most speed in a pause, over the speed before it.
    least_radius_squared: float = 0.1  # Of cos(elevation): bounds the rate of turn near a pole.


TUNING = Tuning()
