"""The constants of separation and of finding utterances."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VoiceTuning:
    """Times are in seconds and angles in degrees. A frame is 64 ms long, and comes every 32 ms.

    They were tuned in simulated rooms and through the open array's measured responses, on the three
    readers of `benchmarks/speech.py --tuning` and on 30 of LibriSpeech's `train-clean-100`.
    """

    max_microphones: int = 8  # A larger array gives its least coherent ones.

    # Weighted prediction error.
    wpe_top: float = 5000.0  # Hz; above it rooms ring too briefly to matter.
    wpe_lags: int = 2  # Past frames that predict the reverberation.
    wpe_floor: float = 0.01  # The least variance of a cell, over its bin's mean.
    wpe_loading: float = 1e-4  # Diagonal loading, over the mean eigenvalue.
    wpe_warm_up: float = 7.0  # The loading is doubled with this much sound, and far more with less.
    wpe_intervals: tuple[float, float] = (0.19, 0.64)  # Between solutions for the live filter...
    wpe_haste: float = 3.0  # ...the shorter for this long after a talker is found.

    # The spatial mixture.
    spread: float = 0.5  # The diffuse share of a talker's prior, over the direct sound.
    noise_share: float = 0.3  # The background's share of it, since that never stops.
    talker_prior: float = 0.16  # How much sound a talker's prior counts for...
    background_prior: float = 0.5  # ...and the background's, which is diffuse.
    sensor_noise: float = 0.02  # The white share of the diffuse field.
    temperature: float = 2.0  # Divides the log-likelihoods, as neighbouring cells are correlated.
    level_weight: float = 1.5  # Of the log of a beam's power over its floor, as evidence.
    level_margin: float = 6.0  # The power over the floor at which that evidence begins.
    level_cap: float = 30.0  # The most that the power over that margin counts for.
    floor_rise: float = 1.01  # Of that floor, in each frame: 1.4 dB a second.
    share_band: tuple[float, float] = (200.0, 5000.0)  # Hz, in which a frame's shares are judged.
    least_share: float = 0.01  # Added to each class's share, so that none is ever ruled out.
    memory: float = 8.0  # The time constant of the live statistics...
    turn_memory: float = 30.0  # ...and the movement that makes a talker's fall to 1 / e.
    least_turn: float = 3.0  # A talker's prior is made again after moving this far.
    learn_intervals: tuple[float, float] = (0.19, 0.57)  # Between updates of the live filters...
    settled: float = 0.5  # ...the longer once every talker has had this much of the sound.
    review_from: float = 1.3  # A new talker's first sound is learned again from this far back...
    review_growth: float = 2.3  # ...whenever there is this many times more of it...
    review_until: float = 3.2  # ...up to this much.
    gain_evidence: float = 0.03  # How much of a talker it takes to judge the microphones' gains.
    least_gain_error: float = 2.0  # dB; a microphone further than this from its model is rescaled.

    # The beamformers.
    loading: float = 1e-4  # Diagonal loading of the interference, over its mean eigenvalue.
    caution: float = 0.03  # Its diffuse loading, times the seconds heard: early filters are gentle.
    # Seconds of direct sound that a talker is credited with, as loud as the speech and the noise.
    direct_priors: tuple[float, float] = (0.07, 0.003)
    min_white_noise_gain: float = -1.0  # dB, of the superdirective beam that is the reference.
    most_boost: float = 2.0  # Of a voice's amplitude, over that in this beam.
    rivals_weight: float = 80.0  # The post-filter keeps steady noise above other beams times this.

    # The second pass.
    rounds: int = 2  # Of expectation maximisation.
    wpd_rounds: int = 2  # Of the convolutional beamformer, each weighted by the last one's output.
    wpd_mask: float = 0.1  # The least share of that output which is taken for the talker's power.
    wpd_floor: float = 0.01  # The least such power, over its bin's mean.
    inherited: float = 0.3  # How much of the live mixture's statistics it starts from.
    second_direct_prior: float = 1e-4  # The direct sound that is credited, over the interference.
    second_caution: float = 0.003  # The diffuse loading of its interference.
    filter_warm_up: float = 0.4  # How much of the context before it the post-filter hears.
    stretch: float = 4.0  # The most of an utterance that one filter serves...
    stretch_turn: float = 25.0  # ...unless somebody moves this far first.
    context: float = 1.0  # What is heard on either side of that.

    # Talkers and utterances.
    same_talker: float = 20.0  # A new track this near a silent talker is that talker.
    split_angle: float = 35.0  # A seldom-located talker this near another is a false copy...
    split_patience: float = 0.45  # ...once that one has been located for this much longer.
    same_place: float = 8.0  # A new talker this near a forgotten one starts from their statistics.
    forget: float = 5.0  # A talker who is neither located nor speaking is dropped after this.
    max_talkers: int = 4  # How many are separated at once.
    lead_in: float = 0.4  # How far a new voice reaches back, for the sound that revealed it.
    speech_starts: float = 0.5  # The probability of speech at which an utterance begins...
    speech_goes_on: float = 0.35  # ...and above which it goes on.
    located_hold: float = 0.3  # Speech is a talker's own for this long after they are located...
    clear_presence: float = 0.3  # ...or have this share of the sound. Otherwise it is a leak.
    least_presence: float = 0.1  # An utterance's share of the sound, over any other talker's...
    echo_presence: float = 0.5  # ...or this times their voices' correlation, as of a reflection.
    sure_sightings: int = 6  # An utterance that is located in this many blocks needs neither.
    masked_onset: float = 0.8  # How late a new talker may be found, under another's speech.
    longest_onset: float = 1.0  # How long before the detector the localiser may hear it begin.
    shortest_speech: float = 0.19  # Less than this makes no utterance.
    margins: tuple[float, float] = (0.35, 0.3)  # Kept before and after the speech.
    long_utterance: tuple[float, float] = (20.0, 29.0)  # Ever shorter pauses end one this long.


TUNING = VoiceTuning()
