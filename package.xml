<?xml version="1.0"?>
<package format="3">
  <name>ghrtf_array</name>
  <version>0.1.0</version>
  <description>Microphone array design, sound localisation and beamforming for robot heads</description>
  <maintainer email="maintainers@ghrtf-array.invalid">ghrtf_array maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>audio_common_msgs</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>launch_xml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2bag</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>ros2run</exec_depend>
  <exec_depend>rosbag2_storage_default_plugins</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- What the robot's nodes import, and click for `ghrtf devices`. There is no -pip key, since
       rosdep refuses those on Ubuntu 24.04: the README installs sounddevice, which needs cffi and
       PortAudio. The workstation's libraries are in setup.py. -->
  <exec_depend>portaudio19-dev</exec_depend>
  <exec_depend>python3-cffi</exec_depend>
  <exec_depend>python3-click</exec_depend>
  <exec_depend>python3-h5py</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pip</exec_depend>
  <exec_depend>python3-scipy</exec_depend>

  <!-- The other test packages are in setup.py's test extra. -->
  <test_depend>libasound2-dev</test_depend>
  <test_depend>pulseaudio-utils</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
