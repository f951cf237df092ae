"""ROS messages to records and back, for rclpy and for bags alike. Imports neither."""
