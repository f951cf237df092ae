"""Writes a CSV drive in the input format of KF-GINS, the speed baseline."""

import numpy as np
import yaml

from colorednav_ros.recordings.csv.tables import open_table

TO_FRD = np.array([1, -1, -1])


def kf_gins_config(drive, parameters):
    """Returns the path of its configuration file. It is given the true initial state."""
    imu, gnss, truth = (open_table(n, drive / f"{n}.csv").read() for n in ("imu", "gnss", "truth"))
    start, dt = imu[0, 0] - 1000, np.diff(imu[:, :1], axis=0)
    increments = 0.5 * (imu[1:, 1:] + imu[:-1, 1:]) * dt * np.tile(TO_FRD, 2)
    np.savetxt(
        drive / "imu.txt",
        np.column_stack([imu[1:, 0] - start, increments]),
        ["%.3f"] + ["%.10g"] * 6,
    )
    np.savetxt(
        drive / "gnss.txt",
        np.column_stack([gnss[:, 0] - start, gnss[:, [1, 2, 3, 8, 7, 9]]]),
        "%.9f",
    )
    noise = {
        "arw": np.degrees(parameters["imu.gyro_noise_density"]) * 60,
        "vrw": parameters["imu.accel_noise_density"] * 60,
        "gbstd": np.degrees(parameters["imu.gyro_bias_std"]) * 3600,
        "abstd": parameters["imu.accel_bias_std"] * 1e5,
        "gsstd": parameters["imu.gyro_scale_std"] * 1e6,
        "asstd": parameters["imu.accel_scale_std"] * 1e6,
    }
    roll, pitch, yaw = truth[0, 7:].tolist()
    config = {
        "imupath": str(drive / "imu.txt"),
        "gnsspath": str(drive / "gnss.txt"),
        "outputpath": str(drive),
        "imudatalen": 7,
        "imudatarate": round(1 / np.median(dt)),
        "starttime": 1000.5,
        "endtime": -1,
        "initpos": truth[0, 1:4].tolist(),
        "initatt": [roll, -pitch, 90 - yaw],
        **{
            f"init{name}": [0, 0, 0]
            for name in ("vel", "gyrbias", "accbias", "gyrscale", "accscale")
        },
        **{f"init{name}std": [1, 1, 1] for name in ("pos", "vel", "att")},
        "imunoise": {
            **{name: [float(value)] * 3 for name, value in noise.items()},
            "corrtime": parameters["imu.correlation_time"] / 3600,
        },
        "antlever": (parameters["gnss.lever_arm"] * TO_FRD).tolist(),
    }
    path = drive / "kf-gins.yaml"
    path.write_text(yaml.safe_dump(config))
    return path
