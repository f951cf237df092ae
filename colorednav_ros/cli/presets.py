"""Finds the shipped parameter files by name, however the package was installed."""

from pathlib import Path

from ..errors import InputError

NAMES = ("consumer", "ground_robot", "indoor", "lidar_robot", "paper_tactical")


def parameter_file(given: Path) -> Path:
    """What --params names. A file of the user's comes before a preset of the same name."""
    if given.is_file() or given.stem not in NAMES:
        return given
    if str(given) in NAMES:
        return _installed(f"{given}.yaml")
    if not given.exists():
        raise InputError(
            f"{given} does not exist. For the preset of that name, use --params {given.stem}"
        )
    return given


def _installed(name: str) -> Path:
    """In a checkout, or under the prefix that pip, pipx or colcon installed into."""
    package = Path(__file__).absolute().parents[1]
    shares = (prefix / "share" / package.name for prefix in package.parents)
    for folder in (package.resolve().parent, *shares):
        if (folder / "package.xml").is_file() and (folder / "config" / name).is_file():
            return folder / "config" / name
    raise InputError(f"the preset {name} is missing from this installation. Install it again")
