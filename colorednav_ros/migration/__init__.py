"""From robot_localization's parameter files to ours."""
