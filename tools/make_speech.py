"""Make the bundled speech, data/speech_*.ogg, from our own sentences. Needs espeak-ng."""

import io
import subprocess
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

RATE = 16000
VOICES = {
    "en-gb+m3": "Good morning, robot. Please bring the blue jug from the kitchen shelf, and put it "
    "beside the window. When you have finished, come back and tell me what the weather is doing.",
    "en-us+f3": "Could you turn round and look this way? Six visitors are waiting in the hall, and "
    "each of them wants a map of the museum. Show them the stairs first, then the garden.",
    "en-gb-scotland+m1": "The train to the coast leaves at a quarter past nine. Pack a warm coat, "
    "some cheese and a flask of tea, because the beach is always colder than anyone expects.",
    "en-gb-x-rp+f2": "Yesterday we measured every room in the house. The attic was larger than we "
    "thought, so the old piano, three chairs and a box of photographs will all go up there.",
    "en-us+m7": "Stop just there, and lift your left arm slowly. Now open the hand, take hold of "
    "the yellow sponge, and wipe the table from one edge to the other. Thank you very much.",
    "en-029+f4": "My brother grows tomatoes and beans behind the workshop. On Thursdays he sells "
    "them at the market, where the noise of the crowd makes it hard to hear a single word.",
}


def speak(voice: str, text: str) -> np.ndarray:
    """Return `text` at 16 kHz, from its first sound to a breath after its last."""
    command = ["espeak-ng", "-v", voice, "-s", "165", "-a", "70", "--stdout", text]
    wav = subprocess.run(command, check=True, capture_output=True).stdout
    samples, rate = soundfile.read(io.BytesIO(wav))
    samples = resample_poly(samples, RATE, rate)
    samples *= 0.7 / np.abs(samples).max()
    sounding = np.flatnonzero(np.abs(samples) > 0.005)
    return np.pad(samples[sounding[0] : sounding[-1]], (0, RATE // 4))


if __name__ == "__main__":
    data = Path(__file__).resolve().parents[1] / "data"
    for number, (voice, text) in enumerate(VOICES.items(), 1):
        soundfile.write(data / f"speech_{number}.ogg", speak(voice, text), RATE)
