"""The constants of the echo canceller."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Ratios are of power unless a unit is given. A hop is 16 ms.

    They were tuned on the scenes of `benchmarks/echo.py --tuning`.
    """

    silence: float = 1e-4  # Playback that stays within this of full scale is silent.
    band: tuple[float, float] = (200.0, 4000.0)  # Hz in which delays and people are looked for.
    speech_top: float = 8000.0  # Hz above which a voice may be absent, so nothing is judged there.

    # The Kalman filter of the room.
    block_hops: int = 4  # It learns once in this many hops...
    partitions: int = 5  # ...and is this many such blocks long.
    lead: float = 0.004  # Seconds of it that come before the strongest arrival.
    emphasis_corner: float = 600.0  # Hz above which pre-emphasis flattens speech.
    prior_decay: float = 0.2  # Of the echo that is expected, from one partition to the next.
    process_noise: float = 1e-4  # A block's change in the path, over the path.
    noise_memory: float = 0.5  # What a block leaves of the observation noise's average.
    noise_weight: float = 2.0  # Errors fill half of the FFT that the playback fills...
    information: float = 0.47  # ...and so teach half as much. Variances need it below 0.5.
    trend_memory: float = 0.85  # What a block leaves of the mean update.
    trend_weight: float = 30.0  # Process noise, over the square of that mean.
    changing: float = 0.08  # Process noise, over the variance, that shows a change of path.
    rest: int = 2  # Without one, this many blocks are passed over between updates.
    young_blocks: int = 64  # For this many blocks, a new filter...
    rehearsals: int = 3  # ...also learns again from this many past ones.

    # The Kalman filter of the loudspeaker. Deviations are standard deviations.
    knees: tuple[float, ...] = (0.06, 0.18, 0.54)  # Amplitudes at which distortion terms set in.
    first_distortion: float = 0.1  # Deviation of each term's weight...
    distortion_step: float = 6e-4  # ...and of its change in a block.
    gain_step: float = 4e-3  # Deviation of a block's relative change in volume.
    first_delay: float = 2e-5  # Deviation in seconds, after a search...
    delay_step: float = 2e-7  # ...and of its change in a block.
    first_drift: float = 1e-4  # Deviation in seconds a second...
    drift_step: float = 6e-8  # ...and of its change in a block.
    most_drift: float = 5e-4
    independent_share: float = 0.25  # Of a block's bins, as neighbours are correlated.
    surprise: float = 25.0  # A squared z-score beyond which the volume has jumped.

    # The search for the delay.
    delays: tuple[float, float] = (-0.05, 0.55)  # Seconds.
    search_hops: int = 24  # How much sound is correlated.
    search_every: int = 4  # Hops between searches, while the echo is not cancelled.
    late: float = 2.5e-4  # Seconds by which the playback may follow its echo unharmed.
    least_peak: float = 7.0  # The correlation's peak over its RMS.
    replay_hops: int = 32  # How much of the past a new path learns from.
    trial_every: int = 12  # Hops between trials of a new path.
    trial_gain: float = 0.5  # A new path must leave less than this of what the old one left.
    cancelled: float = 0.25  # Output over input below which the path is known to be right.
    restart: float = 0.25  # Seconds of silence after which the latency may be another.
    patience: float = 5.0  # Seconds of playback with no match, before a warning.

    # The residual echo, and the gains that hide it.
    tail_decay: float = 0.75  # Left of the room's echo after a hop, at an RT60 of 0.8 s.
    echo_share: float = 1e-3  # Of the echo, that is at first expected to be left.
    spread: float = 0.05  # Of the echo's mean over frequency, that distortion puts in any bin.
    aliasing: float = 5e-4  # The same of its treble, whatever the leak.
    jump_mismatch: float = 0.1  # A share of the echo left that suggests a jump of the delay.
    leak_step: float = 0.3  # The share by which an update corrects the estimate...
    leak_step_in_speech: float = 0.015  # ...or this, while a person talks.
    leak_quantile: float = 0.7  # Of the residual, that the estimate follows.
    margin: float = 2.5  # Over-subtraction of the estimate.
    margin_alone: float = 3.0  # The same against the noise, while nobody is talking.
    clear_margin: float = 6.0  # A cell this far above the residual and the noise is a person's.
    share_to_start: float = 0.05  # Of the band's cells, that show that a person has begun...
    changed_share: float = 0.2  # ...if they also exceed this share of the echo.
    frames_to_start: int = 3  # In a row, as the click of an underrun reaches two.
    share_to_continue: float = 0.04  # Of the cells, that show that the person is still talking.
    hangover: int = 40  # Hops for which that is remembered.


TUNING = Tuning()
