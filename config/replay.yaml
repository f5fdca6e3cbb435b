# Parameters for replay.launch.xml, at their defaults. "" means no value.
# To replay with the robot's own settings, pass its file instead, as config:=FILE.

/**/replay_node:
  ros__parameters:
    rate: 1.0          # The speed; 1 is real time.
    topic: ""          # The audio topic, if the bag has several.
    channels: ""       # Such as [2, 3, 4, 5]: the input's channels in the microphones' order.
    # For a bag that does not state its format:
    raw_format: ""     # Such as S16LE.
    raw_rate: ""
    raw_channels: ""
