<!-- Capture, locate, beamform and separate voices: ros2 launch ghrtf_array robot.launch.xml array:=... device:=... -->
<launch>
  <!-- The group keeps these arguments' defaults out of a launch file that includes this one. -->
  <group>
    <arg name="config" default="$(find-pkg-share ghrtf_array)/config/robot.yaml" description="The parameter file. The arguments below replace its values."/>
    <arg name="array" default="" description="The model, array.sofa, or bundled for the bundled head's, which is the default."/>
    <arg name="device" default="" description="Part of the capture device's name, from ghrtf devices."/>
    <arg name="channels" default="" description="The device's channels in the microphones' order, such as 2,3,4,5."/>
    <arg name="playback_channels" default="" description="The device's loopback channels, such as 6, that hold what the loudspeaker is sent."/>
    <arg name="playback_topic" default="" description="An audio topic that holds what the loudspeaker is sent."/>
    <arg name="playback_device" default="" description="A second capture device, such as a monitor, that holds what the loudspeaker is sent."/>
    <arg name="speaking_topic" default="" description="With no playback, a std_msgs/Bool topic that says the robot is speaking."/>
    <arg name="frame" default="" description="The robot's link that the model's positions are in."/>
    <arg name="fixed_frame" default="" description="A frame, such as odom, in which talkers stay still while the head turns."/>
    <arg name="namespace" default="" description="The namespace of the nodes and their topics."/>
    <arg name="use_sim_time" default="false" description="Take the time from /clock."/>
    <arg name="capture" default="true" description="Start capture_node. Turn it off if another node, or a bag, publishes the audio."/>
    <arg name="voices" default="true" description="Start voices_node. It idles until one of its topics has a subscriber."/>
    <arg name="rviz" default="false" description="Show the head and the sources in RViz."/>

    <include file="$(find-pkg-share ghrtf_array)/launch/on_failure.py"/>

    <!-- A node takes if_set.NAME as NAME, unless it is empty. -->
    <node pkg="ghrtf_array" exec="capture_node" namespace="$(var namespace)" output="screen" if="$(var capture)">
      <env name="GHRTF_ON_FAILURE" value="respawn"/>
      <param from="$(var config)"/>
      <param name="launched_with.config" value="$(var config)" type="str"/>
      <param name="if_set.array" value="$(var array)" type="str"/>
      <param name="if_set.device" value="$(var device)" type="str"/>
      <param name="if_set.channels" value="$(var channels)" type="str"/>
      <param name="if_set.frame" value="$(var frame)" type="str"/>
      <param name="if_set.playback_channels" value="$(var playback_channels)" type="str"/>
      <param name="if_set.playback_topic" value="$(var playback_topic)" type="str"/>
      <param name="if_set.playback_device" value="$(var playback_device)" type="str"/>
      <param name="if_set.speaking_topic" value="$(var speaking_topic)" type="str"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
    </node>
    <node pkg="ghrtf_array" exec="doa_node" namespace="$(var namespace)" output="screen">
      <env name="GHRTF_ON_FAILURE" value="respawn"/>
      <param from="$(var config)"/>
      <param name="launched_with.config" value="$(var config)" type="str"/>
      <param name="if_set.array" value="$(var array)" type="str"/>
      <param name="if_set.frame" value="$(var frame)" type="str"/>
      <param name="if_set.playback_channels" value="$(var playback_channels)" type="str"/>
      <param name="if_set.playback_topic" value="$(var playback_topic)" type="str"/>
      <param name="if_set.playback_device" value="$(var playback_device)" type="str"/>
      <param name="if_set.speaking_topic" value="$(var speaking_topic)" type="str"/>
      <param name="if_set.fixed_frame" value="$(var fixed_frame)" type="str"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
    </node>
    <node pkg="ghrtf_array" exec="beamformer_node" namespace="$(var namespace)" output="screen">
      <env name="GHRTF_ON_FAILURE" value="respawn"/>
      <param from="$(var config)"/>
      <param name="launched_with.config" value="$(var config)" type="str"/>
      <param name="if_set.array" value="$(var array)" type="str"/>
      <param name="if_set.frame" value="$(var frame)" type="str"/>
      <param name="if_set.playback_channels" value="$(var playback_channels)" type="str"/>
      <param name="if_set.playback_topic" value="$(var playback_topic)" type="str"/>
      <param name="if_set.playback_device" value="$(var playback_device)" type="str"/>
      <param name="if_set.speaking_topic" value="$(var speaking_topic)" type="str"/>
      <param name="if_set.fixed_frame" value="$(var fixed_frame)" type="str"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
    </node>
    <node pkg="ghrtf_array" exec="voices_node" namespace="$(var namespace)" output="screen" if="$(var voices)">
      <env name="GHRTF_ON_FAILURE" value="respawn"/>
      <param from="$(var config)"/>
      <param name="launched_with.config" value="$(var config)" type="str"/>
      <param name="if_set.array" value="$(var array)" type="str"/>
      <param name="if_set.frame" value="$(var frame)" type="str"/>
      <param name="if_set.playback_channels" value="$(var playback_channels)" type="str"/>
      <param name="if_set.playback_topic" value="$(var playback_topic)" type="str"/>
      <param name="if_set.playback_device" value="$(var playback_device)" type="str"/>
      <param name="if_set.speaking_topic" value="$(var speaking_topic)" type="str"/>
      <param name="if_set.fixed_frame" value="$(var fixed_frame)" type="str"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
    </node>
    <node pkg="rviz2" exec="rviz2" namespace="$(var namespace)" args="-d $(find-pkg-share ghrtf_array)/config/sources.rviz" if="$(var rviz)">
      <param name="use_sim_time" value="$(var use_sim_time)"/>
    </node>
  </group>
</launch>
