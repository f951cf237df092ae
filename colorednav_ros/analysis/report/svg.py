"""Small inline charts. Matplotlib would take longer to draw a report than the filter to run."""

import math
from html import escape
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#c1272d", "#8a8f98"
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 12, 8, 36


class Layer(NamedTuple):
    kind: str  # line, dots, crosses, or band: from -y to y
    x: Array
    y: Array
    color: str
    label: str = ""


def _ticks(low: float, high: float, count: int) -> Array:
    rough = (high - low) / count
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step + 0.0


def _limits(values: list[Array], percentile: float) -> tuple[float, float]:
    """Per layer, so that a sparse one counts, and short of the extremes, so that spikes do not."""
    finite = [part[np.isfinite(part)] for part in values]
    ends = [np.percentile(part, [100 - percentile, percentile]) for part in finite if len(part)]
    low, high = (float(np.min(ends)), float(np.max(ends))) if ends else (0.0, 1.0)
    margin = (0.03 if percentile == 100 else 0.2) * (high - low) or max(abs(high) * 0.1, 1e-6)
    return low - margin, high + margin


def _shape(layer: Layer, x: Array, y: Array, mirrored: Array) -> str:
    keep = np.isfinite(x) & np.isfinite(y)
    x, y, mirrored = x[keep], y[keep], mirrored[keep]
    if layer.kind == "band":
        x, y = np.append(x, x[::-1]), np.append(y, mirrored[::-1])
    points = tuple(np.column_stack([x, y]).ravel().tolist())
    if layer.kind in ("line", "band"):
        tag = "polyline" if layer.kind == "line" else "polygon"
        attribute = f'points="{"%.1f,%.1f " * len(x) % points}"'
    else:
        mark = "h0" if layer.kind == "dots" else "m-3-3l6 6m0-6l-6 6"
        tag, attribute = "path", f'd="{("M%.1f %.1f" + mark) * len(x) % points}"'
    return f'<{tag} class="{layer.kind}" style="color:{layer.color}" {attribute}/>'


def chart(title: str, x_label: str, layers: list[Layer], is_map: bool = False) -> str:
    """A figure element. Points beyond the axes are drawn on the edge."""
    width, height = (1120, 560) if is_map else (370, 220)
    across, up = width - _LEFT - _RIGHT, height - _TOP - _BOTTOM
    framing = [layer for layer in layers if layer.kind != "crosses"]
    x_low, x_high = _limits([layer.x for layer in framing], 100)
    ys = [np.append(layer.y, -layer.y) if layer.kind == "band" else layer.y for layer in framing]
    y_low, y_high = _limits(ys, 100 if is_map or max(map(len, ys)) < 100 else 98.5)
    if is_map:
        half = max((x_high - x_low) / across, (y_high - y_low) / up) / 2
        x_mid, y_mid = (x_low + x_high) / 2, (y_low + y_high) / 2
        x_low, x_high, y_low, y_high = (
            x_mid - half * across,
            x_mid + half * across,
            y_mid - half * up,
            y_mid + half * up,
        )

    def to_x(x: Array) -> Array:
        return _LEFT + across * np.clip((x - x_low) / (x_high - x_low), 0, 1)

    def to_y(y: Array) -> Array:
        return _TOP + up * np.clip((y_high - y) / (y_high - y_low), 0, 1)

    parts = []
    for tick in _ticks(x_low, x_high, 12 if is_map else 6):
        parts.append(f'<path class="grid" d="M{to_x(tick):.1f} {_TOP}v{up}"/>')
        parts.append(f'<text x="{to_x(tick):.1f}" y="{_TOP + up + 14}">{tick:g}</text>')
    for tick in _ticks(y_low, y_high, 6):
        parts.append(f'<path class="grid" d="M{_LEFT} {to_y(tick):.1f}h{across}"/>')
        parts.append(f'<text class="y" x="{_LEFT - 5}" y="{to_y(tick) + 4:.1f}">{tick:g}</text>')
    parts.append(f'<text x="{_LEFT + across / 2}" y="{height - 4}">{escape(x_label)}</text>')
    parts += [_shape(layer, to_x(layer.x), to_y(layer.y), to_y(-layer.y)) for layer in layers]
    legend = "".join(
        f'<span><i style="background:{layer.color}"></i>{escape(layer.label)}</span> '
        for layer in layers
        if layer.label
    )
    return (
        f'<figure class="{"map" if is_map else "chart"}"><figcaption><b>{escape(title)}</b> '
        f'{legend}</figcaption><svg role="img" aria-label="{escape(title)}" '
        f'viewBox="0 0 {width} {height}">'
        f"{''.join(parts)}</svg></figure>"
    )
