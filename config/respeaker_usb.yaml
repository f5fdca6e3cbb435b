# A ReSpeaker USB Mic Array (v2.0) with its 6-channel firmware, lying flat with the microphones up.
# Forward is towards the microphone on channel 4, and left towards that on channel 5.
#   ghrtf model respeaker_usb.csv --free-field --out respeaker.sofa
#   ros2 launch ghrtf_array robot.launch.xml config:=respeaker_usb.yaml array:=respeaker.sofa

/**/capture_node:
  ros__parameters:
    device: ReSpeaker
    device_channels: 6
    channels: [2, 3, 4, 5]    # Channel 1 is the board's own beam, and 6 is what it plays.

/**:
  ros__parameters:
    playback_channels: [6]          # Cancels the robot's voice, if the board itself plays it.
    elevation_range: [0.0, 90.0]    # A flat array cannot tell above from below.
