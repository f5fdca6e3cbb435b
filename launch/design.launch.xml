<!-- Design an array: ros2 launch ghrtf_array design.launch.xml head:=... mics:=8 out:=... -->
<launch>
  <!-- The group keeps these arguments' defaults out of a launch file that includes this one. -->
  <group>
    <arg name="config" default="$(find-pkg-share ghrtf_array)/config/design.yaml" description="The parameter file. The arguments below replace its values."/>
    <arg name="head" default="" description="The head's mesh, or a solved folder. By default, the bundled head."/>
    <arg name="mics" default="" description="How many microphones to place."/>
    <arg name="out" default="" description="The folder to write the design to."/>
    <arg name="namespace" default="" description="The namespace of the node and its topics."/>

    <include file="$(find-pkg-share ghrtf_array)/launch/on_failure.py"/>

    <!-- A node takes if_set.NAME as NAME, unless it is empty. -->
    <node pkg="ghrtf_array" exec="design_node" namespace="$(var namespace)" output="screen">
      <env name="GHRTF_ON_FAILURE" value="fail"/>
      <param from="$(var config)"/>
      <param name="launched_with.config" value="$(var config)" type="str"/>
      <param name="if_set.head" value="$(var head)" type="str"/>
      <param name="if_set.mics" value="$(var mics)" type="str"/>
      <param name="if_set.out" value="$(var out)" type="str"/>
    </node>
  </group>
</launch>
