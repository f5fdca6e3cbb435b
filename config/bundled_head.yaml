# The bundled head and its 8 microphones, wired to channels 1 to 8 of any interface.
#   ros2 launch ghrtf_array robot.launch.xml config:=bundled_head.yaml device:=NAME

/**:
  ros__parameters:
    array: bundled

/**/capture_node:
  ros__parameters:
    channels: [1, 2, 3, 4, 5, 6, 7, 8]

/**/doa_node:
  ros__parameters:
    head_mesh: package://ghrtf_array/data/head.ply
