# Parameters for robot.launch.xml, at their defaults. Copy this file, and pass it as config:=FILE.
# "" means no value. docs/robot.md lists every parameter.

/**:
  ros__parameters:
    array: ""             # The model, such as $(dirname)/array.sofa for one beside this file.
    frame: ""             # The head's link in tf. By default, the one that the model names.
    fixed_frame: ""       # Such as odom: tracks and beam then stay on the talker as the head turns.
    noise: ""             # The robot's own noise, from ghrtf noise or the save_noise service.
    max_delay: 0.5        # Seconds of audio that may wait in a node; older audio is dropped.
    # To hear people while the robot talks, set one of these here, for all nodes (docs/talking.md):
    playback_channels: "" # Such as [6]: the device's loopback channels.
    playback_topic: ""    # An audio topic that holds what the loudspeaker is sent.
    playback_device: ""   # A second capture device, such as a monitor.
    speaking_topic: ""    # With no playback, a Bool that mutes the audio while the robot speaks.
    # For doa_node and voices_node alike:
    sources: ""                       # 1 to 4. By default their number is estimated.
    azimuth_range: [-180.0, 180.0]    # Degrees, counter-clockwise from the front.
    elevation_range: [-90.0, 90.0]

/**/capture_node:
  ros__parameters:
    device: ""            # Part of a name from ghrtf devices. By default, the system's choice.
    channels: ""          # Such as [2, 3, 4, 5]: the device's channels in the microphones' order.
    device_channels: ""   # Behind PulseAudio or PipeWire, the hardware's own channel count.
    sample_rate: 16000    # Hz. Converted, if the device has only others.
    block: 0.032          # Seconds of audio in each message.
    device_latency: 0.096 # Seconds that the driver buffers. Raise it if there are overflows.
    start_paused: false   # Leave the device closed until the pause service resumes.

/**/doa_node:
  ros__parameters:
    speech_only: false                # Leave out sources that are not speech.
    head_mesh: ""                     # A package:// mesh for RViz. By default, a sphere.

/**/beamformer_node:
  ros__parameters:
    look: ""                  # Such as [0.0, 0.0]. By default the beam follows the talker.
    method: max-directivity   # Or delay-and-sum, or mvdr against the learned noise.
    post_filter: false
    output_rate: 16000        # Mono, 16 kHz and 16 bits are what speech recognisers expect.
    sample_format: S16LE

/**/voices_node:
  ros__parameters:
    pause: 0.5                # Seconds of silence that end an utterance.
