"""The topics and message types of the interface."""

IMU = "sensor_msgs/msg/Imu"
FIX = "sensor_msgs/msg/NavSatFix"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
# Receivers' own types, whose packages need not be installed.
GPS_FIX, UBX_VELOCITY = "gps_msgs/msg/GPSFix", "ublox_ubx_msgs/msg/UBXNavVelNED"

# Each input's role: its topic on the node, and the types that it may have, the usual first.
INPUTS = {
    "imu": ("imu/data", (IMU,)),
    "fix": ("gnss/fix", (FIX, GPS_FIX)),
    "velocity": ("gnss/velocity", (TWIST_WITH_COVARIANCE, TWIST, UBX_VELOCITY, GPS_FIX)),
    "wheel": ("wheel/odometry", (ODOMETRY,)),
    "heading": ("gnss/heading", (IMU, QUATERNION, POSE)),
    "tf_static": ("/tf_static", (TRANSFORMS,)),
}
# The diagnostic status that speaks for each role.
SUBJECTS = {
    "imu": "imu",
    "fix": "gnss_position",
    "velocity": "gnss_velocity",
    "wheel": "wheel_speed",
    "heading": "gnss_heading",
    "tf_static": "tf",
}
ODOMETRY_OUT, FIX_OUT, DATUM_OUT = "odometry/filtered", "gnss/filtered", "gnss/datum"
LOCAL_OUT, SET_POSE = "odometry/local", "set_pose"
NODE_NAME = "colorednav"
