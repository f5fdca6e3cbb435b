#!/usr/bin/env bash
# Runs every command of the installed program $1 once, on small inputs, in the current folder.
set -euo pipefail
program=$(command -v "$1")
export GHRTF_CACHE=$PWD/cache OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

ghrtf() {
    echo "$1" >>commands
    "$program" "$@" >>output 2>&1 || { tail -n 40 output >&2; echo "failed: ghrtf $*" >&2; exit 1; }
}

coarse=(--elements 400 --top-frequency 3200)
array=design/array.sofa
ghrtf mesh head --elements 400 --out head.ply
ghrtf solve head "${coarse[@]}" --out solved
ghrtf design solved --mics 4 --evaluations 300 --out design
ghrtf study solved --realisations 2 --trials 1 --evaluations 50 --out study
ghrtf model design/mics.csv --sphere 0.09 --out sphere.sofa
ghrtf export $array --out odas.cfg

ghrtf simulate $array --duration 3 --talker 40,10 --robot 0 --out talk.flac
ghrtf simulate $array --duration 3 --talker 40,10 --out talk.mcap
ghrtf noise $array talk.flac --out noise.h5
ghrtf locate $array talk.mcap --out found.csv
ghrtf beamform $array talk.flac --playback talk.playback.* --out beam.wav
ghrtf listen $array talk.mcap --out heard
ghrtf evaluate $array talk.mcap --max-error 15 --out score
[[ $(wc -l <heard/utterances.csv) -gt 1 ]]

# The machine's own sound cards are left alone.
echo 'pcm.unusable.type asym' >alsa.conf
ALSA_CONFIG_PATH=$PWD/alsa.conf ghrtf devices
ghrtf measure $array --export-sweep --out sweep
echo file,azimuth,elevation >recordings.csv
for place in 0,0 120,0 -120,0 60,30; do
    ghrtf simulate $array --speech sweep/sweep.wav --talker "$place" --duration 6 --rt60 0 \
        --snr 60 --gain-error 1.5 --out "take$place.wav"
    echo "\"take$place.wav\",$place" >>recordings.csv
done
ghrtf measure $array --recordings recordings.csv --out takes
ghrtf calibrate $array takes --out calibrated.sofa
ghrtf validate calibrated.sofa takes --out check

# Audio that libsndfile refuses must be bad input, with any version of soundfile.
echo 'not audio' >broken.flac
"$program" locate $array broken.flac 2>>output || [[ $? == 2 ]]
diff <(sort -u commands) <("$program" --help | sed '1,/^Commands:/d' | awk '/^  [a-z]/ {print $1}' | sort)
echo "All $(sort -u commands | wc -l) commands ran."
