<?xml version="1.0"?>
<package format="3">
  <name>cbtamp_ros</name>
  <version>0.1.0</version>
  <description>Collision-free task and motion planning for fleets of ROS 2 robots</description>
  <maintainer email="maintainers@users.noreply.cbtampros.example">cbtamp_ros maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
