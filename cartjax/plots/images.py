"""A figure as an image that a page or a notebook can hold."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

_MISSING_GLYPH = r"Glyph \d+ .*missing from|Matplotlib currently does not support"


def data_address(draw: Callable[[], Any], dpi: int) -> str:
    """A `data:` address for the figure or the axes that `draw` returns, which are then closed.

    It is a PNG, unless Matplotlib's font lacks a letter. Then it is an SVG that holds its text as
    text, which the reader's browser sets in a font that has the script.
    """
    import matplotlib
    from matplotlib import pyplot
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure, image, kind = draw().figure, io.BytesIO(), "png"
    pyplot.close(figure)
    # `savefig` would draw it twice, the first time only to lay it out.
    figure.set_dpi(dpi)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", _MISSING_GLYPH, UserWarning)
            FigureCanvasAgg(figure).print_png(image, metadata={"Software": None})
    except UserWarning:
        image, kind = io.BytesIO(), "svg+xml"
        as_text = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "cartjax"})
        with warnings.catch_warnings(), as_text:
            warnings.filterwarnings("ignore", _MISSING_GLYPH, UserWarning)
            figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"
