<!-- Play a recording through the nodes, and end with a score: ros2 launch ghrtf_array replay.launch.xml input:=... -->
<launch>
  <!-- The group keeps these arguments' defaults out of a launch file that includes this one. -->
  <group>
    <arg name="input" description="The audio file or bag to play."/>
    <arg name="config" default="$(find-pkg-share ghrtf_array)/config/replay.yaml" description="The parameter file. The arguments below replace its values."/>
    <arg name="array" default="" description="The model, array.sofa. By default, the bundled head's."/>
    <arg name="truth" default="" description="A CSV file, topic or tf frame to score against. By default, the bag's own truth."/>
    <arg name="out" default="replay" description="The folder for the beam's audio, the score and its report."/>
    <arg name="rate" default="" description="The speed; 1 is real time."/>
    <arg name="channels" default="" description="The input's channels in the microphones' order, such as 2,3,4,5."/>
    <arg name="topic" default="" description="The audio topic, if the bag has several."/>
    <arg name="playback" default="" description="A file, or a topic of the bag, that holds what the loudspeaker was sent."/>
    <arg name="playback_channels" default="" description="The input's loopback channels, such as 6, that hold it."/>
    <arg name="frame" default="" description="The robot's link that the model's positions are in."/>
    <arg name="fixed_frame" default="" description="A frame of the bag's tf, such as odom, in which talkers stay still while the head turns."/>
    <arg name="namespace" default="" description="The namespace of the nodes and their topics."/>
    <arg name="use_sim_time" default="true" description="Run the nodes on the recording's time, from /clock."/>

    <include file="$(find-pkg-share ghrtf_array)/launch/on_failure.py"/>

    <!-- A node takes if_set.NAME as NAME, unless it is empty. -->
    <node pkg="ghrtf_array" exec="replay_node" namespace="$(var namespace)" output="screen">
      <env name="GHRTF_ON_FAILURE" value="fail"/>
      <param from="$(var config)"/>
      <param name="launched_with.config" value="$(var config)" type="str"/>
      <param name="if_set.input" value="$(var input)" type="str"/>
      <param name="wait_for" value="[doa_node, beamformer_node, voices_node]"/>
      <param name="clock" value="$(var use_sim_time)"/>
      <param name="if_set.array" value="$(var array)" type="str"/>
      <param name="if_set.truth" value="$(var truth)" type="str"/>
      <param name="if_set.out" value="$(var out)" type="str"/>
      <param name="if_set.rate" value="$(var rate)" type="str"/>
      <param name="if_set.channels" value="$(var channels)" type="str"/>
      <param name="if_set.topic" value="$(var topic)" type="str"/>
      <param name="if_set.frame" value="$(var frame)" type="str"/>
      <param name="if_set.playback" value="$(var playback)" type="str"/>
      <param name="if_set.playback_channels" value="$(var playback_channels)" type="str"/>
      <param name="if_set.fixed_frame" value="$(var fixed_frame)" type="str"/>
    </node>
    <!-- Here a late answer is better than none, so the nodes are told to drop nothing.
         They end by themselves once replay_node has. -->
    <node pkg="ghrtf_array" exec="doa_node" namespace="$(var namespace)" output="screen">
      <env name="GHRTF_ON_FAILURE" value="fail"/>
      <param from="$(var config)"/>
      <param name="launched_with.config" value="$(var config)" type="str"/>
      <param name="if_set.array" value="$(var array)" type="str"/>
      <param name="if_set.frame" value="$(var frame)" type="str"/>
      <param name="if_set.playback" value="$(var playback)" type="str"/>
      <param name="if_set.playback_channels" value="$(var playback_channels)" type="str"/>
      <param name="if_set.fixed_frame" value="$(var fixed_frame)" type="str"/>
      <param name="if_set.max_delay" value="600"/>
      <param name="replayed" value="true"/>
      <param name="wait_for" value="[beamformer_node, voices_node]"/>
      <param name="end_with" value="replay_node"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
    </node>
    <node pkg="ghrtf_array" exec="beamformer_node" namespace="$(var namespace)" output="screen">
      <env name="GHRTF_ON_FAILURE" value="fail"/>
      <param from="$(var config)"/>
      <param name="launched_with.config" value="$(var config)" type="str"/>
      <param name="if_set.array" value="$(var array)" type="str"/>
      <param name="if_set.frame" value="$(var frame)" type="str"/>
      <param name="if_set.playback" value="$(var playback)" type="str"/>
      <param name="if_set.playback_channels" value="$(var playback_channels)" type="str"/>
      <param name="if_set.fixed_frame" value="$(var fixed_frame)" type="str"/>
      <param name="if_set.max_delay" value="600"/>
      <param name="wait_for" value="[doa_node]"/>
      <param name="in_step" value="true"/>
      <param name="end_with" value="replay_node"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
    </node>
    <node pkg="ghrtf_array" exec="voices_node" namespace="$(var namespace)" output="screen">
      <env name="GHRTF_ON_FAILURE" value="fail"/>
      <param from="$(var config)"/>
      <param name="launched_with.config" value="$(var config)" type="str"/>
      <param name="if_set.array" value="$(var array)" type="str"/>
      <param name="if_set.frame" value="$(var frame)" type="str"/>
      <param name="if_set.playback" value="$(var playback)" type="str"/>
      <param name="if_set.playback_channels" value="$(var playback_channels)" type="str"/>
      <param name="if_set.fixed_frame" value="$(var fixed_frame)" type="str"/>
      <param name="if_set.max_delay" value="600"/>
      <param name="end_with" value="replay_node"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
    </node>
  </group>
</launch>
