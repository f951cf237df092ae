"""The topics and message types of the interface."""

IMU = "sensor_msgs/msg/Imu"
FIX = "sensor_msgs/msg/NavSatFix"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
BARE_POSE = "geometry_msgs/msg/PoseStamped"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
MARKERS = "visualization_msgs/msg/MarkerArray"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
# Receivers' own types, whose packages need not be installed.
GPS_FIX, UBX_VELOCITY = "gps_msgs/msg/GPSFix", "ublox_ubx_msgs/msg/UBXNavVelNED"

ODOMETRY_OUT, FIX_OUT, DATUM_OUT = "odometry/filtered", "gnss/filtered", "gnss/datum"
LOCAL_OUT, SET_POSE = "odometry/local", "set_pose"
POSE_LOST, POSITION_LOST, MARKERS_OUT = "pose_lost", "position_lost", "~/markers"
OUTPUTS = (ODOMETRY_OUT, LOCAL_OUT, FIX_OUT, DATUM_OUT)
NODE_NAME = "colorednav"
