"""colorednav play"""

from argparse import Namespace

from ..recordings.opening import open_recording
from ..ros.player import Player
from ..ros.session import Session
from .common import print_list, progress, topics_of


def execute(arguments: Namespace) -> None:
    with (
        open_recording(arguments.input, topics_of(arguments)) as recording,
        Session(arguments.ros_arguments) as session,
        progress("playing") as on_progress,
    ):
        count = session.add(Player(recording)).play(session, arguments.rate, on_progress)
    print(f"Played {count} messages.")
    print_list(recording.losses)
