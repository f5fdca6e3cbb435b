<!-- Beside robot.launch.xml, record what replay and ghrtf evaluate need: ros2 launch ghrtf_array record.launch.xml bag:=... -->
<launch>
  <!-- The group keeps these arguments' defaults out of a launch file that includes this one. -->
  <group>
    <arg name="bag" description="The bag's folder, which must not exist yet."/>
    <arg name="namespace" default="" description="The namespace that the nodes run in."/>
    <arg name="truth" default="" description="A topic that holds the true direction or position of the source."/>

    <!-- A pattern, because distributions differ in how they take a list of topics. -->
    <executable output="screen" cmd="ros2 bag record --output $(var bag) --regex ^(/?$(var namespace)/((playback/)?audio_(stamped|info)|doa|sources)|/tf|/tf_static|/diagnostics|/?$(var truth))$"/>
  </group>
</launch>
