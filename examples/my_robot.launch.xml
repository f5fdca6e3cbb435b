<!-- A robot's own launch file, whose arguments have names that ours have too. -->
<launch>
  <arg name="config" default="indoor" description="The robot's own."/>
  <arg name="device" default="/dev/ttyUSB0" description="The robot's own."/>
  <arg name="use_sim_time" default="false" description="Shared with the ears."/>
  <arg name="ears" description="The folder from ghrtf design."/>

  <!-- Nothing gets into this group but what it keeps, and nothing gets out. -->
  <group scoped="true" forwarding="false">
    <keep name="config" value="$(var ears)/robot.yaml"/>
    <keep name="use_sim_time" value="$(var use_sim_time)"/>
    <include file="$(find-pkg-share ghrtf_array)/launch/robot.launch.xml">
      <arg name="namespace" value="ears"/>
      <arg name="frame" value="head_link"/>
    </include>
  </group>

  <executable cmd="echo The robot still has $(var config) and $(var device)" output="screen"/>
</launch>
