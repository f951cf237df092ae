"""The sources that the user names under `source`: tracks, twists and further receivers."""
