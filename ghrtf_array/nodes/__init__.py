"""ROS 2 nodes: thin shells, and the only modules that import rclpy."""
