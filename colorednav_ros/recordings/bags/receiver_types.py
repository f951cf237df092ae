"""The fields of the receivers' types, which neither rosbags nor an older sqlite3 bag knows."""

from ...messages.topics import GPS_FIX, UBX_VELOCITY

ROS1_NAMES = {"gps_common/msg/GPSFix": GPS_FIX}
# Each line is a type and the fields that have it. They are the same in every ROS 2 release.
_LAYOUTS = {
    "gps_msgs/msg/GPSStatus": """
        std_msgs/Header header
        uint16 satellites_used
        int32[] satellite_used_prn
        uint16 satellites_visible
        int32[] satellite_visible_prn satellite_visible_z
        int32[] satellite_visible_azimuth satellite_visible_snr
        int16 status
        uint16 motion_source orientation_source position_source
    """,
    GPS_FIX: """
        std_msgs/Header header
        gps_msgs/GPSStatus status
        float64 latitude longitude altitude track speed climb pitch roll dip time
        float64 gdop pdop hdop vdop tdop
        float64 err err_horz err_vert err_track err_speed err_climb err_time
        float64 err_pitch err_roll err_dip
        float64[9] position_covariance
        uint8 position_covariance_type
    """,
    UBX_VELOCITY: """
        std_msgs/Header header
        uint32 itow
        int32 vel_n vel_e vel_d
        uint32 speed g_speed
        int32 heading
        uint32 s_acc c_acc
    """,
}


def _definition(layout: str) -> str:
    lines = map(str.split, layout.strip().splitlines())
    return "".join(f"{kind} {name}\n" for kind, *names in lines for name in names)


DEFINITIONS = {type_name: _definition(layout) for type_name, layout in _LAYOUTS.items()}
