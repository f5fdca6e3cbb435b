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
    noise_margin: float = 1.25  # Noise masks up to this times its power...
    coherent_noise_margin: float = 4.5  # ...plus this over its rank, as one fan fluctuates more.
    reverberation_decay: float = 0.7  # Power left after one hop, at an RT60 of 0.6 s.
    least_onset: float = 0.2  # A cell is used if its mask exceeds this in some frame.

    # Steady tones, when steady sound is not learned.
    tone_prominence: float = 30.0  # A tone's band has this much power over the median band's...
    tone_range: float = 0.05  # ...and this share of the loudest band's, in every hop...
    tone_steadiness: float = 0.6  # ...where its least power is this share of its most.

    # The likelihood, and its sum over cells.
    concentration: float = 0.9  # Of the cACG; below 1, as no array matches its model exactly.
    prior: float = 0.35  # The probability that a cell with a mask of 1 is from a given source.
    memory: float = 0.3  # Seconds: the time constant of exponential forgetting.
    oldest: float = 0.35  # Seconds after which a block is dropped.
    turn_memory: float = radians(8)  # A turn of the head that cuts a block's weight to 1 / e.
    least_evidence: float = 4.0  # Weaker peaks end the search.
    least_tracked_evidence: float = 0.5  # Where a track is expected, chance has far fewer tries.
    faint_seconds: float = 2.0  # That holds for so long after the track's last ordinary peak.
    share_to_refine: float = 0.14  # Of the strongest; refining may raise it to `share_to_start`.
    spare_peaks: int = 2  # Peaks examined beyond the most sources, as some are outside the sector.

    # The search grid, and the local grid on which a peak is refined.
    fit_lost: float = 0.8  # What a steering vector may lose in one spacing, at the top frequency.
    spacing_limits: tuple[float, float] = (radians(4), radians(12))  # Of the search grid.
    probe_spacing: float = radians(35)  # Between the directions at which that loss is measured.
    probe_step: float = radians(2)  # The step over which it is measured.
    local_side: int = 7  # Points along each side of a local grid.
    local_step: float = 0.27  # Their spacing, over the search grid's.
    most_local_grids: int = 4  # How many are tried in turn, while the peak is at their edge.
    neighbours: int = 16  # Search directions from which a local grid is interpolated...
    ring_neighbours: int = 7  # ...or these, for a model that was measured on a ring.
    kernel_decay: float = 0.7  # The kriging kernel is exp(-this) at the furthest of them.
    newton_damping: float = 0.02  # Added to each curvature, as a share of their sum.
    longest_newton_step: float = 1.5  # In steps of the local grid.

    # Near sources. A wide array searches several distances. One distance follows the talkers.
    nearest: float = 0.4  # Metres from the centre.
    max_points: int = 6000  # Directions times distances; beyond it, the top frequency is lowered.
    fewest_wide_bands: int = 8  # That leaves at least this many bands.
    nearest_focus: float = 0.33  # Metres; nearer, as rays understate what a head does to a wave.
    refocus_steps: int = 2  # The change in candidates that the search follows.
    focus_step: float = 0.06  # The RMS change in a steering vector between candidate distances...
    most_foci: int = 24  # ...unless there would be more than these.
    focus_bins: int = 45  # The most STFT bins from which the distance is found.
    focus_turn: float = radians(1.5)  # A turn after which the candidates are made again.
    focus_first_blocks: int = 8  # After these, only one block in so many is used...
    focus_blocks: tuple[int, int] = (3, 10)  # ...before and after...
    focus_settled: float = 8.0  # ...this many snapshots have fitted.
    focus_memory: float = 60.0  # Fitting snapshots after which older ones count 1 / e.
    focus_margin: float = 0.01  # The share by which another distance must score better...
    focus_least_gain: float = 0.3  # ...and the number of snapshots.

    # Tracks. A share of the strongest peak's evidence keeps its reflections from being tracked.
    evidence_to_confirm: float = 20.0  # From one peak, or accumulated, to be given an id.
    share_to_start: float = 0.2  # Of the strongest peak's evidence, to start a track...
    share_to_continue: float = 0.05  # ...and to update a confirmed one.
    share_to_confirm: float = 0.5  # Of the best track's accumulated evidence, to be confirmed.
    evidence_decay: float = 0.7  # What is left of a track's evidence after a block without any...
    accumulated_decay: float = 0.95  # ...and of its accumulated evidence, after any block.
    least_fresh: float = 0.02  # The share of a peak that must be new for it to update a track.
    peak_error: float = radians(12)  # A clear peak's standard error, times its evidence's root.
    least_peak_error: float = radians(1)  # The standard error that no evidence removes.
    gate: float = radians(15)  # The association gate around a track...
    gate_errors: float = 3.0  # ...is widened by this many standard errors.
    separation: float = radians(20)  # A peak this near a stronger one is the same source.
    resolution_frequency: float = 800.0  # Hz, at which the array's extents are measured.
    full_resolution: float = 0.4  # An axis with less, over the best one's, widens those angles...
    least_resolution: float = 0.3  # ...by at most 1 over this.
    hold: float = 0.45  # Seconds for which a silent track is reported, and extrapolated...
    hold_if_counted: float = 1.5  # ...or reported, when the number of sources is given.
    forget: float = 5.0  # Seconds after which a silent track is deleted...
    forget_unconfirmed: float = 1.5  # ...or these, if it has no id.
    max_tracks: int = 12  # How many are remembered.

    # Confidence: a logistic regression on the cues in tracker.py, by benchmarks/listening_trust.py.
    confidence_weights: tuple[float, ...] = (4.15, 0.9, 0.5, 0.39, -0.69, 0.31, -1.08, 0.73, -0.16)
    peak_decay: float = 0.97  # What is left of the loudest block's power after another block.
    least_loudness: float = 3e-4  # Added to a ratio of powers before its logarithm is taken.
    least_cells: float = 0.1  # Added to a count of cells before its logarithm is taken.

    # Sound that does not fit the model.
    misfit_onset: float = 0.6  # Only cells with a mask over this are judged...
    misfit_cells: int = 14  # ...at most this many of a block...
    fewest_misfit_cells: int = 5  # ...and once there are these...
    misfit_gathering: int = 4  # ...in this many blocks.
    misfit_gaps: tuple[int, int] = (2, 4)  # Bands between cells that are compared with each other.
    gain_blocks: int = 2  # The first blocks only teach the channels' gains.
    fewest_misfit_blocks: int = 6  # Blocks before there is a verdict...
    misfit_blocks: int = 60  # ...and the most on which one rests.
    most_trials: int = 250_000  # Rewirings times search points; beyond it, none is tried.
    shrinkings: tuple[float, ...] = (1.8, 2.6, 4, 6.5, 10, 100)  # How much smaller it may be.
    rest_blocks: int = 32  # Blocks that are passed over after a good verdict.
    good_fit: float = 0.6  # A mean squared fit over this is good.
    # Sound does not fit if a rewiring raises a poor fit, or a good one, by these factors...
    rewiring_gains: tuple[float, float] = (1.13, 1.3)
    excess_line: tuple[float, float] = (-0.1, 0.45)  # ...or a poor fit f has excess a + b f...
    chance_fit: float = 1.75  # (A fit is that poor under this over the channels, up to 8.)
    smaller_gain: float = 1.2  # ...or a smaller array raises any fit by this factor...
    misfit_sureness: float = 3.0  # ...and by this many standard errors.
    mended_margin: float = 0.05  # A rewiring is named if it ends this far under that line...
    rewiring_tie: float = 0.95  # ...and has this share of the best one's fit.
    misfit_confidence: float = 0.3  # Confidences are multiplied by this while sound does not fit.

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
