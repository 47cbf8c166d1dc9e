"""What the block definitions in grc/ call: on Companion's canvas, and in the flowgraphs that it generates.

Generated flowgraphs keep calling `build` and `per_channel`, so those stay. Nothing here is for programs of your own.
"""

from .canvas import check, require
from .generated import build, per_channel

__all__ = ["build", "check", "per_channel", "require"]
